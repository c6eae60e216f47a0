"""Levels at a bearing's frequencies: in the envelope spectrum, and in the plain one."""

import math

import numpy as np

from agent.bearing import BANDS, Band
from agent.numerics import Floats, finite_kernel
from agent.spectra.transforms import Complexes, EnvelopeSpectrum, Spectrum

HARMONICS = 3
TOLERANCE = 0.03  # Slip of about 1%, and a stated speed that is 2% off.
LINE_HALF_WIDTH_HZ = 1.0
FEWEST_PERIODS = 4  # With fewer in a frame, a line cannot be told from the envelope's drift.
HIGH_PASS_HZ = 1000.0  # Above shaft and mesh tones, below the resonances that impacts ring.

# `bpfo` joins the harmonics, with room for slip. `bpfo_line` is the paper's narrow level.
LINES = tuple(f"{band}_line" for band in BANDS)

# A worn track hums at its fault frequency, which is below the band that is demodulated.
TONE_BANDS: tuple[Band, ...] = ("bpfo", "bpfi", "bsf")


def demodulation_band(
    sample_rate_hz: float, chosen_hz: tuple[float, float] | None = None
) -> tuple[float, float]:
    """Return the band whose envelope is watched: the chosen one, or all above the high-pass."""
    nyquist_hz = sample_rate_hz / 2
    low_hz, high_hz = chosen_hz or (min(HIGH_PASS_HZ, sample_rate_hz / 5), nyquist_hz)
    return min(low_hz, nyquist_hz), min(high_hz, nyquist_hz)


def unresolved_bands(
    frequencies_hz: dict[Band, float], band_hz: tuple[float, float], duration_s: float
) -> dict[Band, str]:
    """Return the bands that such a frame cannot show, each with the reason."""
    reasons: dict[Band, str] = {}
    reach_hz = (band_hz[1] - band_hz[0]) / 2
    for band, frequency_hz in frequencies_hz.items():
        if frequency_hz * (1 + TOLERANCE) + 1 / duration_s > reach_hz:
            reasons[band] = (
                f"{band} at {frequency_hz:.3g} Hz is beyond the {reach_hz:.3g} Hz that this "
                "sample rate and demodulation band can show"
            )
        elif frequency_hz * duration_s < FEWEST_PERIODS:
            reasons[band] = (
                f"{band} at {frequency_hz:.3g} Hz needs a frame of at least "
                f"{FEWEST_PERIODS / frequency_hz:.2g} s"
            )
    return reasons


def band_levels(envelope: EnvelopeSpectrum, frequencies_hz: dict[Band, float]) -> dict[str, float]:
    """Return, in g, each given band's level over its harmonics, and its first line alone."""
    centres = np.array(list(frequencies_hz.values()), np.float64) / envelope.bin_hz
    bins_per_line = 1 / (envelope.bin_hz * envelope.duration_s)  # Above 1 if the frame was padded.
    joined, lines = _levels(
        envelope.amplitude_g, centres, LINE_HALF_WIDTH_HZ / envelope.bin_hz, bins_per_line
    ).tolist()
    levels: dict[str, float] = dict(zip(frequencies_hz, joined, strict=True))
    levels.update(zip([f"{band}_line" for band in frequencies_hz], lines, strict=True))
    return levels


def has_tones(frequencies_hz: dict[Band, float], duration_s: float) -> bool:
    """Whether the bins are finer than the tolerance. Wider ones let the shaft's harmonics in."""
    return frequencies_hz.get("bpfo", 0.0) * TOLERANCE * duration_s >= 1


def tone_level(spectrum: Spectrum, frequencies_hz: dict[Band, float]) -> float:
    """Return the RMS, in g, of the plain spectrum around the harmonics of TONE_BANDS."""
    centres_hz = [frequencies_hz[band] for band in TONE_BANDS if band in frequencies_hz]
    power = _tone_power(spectrum.bins, np.array(centres_hz, np.float64) / spectrum.bin_hz)
    return math.sqrt(power / (len(spectrum.bins) * spectrum.sample_count))


@finite_kernel
def _tone_power(bins: Complexes, centres: Floats) -> float:
    power, counted = 0.0, 0  # Harmonics of two bands may share bins, which count once.
    for centre in np.sort(np.outer(centres, np.arange(1.0, HARMONICS + 1)).ravel()):
        start, stop = _around(centre, centre * TOLERANCE, 1.0)
        for value in bins[max(start, counted) : stop]:
            power += value.real**2 + value.imag**2
        counted = stop
    return power


@finite_kernel
def _levels(amplitude: Floats, centres: Floats, line_width: float, bins_per_line: float) -> Floats:
    levels = np.zeros((2, len(centres)))
    for band, centre in enumerate(centres):
        power = 0.0
        for harmonic in range(1, HARMONICS + 1):
            start, stop = _around(harmonic * centre, harmonic * centre * TOLERANCE, 1.0)
            for value in amplitude[start:stop]:
                power += value * value
        levels[0, band] = math.sqrt(power / bins_per_line)
        start, stop = _around(centre, line_width, 0.5)
        line = amplitude[start:stop]
        levels[1, band] = line.sum() / max(len(line), 1)
    return levels


@finite_kernel
def _around(centre: float, half_width: float, narrowest: float) -> tuple[int, int]:
    reach = max(half_width, narrowest)
    return max(math.ceil(centre - reach), 1), math.floor(centre + reach) + 1
