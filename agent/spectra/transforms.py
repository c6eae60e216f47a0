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

from agent.numerics import Floats, Integers, finite_kernel
from agent.settings.units import GRAVITY_MM_S2

Complexes = NDArray[np.complexfloating[Any, Any]]

VELOCITY_BAND_HZ = (10.0, 1000.0)  # ISO 20816
SLOW_VELOCITY_BAND_HZ = (2.0, 1000.0)  # The same, for a shaft below SLOW_RPM.
SLOW_RPM = 600.0

_AXES = np.array([0])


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
    return 8 * int(rocket_fft.good_size(math.ceil(count / 8), True))


def spectrum_of(samples: Floats, mean_g: float, sample_rate_hz: float) -> Spectrum:
    """Transform one channel of a frame."""
    length = padded_length(len(samples))
    return Spectrum(
        _real_transform(samples, mean_g, length, length // 2), sample_rate_hz, len(samples)
    )


def magnitudes(values: Complexes, scale: float) -> Floats:
    """Return `scale` × abs(values), several times faster than NumPy's careful way."""
    found = np.empty(len(values), np.float32)
    _magnitudes(values.view(np.float32), scale, found)
    return found


def envelope_of(spectrum: Spectrum, band_hz: tuple[float, float]) -> Floats:
    """Return the magnitude of the analytic signal of one band, over the frame's duration.

    Shifting the band down to zero leaves its magnitude alone, and lets the inverse transform
    be twice as long as the band is wide, or half the frame if that is less.
    """
    start, stop = spectrum.bin_range(*band_hz)
    half = len(spectrum.bins)
    length = _envelope_length(spectrum, stop - start)
    kept = math.ceil(spectrum.sample_count * length / (2 * half))
    analytic = np.empty(length, np.complex64)
    analytic[: stop - start], analytic[stop - start :] = spectrum.bins[start:stop], 0
    _transform(analytic, _AXES, False)
    return magnitudes(analytic[:kept], 1 / half)


def envelope_spectrum_of(
    spectrum: Spectrum, band_hz: tuple[float, float], top_hz: float
) -> EnvelopeSpectrum:
    """Return the envelope spectrum of one band, from zero to `top_hz` or as far as it reaches."""
    envelope = envelope_of(spectrum, band_hz)
    start, stop = spectrum.bin_range(*band_hz)
    length = _envelope_length(spectrum, stop - start)
    count = max(min(math.ceil(top_hz / spectrum.bin_hz) + 1, (stop - start) // 2), 1)
    mean_g = _mean(envelope)
    envelope.flags.writeable = False  # As a frame's samples are, so that a kernel compiles once.
    amplitude_g = magnitudes(_real_transform(envelope, mean_g, length, count), 2 / len(envelope))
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
    return math.sqrt(mean_square_velocities(spectrum, np.array([start, stop]))[0])


def mean_square_velocities(spectrum: Spectrum, edges: Integers) -> list[float]:
    """Return the mean square velocity, in (mm/s)², from each of some bins up to the next."""
    scale = GRAVITY_MM_S2 / (2 * math.pi * spectrum.bin_hz)
    scale *= scale / (len(spectrum.bins) * spectrum.sample_count)
    powers = np.empty(len(edges) - 1)
    _integrated_powers(spectrum.bins, edges, scale, powers)
    return list(powers.tolist())


def _envelope_length(spectrum: Spectrum, band_bins: int) -> int:
    return min(padded_length(max(2 * band_bins, 1)), len(spectrum.bins))


@lru_cache(maxsize=16)
def _twiddles(length: int) -> Complexes:
    return (-1j * np.exp(-2j * np.pi * np.arange(length // 2) / length)).astype(np.complex64)


def _real_transform(samples: Floats, mean: float, length: int, count: int) -> Complexes:
    """Return the first `count` bins of the samples less their mean, padded to `length`.

    Even and odd samples ride through one complex transform of half the length, which is
    quicker than the library's real one, and are told apart afterwards.
    """
    packed, bins = np.empty(length // 2, np.complex64), np.empty(count, np.complex64)
    _pack(samples, float(mean), packed.view(np.float32))
    _transform(packed, _AXES, True)
    _unpack(packed, _twiddles(length), bins)
    return bins


@finite_kernel
def _transform(values: Complexes, axes: Integers, is_forward: bool) -> None:
    rocket_fft.c2c(values, values, axes, is_forward, np.float32(1), 1)  # type: ignore[arg-type]


@finite_kernel
def _pack(samples: Floats, mean: float, packed: Floats) -> None:
    centre = np.float32(mean)
    for index in range(len(samples)):
        packed[index] = (samples[index] - centre) * np.float32(0.5)
    for index in range(len(samples), len(packed)):
        packed[index] = 0


@finite_kernel
def _unpack(packed: Complexes, twiddles: Complexes, bins: Complexes) -> None:
    half = len(packed)
    bins[0] = 2 * (packed[0].real + packed[0].imag)
    for index in range(1, len(bins)):
        place = np.uint64(index)  # An unsigned index spares numba a test for negative ones.
        ahead, behind = packed[place], packed[np.uint64(half - index)].conjugate()
        bins[place] = (ahead + behind) + twiddles[place] * (ahead - behind)


@finite_kernel
def _magnitudes(parts: Floats, scale: float, found: Floats) -> None:
    """`parts` holds the real and the imaginary part of each number in turn."""
    factor = np.float32(scale)
    for index in range(len(found)):
        real, imaginary = factor * parts[2 * index], factor * parts[2 * index + 1]
        found[index] = math.sqrt(real * real + imaginary * imaginary)


@finite_kernel
def _mean(values: Floats) -> float:
    total = np.float32(0)
    for index in range(len(values)):
        total += values[index]
    return float(total / len(values))


@finite_kernel
def _integrated_powers(bins: Complexes, edges: Integers, scale: float, powers: Floats) -> None:
    for band in range(len(powers)):
        power = 0.0
        for index in range(edges[band], edges[band + 1]):
            real, imaginary = float(bins[index].real), float(bins[index].imag)
            power += (real * real + imaginary * imaginary) / (index * index)
        powers[band] = scale * power
