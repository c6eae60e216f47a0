"""A waveform's spectra for an analyst: every line, with a Hann window and in calibrated units.

The agent's own spectra serve detection. They are cut short, and they have no window.
"""

import math
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from agent.indicators.bands import demodulation_band
from agent.settings.units import GRAVITY_MM_S2
from agent.storage.waveform import Waveform

Kind = Literal["envelope", "velocity", "acceleration", "waveform"]
Band = tuple[float, float]

KINDS: tuple[Kind, ...] = get_args(Kind)
UNITS: dict[Kind, str] = {
    "envelope": "g peak",
    "velocity": "mm/s RMS",
    "acceleration": "g peak",
    "waveform": "g",
}
# Integration turns a sensor's drift into a slope that hides the lines, so the lowest are left out.
LOWEST_VELOCITY_HZ = 2.0
LOWEST_VELOCITY_LINE = 3


class Trace(NamedTuple):
    """Values at even steps from zero, in Hz or, for a waveform, in seconds."""

    step: float
    values: NDArray[Any]


def band_of(waveform: Waveform, channel: str, chosen_hz: Band | None = None) -> Band:
    """Return the band to demodulate: the chosen one, or the one that the agent used."""
    low_hz, high_hz = chosen_hz or waveform.bands_hz[channel] or (0.0, 0.0)
    chosen_hz = (max(low_hz, 0.0), high_hz) if high_hz > 0 else None
    return demodulation_band(waveform.sample_rate_hz, chosen_hz)


def trace(waveform: Waveform, channel: str, kind: Kind, band_hz: Band) -> Trace:
    samples, rate_hz = waveform.channels[channel], waveform.sample_rate_hz
    line_hz = rate_hz / len(samples)
    if kind == "waveform":
        return Trace(1 / rate_hz, samples)
    if kind == "envelope":
        first, last = math.ceil(band_hz[0] / line_hz), math.floor(band_hz[1] / line_hz)
        band = np.fft.rfft(samples - samples.mean())[first : last + 1]
        if len(band) < 2:
            return Trace(line_hz, np.zeros(1))
        length = 2 * len(band)  # Shifted down to zero, the band needs no more.
        envelope = np.abs(np.fft.ifft(band, length)) * (2 * length / len(samples))
        return Trace(line_hz, _amplitudes(envelope)[: len(band) // 2 + 1])
    amplitudes_g = _amplitudes(samples)
    if kind == "acceleration":
        return Trace(line_hz, amplitudes_g)
    lowest = max(math.ceil(LOWEST_VELOCITY_HZ / line_hz), LOWEST_VELOCITY_LINE)
    radians_per_s = 2 * math.pi * line_hz * np.arange(len(amplitudes_g))
    radians_per_s[:lowest] = math.inf
    return Trace(line_hz, amplitudes_g * GRAVITY_MM_S2 / math.sqrt(2) / radians_per_s)


def highest_within(found: Trace, low: float, high: float, count: int) -> NDArray[Any]:
    """Return the highest value in each of `count` even steps, so that no line is thinned away."""
    edges = np.linspace(low, high, count + 1) / found.step
    lines = np.arange(len(found.values))
    highest: NDArray[Any] = np.interp(
        (edges[:-1] + edges[1:]) / 2, lines, found.values, np.nan, np.nan
    )
    steps = np.searchsorted(edges, lines, side="right") - 1
    is_within = (steps >= 0) & (steps < count)
    np.fmax.at(highest, steps[is_within], found.values[is_within])
    return highest


def _amplitudes(values: NDArray[Any]) -> NDArray[Any]:
    """Return the peak of the sine at each line."""
    window = np.hanning(len(values) + 1)[:-1]
    centred = values - np.average(values, weights=window)
    return np.abs(np.fft.rfft(centred * window * (2 / window.sum())))
