"""Tests that come before the bearing's: is the machine turning, and is the sensor truthful?"""

import math

from agent.detection.baseline import Baseline
from agent.indicators.reading import Indicators, Signal, level_g

STOPPED_SPEED = 0.02  # Of the speed in the settings.
STOPPED_LEVEL = 1 / 8  # Of the normal level. Run-in and light load only halve it.
RESTING_NOISE_G = 0.03  # No noisier sensor than this is of use on a bearing.

STUCK_SHARE = 0.25
FEWEST_SAMPLES = 64  # A shorter frame holds too little to call a sensor stuck or clipped.
CLIPPED_SHARE = 0.02  # A failing bearing's peaks touch the rails far less often than this.
FEWEST_CLIPPED = 16
FEWEST_LEVELS = 24  # With fewer, a faint signal sits on its extremes by quantisation alone.
BIAS_DRIFT_G = 0.3  # A MEMS sensor wanders by about 0.1 g with temperature.


def is_flat(indicators: Indicators) -> bool:
    """Return whether a channel holds one value. Even a stopped machine shows some noise."""
    return level_g(indicators) == 0


def is_still(indicators: Indicators, baseline: Baseline | None, stopped_below_g: float) -> bool:
    """Return whether a channel is too quiet for a turning machine."""
    level = level_g(indicators)
    if level is None:
        return False
    log_normal = baseline.log_level if baseline else None
    normal = 0.0 if log_normal is None else math.exp(log_normal)
    return level < max(stopped_below_g, STOPPED_LEVEL * normal)


def was_learned_at_rest(baseline: Baseline | None, rise: float) -> bool:
    """Return whether a leap from `baseline` looks like the first start of the machine."""
    log_normal = baseline.log_level if baseline else None
    is_faint = log_normal is not None and log_normal < math.log(RESTING_NOISE_G)
    return is_faint and rise > -math.log(STOPPED_LEVEL)


def is_clipped(signal: Signal) -> bool:
    """Return whether a channel spends much of its time at the ends of the sensor's range."""
    waveform = signal.waveform
    return (
        waveform.at_rails >= CLIPPED_SHARE
        and waveform.at_rails * signal.spectrum.sample_count >= FEWEST_CLIPPED
        and waveform.levels >= FEWEST_LEVELS
    )


def channel_fault(
    indicators: Indicators, signal: Signal | None, baseline: Baseline | None
) -> str | None:
    """Return what is wrong with a channel, other than clipping, or None."""
    if is_flat(indicators):
        return "is a flat line"
    if signal is None:
        return None
    waveform = signal.waveform
    if waveform.longest_hold >= STUCK_SHARE and signal.spectrum.sample_count >= FEWEST_SAMPLES:
        return "is stuck at one value for part of the frame"
    drift_g = abs(waveform.mean_g - baseline.state.bias_g) if baseline else 0.0
    if drift_g > max(BIAS_DRIFT_G, indicators["std"]):
        return f"has a bias that has drifted by {drift_g:.1f} g"
    return None
