"""Lone spikes: samples that the sensor or its bus misread.

An impact makes the housing ring, comes again at the bearing's rate, and is one of many of
various heights. A misread sample does none of these, and only a sample that does none is mended.
"""

import math

import numpy as np

from agent.numerics import Floats, Integers

WARNING = "lone spikes with no ringing are taken as misread samples; check the sensor's wiring"

SUSPECT_SPAN = 10.0  # Peak to peak, in standard deviations. Noise spans 7 to 9.
SUSPECT_HEIGHT = 6.0  # The same for one sample. The spikes themselves widen the deviation.
LOWEST_SPIKE = 7.0  # In standard deviations of the other samples.
CLEAR_LEAD = 1.6  # The lowest spike is this much higher than anything that stays.
RINGING = 0.15  # The RMS on one side of a spike, as a share of its height, that counts as ringing.
QUIET = 2.2  # Four samples of noise pass this many standard deviations once in a thousand.
MOST_SPIKES = 32
SAMPLES_PER_SPIKE = 200
SLIP = 0.03  # Of the period. Rolling elements slip by 1 to 2%.

_BESIDE = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_SAMPLES_FOR_SPREAD = 1024


def without_spikes(
    samples: Floats, mean: float, std: float, span: float, farthest: int
) -> Floats | None:
    """Return a channel with its lone spikes bridged, or None if it has none.

    The channel's own figures spare a sound frame any further work. `span` is from peak to peak,
    and `farthest` is the place of the sample that is farthest from the mean.
    """
    if not (span > SUSPECT_SPAN * std and _could_be_spike(samples, farthest, mean, std)):
        return None
    some = samples[:: max(len(samples) // _SAMPLES_FOR_SPREAD, 1)]
    centre = np.partition(some, len(some) // 2)[len(some) // 2]
    rank = int(0.95 * len(some))  # 95% of noise lies within two standard deviations.
    spread = float(np.partition(np.abs(some - centre), rank)[rank]) / 2
    if not abs(samples[farthest] - centre) > LOWEST_SPIKE * spread > 0:
        return None
    spikes = _lone_spikes(np.abs(samples - centre), spread)
    if spikes is None or _is_regular(spikes, len(samples)):
        return None
    around = np.setdiff1d(np.clip(spikes[:, None] + _BESIDE, 0, len(samples) - 1), spikes)
    mended = samples.copy()
    mended[spikes] = np.interp(spikes, around, samples[around])
    return mended


def _could_be_spike(samples: Floats, place: int, mean: float, std: float) -> bool:
    """Look at the highest sample alone. If it is low or plainly rings, there are no spikes."""
    height = abs(float(samples[place]) - mean)
    if height < SUSPECT_HEIGHT * std:
        return False
    for side in (samples[max(place - 4, 0) : place], samples[place + 1 : place + 5]):
        lower = [each - mean for each in side.tolist() if CLEAR_LEAD * abs(each - mean) < height]
        rms = math.hypot(*lower) / 2
        if rms > max(QUIET * std, RINGING * height):
            return False
    return True


def _lone_spikes(heights: Floats, spread: float) -> Integers | None:
    """Return the places of the highest few samples, if they stand clear and do not ring."""
    high = np.flatnonzero(heights > LOWEST_SPIKE / CLEAR_LEAD * spread)
    most = min(len(heights) // SAMPLES_PER_SPIKE + 2, MOST_SPIKES)
    high = high[np.argsort(-heights[high])[: most + 1]]
    ranked = np.append(heights[high], LOWEST_SPIKE / CLEAR_LEAD * spread)[: most + 1]
    for count in np.flatnonzero(ranked[:-1] > CLEAR_LEAD * ranked[1:])[::-1] + 1:
        spikes = np.sort(high[:count])
        beside = np.clip(spikes[:, None] + _BESIDE, 0, len(heights) - 1)
        is_twin = np.isin(beside, spikes) & (CLEAR_LEAD * heights[beside] > heights[spikes, None])
        sides = np.where(is_twin, 0, heights[beside]).reshape(count, 2, -1)
        rms = np.sqrt((sides**2).mean(axis=2).max(axis=1))
        is_burst = (spikes[2:] - spikes[:-2] <= len(_BESIDE)).any()  # Three in a row ring too.
        if not is_burst and (rms < np.maximum(QUIET * spread, RINGING * heights[spikes])).all():
            return spikes
    return None


def _is_regular(spikes: Integers, length: int) -> bool:
    """Return whether spikes keep a beat through the frame, as impacts too quick to ring would."""
    gaps = np.diff(spikes)
    gaps = gaps[gaps > len(_BESIDE)]
    if len(gaps) < 2:
        return False
    beats = np.round(gaps / gaps.min())
    period = gaps.sum() / beats.sum()
    is_on_beat = np.abs(gaps - beats * period) <= SLIP * period + 1
    return bool(is_on_beat.all() and len(gaps) + 1 >= length / period / 2)
