"""A channel's spectrum, and the spectrum of its Hilbert envelope within a band.

Frames are padded with zeros to a length that transforms quickly, so a prime length costs no
more than its neighbours. Amplitudes are scaled by the frame's own length.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import rocket_fft
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from agent.numerics import Floats, finite_kernel

Complexes = NDArray[np.complexfloating[Any, Any]]

STANDARD_GRAVITY_MM_S2 = 9806.65
VELOCITY_BAND_HZ = (10.0, 1000.0)  # ISO 20816
SLOW_VELOCITY_BAND_HZ = (2.0, 1000.0)  # The same, for a shaft below SLOW_RPM.
SLOW_RPM = 600.0


class Spectrum(NamedTuple):
    """The one-sided Fourier transform of a channel, less its mean."""

    bins: Complexes
    sample_rate_hz: float
    sample_count: int

    @property
    def bin_hz(self) -> float:
        return self.sample_rate_hz / (2 * len(self.bins))

    def bin_range(self, low_hz: float, high_hz: float) -> tuple[int, int]:
        """Return the slice of bins from `low_hz` up to and including `high_hz`."""
        stop = min(math.floor(high_hz / self.bin_hz) + 1, len(self.bins))
        return min(math.ceil(low_hz / self.bin_hz), stop), stop


class EnvelopeSpectrum(NamedTuple):
    """How strongly a band's envelope beats at each frequency: a sine's peak, in g."""

    amplitude_g: Floats
    mean_g: float
    bin_hz: float
    duration_s: float
    band_hz: tuple[float, float]


@lru_cache(maxsize=256)
def padded_length(count: int) -> int:
    """Return the first quick transform length, from `count` up, that divides by eight."""
    return 8 * int(next_fast_len(math.ceil(count / 8), real=True))


def spectrum_of(samples: Floats, mean_g: float, sample_rate_hz: float) -> Spectrum:
    """Transform one channel of a frame."""
    length = padded_length(len(samples))
    bins = _centred_transform(samples, np.float32(mean_g), _twiddles(length), length // 2)
    return Spectrum(bins, sample_rate_hz, len(samples))


def envelope_of(spectrum: Spectrum, band_hz: tuple[float, float]) -> Floats:
    """Return the magnitude of the analytic signal of one band, over the frame's duration.

    Shifting the band down to zero leaves its magnitude alone, and lets the inverse transform
    be twice as long as the band is wide, or half the frame if that is less.
    """
    start, stop = spectrum.bin_range(*band_hz)
    half = len(spectrum.bins)
    length = _envelope_length(spectrum, stop - start)
    kept = math.ceil(spectrum.sample_count * length / (2 * half))
    return _magnitude(spectrum.bins[start:stop], length, kept, np.float32(1 / half))


def envelope_spectrum_of(
    spectrum: Spectrum, band_hz: tuple[float, float], top_hz: float
) -> EnvelopeSpectrum:
    """Return the envelope spectrum of one band, from zero to `top_hz` or as far as it reaches."""
    envelope = envelope_of(spectrum, band_hz)
    start, stop = spectrum.bin_range(*band_hz)
    length = _envelope_length(spectrum, stop - start)
    count = max(min(math.ceil(top_hz / spectrum.bin_hz) + 1, (stop - start) // 2), 1)
    amplitude_g, mean_g = _amplitudes(envelope, _twiddles(length), count)
    return EnvelopeSpectrum(
        amplitude_g=amplitude_g,
        mean_g=mean_g,
        bin_hz=spectrum.bin_hz,
        duration_s=spectrum.sample_count / spectrum.sample_rate_hz,
        band_hz=band_hz,
    )


def velocity_rms_mm_s(spectrum: Spectrum, band_hz: tuple[float, float]) -> float:
    """Return the RMS velocity within a band, integrating in the frequency domain."""
    start, stop = spectrum.bin_range(*band_hz)
    power = _integrated_power(spectrum.bins, start, stop)
    mean_square = power / (len(spectrum.bins) * spectrum.sample_count)
    return math.sqrt(mean_square) * STANDARD_GRAVITY_MM_S2 / (2 * math.pi * spectrum.bin_hz)


def _envelope_length(spectrum: Spectrum, band_bins: int) -> int:
    return min(padded_length(max(2 * band_bins, 1)), len(spectrum.bins))


@lru_cache(maxsize=16)
def _twiddles(length: int) -> Complexes:
    return (-1j * np.exp(-2j * np.pi * np.arange(length // 2) / length)).astype(np.complex64)


@finite_kernel
def _transform(values: Complexes, is_forward: bool) -> None:
    rocket_fft.c2c(values, values, np.array([0]), is_forward, np.float32(1), 1)  # type: ignore[arg-type]


@finite_kernel
def _centred_transform(
    samples: Floats, mean: np.float32, twiddles: Complexes, count: int
) -> Complexes:
    """Return the first `count` bins of a real transform of length 2 × len(twiddles).

    Even and odd samples ride through one complex transform of half the length, which is
    quicker than the library's real one, and are told apart afterwards.
    """
    half = len(twiddles)
    packed = np.empty(half, np.complex64)
    reals = packed.view(np.float32)
    for index in range(len(samples)):
        reals[index] = (samples[index] - mean) * np.float32(0.5)
    reals[len(samples) :] = 0
    _transform(packed, True)

    bins = np.empty(count, np.complex64)
    bins[0] = 2 * (packed[0].real + packed[0].imag)
    for index in range(1, count):
        place = np.uint64(index)  # An unsigned index spares numba a test for negative ones.
        ahead, behind = packed[place], np.conj(packed[np.uint64(half - index)])
        bins[place] = (ahead + behind) + twiddles[place] * (ahead - behind)
    return bins


@finite_kernel
def _magnitude(band: Complexes, length: int, kept: int, scale: np.float32) -> Floats:
    analytic = np.empty(length, np.complex64)
    parts, given = analytic.view(np.float32), band.view(np.float32)
    for index in range(len(given)):
        parts[index] = given[index] * scale
    parts[len(given) :] = 0
    _transform(analytic, False)
    envelope = np.empty(kept, np.float32)
    for index in range(kept):
        real, imaginary = parts[2 * index], parts[2 * index + 1]
        envelope[index] = np.sqrt(real * real + imaginary * imaginary)
    return envelope


@finite_kernel
def _amplitudes(envelope: Floats, twiddles: Complexes, count: int) -> tuple[Floats, float]:
    total = np.float32(0)
    for index in range(len(envelope)):
        total += envelope[index]
    bins = _centred_transform(envelope, np.float32(total / len(envelope)), twiddles, count)
    amplitudes = np.empty(count, np.float32)
    scale = np.float32(2 / len(envelope))
    for index in range(count):
        amplitudes[index] = scale * np.sqrt(bins[index].real ** 2 + bins[index].imag ** 2)
    return amplitudes, float(total / len(envelope))


@finite_kernel
def _integrated_power(bins: Complexes, start: int, stop: int) -> float:
    power = 0.0
    for index in range(start, stop):
        power += (bins[index].real ** 2 + bins[index].imag ** 2) / index**2
    return power
