"""Name a fault live, where faint evidence may add up over frames once something has changed."""

from msgspec import Struct

from agent.bearing import FAULTS, Fault
from agent.diagnosis.harmonics import STRIKING, find_families
from agent.diagnosis.naming import diagnose, is_convincing, leader
from agent.indicators.reading import Signal
from agent.messages import Evidence

FADE = 0.8  # Of the tally, with each frame.
LEAST_TALLY = 15.0  # Noise keeps a tally near 3.
LEAST_DEPTH = 0.05
SEARCH_EVERY = 5  # Frames, while the watched band names nothing.


class Tally(Struct, kw_only=True):
    """Each fault's fading sum of scores, and the evidence for the one that is named."""

    scores: dict[Fault, float] = {}
    evidence: Evidence | None = None
    frames: int = 0

    def add(self, signals: dict[str, Signal], faults_hz: dict[Fault, float]) -> None:
        """Weigh one more frame. A name stays until another fault clearly leads."""
        families = [
            family
            for channel, signal in signals.items()
            for family in find_families(signal.envelope, faults_hz, channel)
            if (family.depth >= LEAST_DEPTH if family.fault in STRIKING else is_convincing(family))
        ]
        self.frames += 1
        if signals and self.evidence is None and self.frames % SEARCH_EVERY == 0:
            found = diagnose(signals, faults_hz, search_bands=True).evidence
            families += [found] if found else []
        best = {each.fault: each for each in sorted(families, key=lambda each: each.score)}
        self.scores = {
            fault: FADE * self.scores.get(fault, 0.0) + (best[fault].score if fault in best else 0)
            for fault in FAULTS
        }
        fault = leader(self.scores, LEAST_TALLY)
        if fault is not None and fault in best:
            self.evidence = best[fault]
