"""Ways to demodulate a channel, for a fault that tones or noise hide in the watched band."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from agent.numerics import Floats
from agent.spectra.families import Family, family_at, family_scores
from agent.spectra.lines import (
    FEWEST_FLOOR_BINS,
    LEAST_HEIGHT,
    Lines,
    floor_of,
    lines_of,
)
from agent.spectra.transforms import EnvelopeSpectrum, Spectrum, envelope_spectrum_of, magnitudes

Method = Literal["watched", "whitened", "narrow", "tones"]

FLOOR_HZ = 100.0  # Wider than a gear's sidebands, and narrower than a resonance.
USABLE_SHARE = 0.9  # Of the Nyquist frequency. Above it is an anti-alias filter's stop band.
BAND_DIVISIONS = (2, 4, 8, 16)

# Sound bearings show race lines too, from waviness and from the elements passing the load.
# Damage strikes, so its family must be deep against the envelope's mean as well as high over
# the floor. Whitening adds noise to that mean, and the best of many narrow bands flatters. The
# depths lie between the sound and the damaged bearings of CWRU, ADI and XJTU-SY.
LEAST_DEPTH: dict[Method, float] = {
    "watched": 0.25,
    "whitened": 0.17,
    "narrow": 0.375,
    "tones": 0.3,
}
LEAST_SCORE: dict[Method, float] = {"watched": 2.0, "whitened": 3.5, "narrow": 2.5, "tones": 8.0}


class Demodulation(NamedTuple):
    """A band, and what is done to the spectrum first."""

    method: Method
    band_hz: tuple[float, float]


class View(NamedTuple):
    """One envelope spectrum of a channel, with its lines."""

    method: Method
    envelope: EnvelopeSpectrum
    lines: Lines

    def depth(self, family: Family) -> float:
        return family.size / (self.envelope.mean_g or math.inf)

    def is_deep(self, size_g: float) -> bool:
        """Return whether lines of this size are deeper than a sound bearing's."""
        return size_g >= LEAST_DEPTH[self.method] * self.envelope.mean_g

    def shows_impacts(self, family: Family, premium: float = 1.0) -> bool:
        """Return whether a family is more than a sound bearing makes."""
        return (
            len(family.clear_orders) >= 2
            and family.harmonics[0].order <= 2
            and family.score >= LEAST_SCORE[self.method]
            and self.is_deep(family.size / premium)
        )


def view_of(method: Method, envelope: EnvelopeSpectrum, shaft_hz: float) -> View:
    """Find the lines of an envelope spectrum."""
    return View(method, envelope, lines_of(envelope.amplitude_g, envelope.bin_hz, shaft_hz))


def tones_view(spectrum: Spectrum, level_g: float, top_hz: float, shaft_hz: float) -> View:
    """Return the plain spectrum as a view, in which depth is a share of the channel's RMS."""
    bin_hz = spectrum.bin_hz
    amplitude_g = magnitudes(
        spectrum.bins[: math.ceil(top_hz / bin_hz) + 1], 2 / spectrum.sample_count
    )
    duration_s = spectrum.sample_count / spectrum.sample_rate_hz
    band_hz = (0.0, round(10 * len(amplitude_g) * bin_hz) / 10)  # round(x, 1) is far slower.
    plain = EnvelopeSpectrum(amplitude_g, math.sqrt(2) * level_g, bin_hz, duration_s, band_hz)
    return view_of("tones", plain, shaft_hz)


def other_demodulations(
    spectrum: Spectrum, watched: EnvelopeSpectrum, highest_fault_hz: float
) -> list[Demodulation]:
    """Return the watched band whitened, and the half-overlapping bands of a kurtogram.

    Each band is wide enough for three harmonics, so a slow shaft gets finer ones.
    """
    nyquist_hz = spectrum.sample_rate_hz / 2
    low_hz, high_hz = watched.band_hz
    found = [
        Demodulation("whitened", (low_hz, max(min(high_hz, USABLE_SHARE * nyquist_hz), low_hz)))
    ]
    for division in BAND_DIVISIONS:
        step_hz = nyquist_hz / division / 2
        if step_hz >= 3 * highest_fault_hz:
            found += [
                Demodulation("narrow", (step * step_hz, (step + 2) * step_hz))
                for step in range(1, 2 * division - 1)
            ]
    return found


def views_by(
    demodulations: list[Demodulation], spectrum: Spectrum, top_hz: float, shaft_hz: float
) -> Iterator[View]:
    """Demodulate with the gear and shaft tones cut down to the floor.

    Their phases are kept, and it is the phases that make a train of impacts. Whitening then
    levels the floor too, so that a faint resonance counts as much as a loud one.
    """
    amplitude = magnitudes(spectrum.bins, 1.0)
    floor = floor_of(amplitude, round(FLOOR_HZ / spectrum.bin_hz)) + np.float32(1e-20)
    ceiling = LEAST_HEIGHT * floor
    bins = spectrum.bins * (ceiling / np.maximum(amplitude, ceiling))
    for method, band_hz in demodulations:
        start, stop = spectrum.bin_range(*band_hz)
        if stop - start < 2 * FEWEST_FLOOR_BINS:
            continue
        used = bins * (floor[start:stop].mean() / floor) if method == "whitened" else bins
        envelope = envelope_spectrum_of(spectrum._replace(bins=used), band_hz, top_hz)
        yield view_of(method, envelope, shaft_hz)


def clearest(
    views: Iterable[View], shaft_hz: float, orders: Floats
) -> tuple[Demodulation, float] | None:
    """Return the demodulation that best shows impacts at one of the orders, and its score.

    Bands are judged by their harmonics and not by their kurtosis, which one knock can win.
    """
    best, best_score = None, 0.0
    for view in views:
        lines = view.lines.off_harmonics(shaft_hz)
        scores = family_scores(lines, orders * shaft_hz)
        top = int(scores.argmax())
        if scores[top] > max(best_score, LEAST_SCORE[view.method]) and view.shows_impacts(
            family_at(lines, orders[top] * shaft_hz, scores[top])
        ):
            best, best_score = Demodulation(view.method, view.envelope.band_hz), float(scores[top])
    return (best, best_score) if best else None
