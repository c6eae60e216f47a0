"""Name the fault in one recording, with no baseline to lean on."""

from collections.abc import Iterator
from dataclasses import dataclass

from agent.bearing import Fault
from agent.diagnosis.harmonics import LINE_DB, STRIKING, find_families
from agent.indicators.bands import HARMONICS
from agent.indicators.reading import Signal
from agent.indicators.spectra import EnvelopeSpectrum, envelope_spectrum_of
from agent.messages import Evidence

# A long recording shows faint lines from every healthy bearing's imperfections. So a family
# must be high, which rules out noise, and deep, which rules out the merely imperfect.
LEAST_SCORE = 12.0
LEAST_DEPTH = 0.25
LEAST_SLOW_DEPTH = 0.55  # Shaft and cage modulate most healthy machines somewhat.
NARROW_BAND_PREMIUM = 1.5  # The best of many bands flatters whatever it is asked to find.
LEAD = 1.4  # Over the next fault's score.
BAND_DIVISIONS = (2, 4, 8)


@dataclass(frozen=True)
class Diagnosis:
    """The fault that the evidence names, if any, and the spectrum that shows it best."""

    evidence: Evidence | None
    candidates: list[Evidence]
    channel: str
    envelope: EnvelopeSpectrum

    @property
    def fault(self) -> Fault | None:
        return self.evidence.fault if self.evidence else None


def diagnose(
    signals: dict[str, Signal], faults_hz: dict[Fault, float], *, search_bands: bool
) -> Diagnosis:
    """Look at every channel in its watched band, and in narrower ones if that names nothing."""
    views = [_view(name, signal.envelope, faults_hz, 1.0) for name, signal in signals.items()]
    if search_bands and not any(view.evidence for view in views):
        narrow = (
            _view(name, envelope, faults_hz, NARROW_BAND_PREMIUM)
            for name, signal in signals.items()
            for envelope in narrow_envelopes(signal, faults_hz)
        )
        views += [view for view in narrow if view.evidence]
    return max(views, key=_merit)


def narrow_envelopes(signal: Signal, faults_hz: dict[Fault, float]) -> Iterator[EnvelopeSpectrum]:
    """Yield the envelope spectra of the half-overlapping halves, quarters and eighths.

    These are a kurtogram's bands. They are judged by the harmonics that they show, and not by
    their kurtosis, which one knock can win.
    """
    nyquist_hz = signal.spectrum.sample_rate_hz / 2
    top_hz = len(signal.envelope.amplitude_g) * signal.envelope.bin_hz
    for division in BAND_DIVISIONS:
        width_hz = nyquist_hz / division
        if width_hz / 2 >= HARMONICS * max(faults_hz.values()):
            for step in range(1, 2 * division - 1):
                low_hz = step * width_hz / 2
                yield envelope_spectrum_of(signal.spectrum, (low_hz, low_hz + width_hz), top_hz)


def leader(scores: dict[Fault, float], least: float = 0.0) -> Fault | None:
    """Return the fault that reaches `least` and clearly leads.

    A striking fault comes first, for it also puts shaft or cage lines in the spectrum.
    """
    striking = {fault: score for fault, score in scores.items() if fault in STRIKING}
    field = striking if any(score >= least for score in striking.values()) else scores
    ranked = sorted(field, key=field.__getitem__, reverse=True)
    if len(ranked) > 1 and field[ranked[0]] < LEAD * field[ranked[1]]:
        return None
    return ranked[0] if ranked and field[ranked[0]] >= least else None


def is_convincing(evidence: Evidence, premium: float = 1.0) -> bool:
    """Return whether a family could name its fault by itself."""
    orders = {line.order for line in evidence.harmonics if line.height_db >= LINE_DB}
    if evidence.fault in STRIKING:
        is_whole, least_depth = len(orders) >= 2, LEAST_DEPTH * premium
    else:
        is_whole, least_depth = {1, 2, 3} <= orders, LEAST_SLOW_DEPTH
    return is_whole and evidence.score >= LEAST_SCORE * premium and evidence.depth >= least_depth


def _view(
    channel: str, envelope: EnvelopeSpectrum, faults_hz: dict[Fault, float], premium: float
) -> Diagnosis:
    families = sorted(find_families(envelope, faults_hz, channel), key=lambda each: -each.score)
    convincing = {each.fault: each for each in families if is_convincing(each, premium)}
    fault = leader({fault: each.score for fault, each in convincing.items()})
    return Diagnosis(convincing[fault] if fault else None, families, channel, envelope)


def _merit(view: Diagnosis) -> tuple[bool, bool, float]:
    best = view.evidence or next(iter(view.candidates), None)
    return view.fault in STRIKING, view.evidence is not None, best.score if best else 0.0
