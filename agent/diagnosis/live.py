"""Diagnosis over a stream of frames, where the machine's own healthy past is known."""

import math

import numpy as np
from msgspec import Struct, field

from agent.diagnosis import machine
from agent.diagnosis.candidates import STRIKING, Candidate, Reader
from agent.diagnosis.healthy import Healthy, Point
from agent.diagnosis.machine import Remark, Shaking
from agent.diagnosis.naming import candidates_in, decide
from agent.diagnosis.recording import family_remark
from agent.indicators.reading import Reading
from agent.indicators.signatures import FAMILY_SIGNATURE, SIGNATURE_OF, SIGNATURES
from agent.messages import Evidence
from agent.operating.speed import Speed
from agent.settings.schema import SensorSettings
from agent.settings.zones import limits_mm_s

# With no baseline to agree, the evidence must be stronger, and more so with no bearing given.
PLAIN_SIGNATURE = 1.5
PLAIN_DEPTH = 1.4  # Times the depth that names a fault.
PLAIN_DEPTH_WITHOUT_BEARING = 2.0

FADE = 0.8  # Of the votes, with each look.
VOTES_TO_NAME = 1.6  # Two of three looks in turn.
VOTES_TO_RENAME = 3.0  # Five looks in turn.
LOOK_EVERY = 8  # Frames, once the name is settled. An unnamed fault is searched for as often.
LOOK_EVERY_S = 3600.0

SIGNATURE_MARGINS = (1.0, 2.0)
LEVEL_MARGINS = (math.log(2), math.log(3.5))
LEVELS = 4  # The first figures of Shaking, which come before the signatures in a Point.
FEWEST_FRAMES = 8
FRAMES_TO_NOTICE = 3


class LiveDiagnosis(Struct, kw_only=True, omit_defaults=True):
    """The fault that the frames so far name, and remarks on the machine itself."""

    evidence: Evidence | None = None
    notices: dict[str, Remark] = {}
    healthy: Healthy = field(default_factory=Healthy)
    votes: dict[str, float] = {}
    streaks: dict[str, int] = {}
    until_look: int = 0
    until_search: int = 0
    searched_s: float = 0.0

    def update(self, reading: Reading, sensor: SensorSettings, *, suspect: bool) -> None:
        """Weigh a sound, running frame. `suspect` says that an alarm stands or is brewing."""
        if not suspect:
            self.evidence, self.votes, self.until_look, self.until_search = None, {}, 0, 0
            self.notices.pop("family", None)
        speed = _sure_speed(reading)
        if speed is None:
            return
        shaking = machine.shaking_of(reading.signals, speed.shaft_hz)
        figures = _figures(reading, shaking)
        point = self.healthy.at(speed.rpm, reading.load)
        grown = self._grown_signatures(figures, point)
        if suspect:
            self._look(reading, sensor, speed, grown, shaking)
        remarks = _remarks(shaking, figures, point, sensor)
        if grown or self.evidence:  # Impacts raise the floor and the higher harmonics too.
            remarks = {
                kind: remarks[kind] for kind in remarks.keys() & {"unbalance", "misalignment"}
            }
        self._keep_lasting(remarks)
        if suspect or (remarks and point and point.frames >= FEWEST_FRAMES):
            return
        if point:
            point.learn(figures)
        else:
            self.healthy.add(speed.rpm, reading.load, figures)

    def _grown_signatures(self, figures: list[float], point: Point | None) -> set[str]:
        """At a new operating point, a signature must pass what is normal at every other."""
        points = [point] if point else self.healthy.points
        return {
            name
            for place, name in enumerate(SIGNATURES, start=LEVELS)
            if figures[place] > SIGNATURE_MARGINS[0]
            and points
            and all(figures[place] > each.top(place, *SIGNATURE_MARGINS) for each in points)
        }

    def _look(
        self,
        reading: Reading,
        sensor: SensorSettings,
        speed: Speed,
        grown: set[str],
        shaking: Shaking | None,
    ) -> None:
        """Let this frame vote, unless the name is settled and was checked lately."""
        time_s = reading.time_s or 0.0
        if abs(time_s - self.searched_s) >= LOOK_EVERY_S:
            self.until_look = self.until_search = 0
        if self.until_look:
            self.until_look -= 1
            return

        def best(*, search: bool) -> Candidate | None:
            found = candidates_in(reading.signals, speed, sensor.bearings, search=search)
            eligible = (each for each in found if each.is_strong or _has_grown(each, grown))
            return decide(eligible, found, is_unbalanced=machine.is_unbalanced(shaking))

        winner = best(search=False)
        if self.until_search:
            self.until_search -= 1
        else:
            self.searched_s = time_s
            winner = winner or best(search=True)
            self.until_search = 0 if winner else LOOK_EVERY
        self._count(winner)

    def _count(self, winner: Candidate | None) -> None:
        """A name stays until another has won several looks in turn, or nearly."""
        self.votes = {key: FADE * votes for key, votes in self.votes.items() if votes > 0.1}
        if winner is None:
            return
        evidence = winner.evidence()
        key, held = _key(evidence), _key(self.evidence)
        votes = self.votes[key] = self.votes.get(key, 0.0) + 1
        if evidence is None:
            if votes >= VOTES_TO_NAME and self.evidence is None:
                self.notices["family"] = family_remark(winner)
                self.until_look = LOOK_EVERY
        elif key == held or (
            votes >= (VOTES_TO_RENAME if self.evidence else VOTES_TO_NAME)
            and votes
            >= 2 * max((v for k, v in self.votes.items() if k not in (key, "")), default=0)
        ):
            self.evidence = evidence
            self.notices.pop("family", None)
            self.until_look = LOOK_EVERY if votes >= VOTES_TO_RENAME else 0

    def _keep_lasting(self, remarks: dict[str, Remark]) -> None:
        """A remark stands after a few frames, and goes after a few more without it."""
        for kind in sorted(remarks.keys() | self.streaks.keys()):
            streak = self.streaks.pop(kind, 0) + (1 if kind in remarks else -1)
            if streak <= 0:
                self.notices.pop(kind, None)
                continue
            self.streaks[kind] = min(streak, 2 * FRAMES_TO_NOTICE)
            if kind in remarks and streak >= FRAMES_TO_NOTICE:
                self.notices[kind] = remarks[kind]


