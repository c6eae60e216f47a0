"""A channel's spectra and their lines."""

from typing import NamedTuple

import numpy as np

from agent.indicators.features import Waveform
from agent.spectra.demodulation import View, view_of
from agent.spectra.lines import Lines, lines_of
from agent.spectra.tracking import Warp, steadied
from agent.spectra.transforms import EnvelopeSpectrum, Spectrum, envelope_spectrum_of


class Signal(NamedTuple):
    """What only a waveform can give for a channel.

    `spectrum` and `envelope` are of the samples as they came. `steady` and `views` follow the
    shaft where its speed drifted. The first view is of the watched band.
    """

    waveform: Waveform
    spectrum: Spectrum
    envelope: EnvelopeSpectrum
    steady: Spectrum
    views: tuple[View, ...]

    @property
    def top_hz(self) -> float:
        """How far the envelope spectrum reaches."""
        return (len(self.envelope.amplitude_g) - 1) * self.envelope.bin_hz

    def tones(self, top_hz: float, shaft_hz: float) -> Lines:
        """Return the lines of the plain spectrum up to a frequency, as magnitudes of its bins."""
        _, stop = self.steady.bin_range(0, top_hz)
        return lines_of(np.abs(self.steady.bins[:stop]), self.steady.bin_hz, shaft_hz)


def signal_of(
    waveform: Waveform,
    spectrum: Spectrum,
    band_hz: tuple[float, float],
    top_hz: float,
    shaft_hz: float,
    warp: Warp | None,
) -> Signal:
    """Demodulate a channel's watched band."""
    envelope = envelope_spectrum_of(spectrum, band_hz, top_hz)
    steady = spectrum if warp is None else steadied(spectrum, warp)
    watched = envelope if warp is None else envelope_spectrum_of(steady, band_hz, top_hz)
    return Signal(waveform, spectrum, envelope, steady, (view_of("watched", watched, shaft_hz),))