def plain_damage(reading: Reading, sensor: SensorSettings) -> bool:
    """Return whether this one frame shows a damaged bearing beyond doubt, with no baseline."""
    speed = _sure_speed(reading)
    if speed is None or max(_signatures(reading)) < PLAIN_SIGNATURE:
        return False
    found = [
        candidate
        for channel, signal in reading.signals.items()
        for view in signal.views
        for candidate in Reader(channel, view, speed).candidates(sensor.bearings)
        if candidate and candidate.fault in STRIKING
    ]
    premium = PLAIN_DEPTH if sensor.bearings else PLAIN_DEPTH_WITHOUT_BEARING
    plain = [
        each for each in found if each.is_strong and each.view.shows_impacts(each.family, premium)
    ]
    if not plain:
        return False
    is_unbalanced = machine.is_unbalanced(machine.shaking_of(reading.signals, speed.shaft_hz))
    return (
        decide(plain, sorted(found, key=lambda each: -each.merit), is_unbalanced=is_unbalanced)
        is not None
    )


def _sure_speed(reading: Reading) -> Speed | None:
    speed = reading.speed
    return speed if reading.signals and speed and speed.is_sure and speed.rpm > 0 else None


def _signatures(reading: Reading) -> list[float]:
    channels = reading.channels.values()
    return [max(each.get(name, 0.0) for each in channels) for name in SIGNATURES]


def _figures(reading: Reading, shaking: Shaking | None) -> list[float]:
    levels = shaking[:LEVELS] if shaking else [0.0] * LEVELS
    return [*(math.log(each + 1e-12) for each in levels), *_signatures(reading)]


def _remarks(
    shaking: Shaking | None, figures: list[float], point: Point | None, sensor: SensorSettings
) -> dict[str, Remark]:
    """A machine that is over its velocity limit needs no baseline to be told why."""
    if shaking is None:
        return {}
    limits = limits_mm_s(sensor)
    remarks = machine.remarks_by_itself(shaking, limits[0]) if limits else {}
    if point and point.frames >= FEWEST_FRAMES:
        beyond = [figures[place] > point.top(place, *LEVEL_MARGINS) for place in range(LEVELS)]
        if any(beyond):
            remarks |= machine.remarks_against(shaking, np.exp(point.means[:LEVELS]), beyond)
    return remarks


def _has_grown(candidate: Candidate, grown: set[str]) -> bool:
    """A family that was not there when the machine was well counts however shallow it is."""
    if candidate.bearing is None and candidate.fault != "shaft":
        signature: str | None = FAMILY_SIGNATURE
    else:
        signature = SIGNATURE_OF.get(candidate.fault or "shaft")
    orders = candidate.family.clear_orders
    lines = len(orders) + (len(candidate.sidebands.lines) if orders else 0)
    return signature in grown and candidate.view.method == "watched" and lines >= 2


def _key(evidence: Evidence | None) -> str:
    return f"{evidence.fault} {evidence.bearing or ''}" if evidence else ""
