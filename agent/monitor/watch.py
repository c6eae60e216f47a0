"""One bearing through the stages: operating point, detection, neighbours and diagnosis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import msgspec
from msgspec import Struct

from agent.detection.alarm import EASED_RISE, Alarm, is_critical
from agent.detection.baseline import Baseline, Comparison
from agent.detection.detector import Detector, Verdict
from agent.detection.kl import KlDetector, KlState
from agent.detection.modes import OperatingPoint
from agent.detection.neighbours import Coupling, Symptom, symptom_of
from agent.detection.pace import Pace
from agent.detection.rulsurv import PaperDetector, RulsurvDetector, RulsurvState
from agent.detection.watched import WATCHED, Values, watched_values
from agent.diagnosis.live import LiveDiagnosis, plain_damage
from agent.indicators.reading import Reading
from agent.indicators.signatures import SIGNATURES
from agent.messages import Condition, Evidence, Severity
from agent.monitor.screening import Screen
from agent.operating import rest
from agent.operating.rest import Operation
from agent.settings.schema import SensorSettings

FEWEST_FRAMES = 5  # Before a baseline is trusted to say that the machine has stopped.
PROVEN_SHIFTS = 14
LONGEST_IDLING = 3  # Times the frames that were learned, up to PROVEN_SHIFTS.
PLAIN_SIGNATURE = WATCHED["bpfo_signature"].least_rise


class Moment(NamedTuple):
    """When a frame came, and what else is known at that time."""

    sensor: str
    time_s: float
    age_s: float  # If the machine turns out to have been running.
    interval_s: float
    pace: Pace
    is_copy: bool  # Its samples are those of a frame just before.
    running: bool | None
    neighbours: Sequence[Symptom]


@dataclass
class Finding:
    """What a frame showed. Only a running machine and a sound channel give a verdict."""

    operation: Operation
    faults: list[str] = field(default_factory=list)
    sound: list[str] = field(default_factory=list)  # The channels that can be believed.
    comparison: Comparison | None = None
    verdict: Verdict | None = None
    was_resting: bool = False  # All the frames before this one turn out to have been rest.


class Damage(Struct, kw_only=True):
    """The bearing's alarm, and how it came about."""

    alarm: Alarm = msgspec.field(default_factory=Alarm)
    cause: str = ""
    onset_age_s: float | None = None  # Where the evidence began. It is set before the alarm.
    plain_frames: int = 0  # In turn, that showed damage with no need of a baseline.
    first_seen: bool = False  # The bearing was damaged before its baseline was learned.
    signature: float | None = None  # Its peak, for damage that the baseline knows nothing of.


class Watch(Struct, kw_only=True):
    """All that has been learned of a bearing, and is forgotten on `relearn`."""

    setup: str
    screen: Screen = msgspec.field(default_factory=Screen)
    baseline: Baseline = msgspec.field(default_factory=Baseline)
    kl: KlState = msgspec.field(default_factory=KlState)
    rulsurv: RulsurvState = msgspec.field(default_factory=RulsurvState)
    damage: Damage = msgspec.field(default_factory=Damage)
    diagnosis: LiveDiagnosis = msgspec.field(default_factory=LiveDiagnosis)
    coupling: Coupling = msgspec.field(default_factory=Coupling)
    symptom: Symptom | None = None
    source: str | None = None  # The neighbour whose damage this sensor feels.
    unexplained_frames: int = 0
    change: str | None = None
    idle_frames: int = 0
    has_learned: bool = False

    @property
    def is_alarmed(self) -> bool:
        return self.damage.alarm.severity is not None

    @property
    def condition(self) -> Condition:
        if self.is_alarmed:
            return "critical" if self.damage.alarm.severity == "critical" else "degrading"
        return "healthy" if self.has_learned else "learning"

    @property
    def evidence(self) -> Evidence | None:
        """The evidence for the fault that is named, while an alarm stands."""
        return self.diagnosis.evidence if self.is_alarmed else None

    def examine(self, reading: Reading, sensor: SensorSettings, moment: Moment) -> Finding:
        point = _operating_point(reading)
        is_trusted = self.baseline.frames >= FEWEST_FRAMES
        normal = self.baseline.lowest_normal_level(point) if is_trusted else None
        operation = self.screen.operation(reading, sensor, normal, moment.running)
        if operation == "rest":
            self.baseline.is_resting = True
            return Finding(operation)
        sound, faults = self.screen.sound_channels(
            reading, sensor, is_copy=moment.is_copy, is_alarmed=self.is_alarmed
        )
        if operation == "idling":
            self._count_idling(moment.pace)
        if operation == "idling" or not sound:
            return Finding(operation, faults, sound)
        self.idle_frames = 0
        if len(sound) < len(reading.channels):
            reading = _with_channels(reading, sound)
        values = watched_values(list(reading.channels.values()))
        comparison = self.baseline.compare(reading.channels, values, point, moment.pace)
        was_resting = False
        if self._has_first_started(comparison, reading, sensor):
            was_resting = self.screen.floor.is_near(comparison.rises["level"].centre)
            self._forget_baseline()
            comparison = self.baseline.compare(reading.channels, values, point, moment.pace)
        verdict = self._judge(comparison, values, reading, sensor, moment)
        return Finding(operation, faults, sound, comparison, verdict, was_resting)

    def accept_present(self) -> None:
        """Take a person's word that the alarm was no fault."""
        self.baseline.accept_present()
        self.kl, self.rulsurv, self.damage = KlState(), RulsurvState(), Damage()
        self.diagnosis, self.symptom, self.change = LiveDiagnosis(), None, None
        self.has_learned = True

    def _judge(
        self,
        comparison: Comparison,
        values: Values,
        reading: Reading,
        sensor: SensorSettings,
        moment: Moment,
    ) -> Verdict:
        damage, pace = self.damage, moment.pace
        was_unwell = damage.onset_age_s is not None
        verdict = self._detector(sensor).update(comparison)
        level = comparison.rises.get("level")
        signs = dict(verdict.damage)
        due: Severity | None = "warning" if signs else None
        if level and is_critical(level, verdict, was_unwell=was_unwell):
            times = math.exp(level.latest - verdict.accepted)
            due, signs = "critical", {"level": f"vibration is {times:.1f} times its normal level"}
        is_changed = bool(signs)
        if level and sensor.machine is not None:
            self._hear_neighbours(comparison, verdict, signs, moment)
        if self.source is not None:
            due, signs = None, {}
        if sensor.detector == "kl" and self._is_damaged_from_the_start(reading, sensor, pace):
            due, signs = due or "warning", signs or {"": "it was damaged when learning began"}
        is_calm = self._is_calm(verdict, level.typical if level else 0.0, values)
        damage.alarm.update(due, pace, is_calm=is_calm, has_light_work=comparison.has_light_work)
        self._date_onset(verdict, signs, moment)
        if not is_changed and (damage.first_seen or not self.is_alarmed):
            self.baseline.learn(values, pace)
            self.has_learned |= self.baseline.frames > pace.learning
        self.change = None if self.is_alarmed or self.source else verdict.change
        self.diagnosis.update(reading, sensor, suspect=damage.onset_age_s is not None)
        return verdict

    def _detector(self, sensor: SensorSettings) -> Detector:
        if sensor.detector == "kl":
            return KlDetector(self.kl, sensor.sensitivity)
        paper = sensor.rulsurv
        life_frames = (paper.life_s or sensor.l10_life_s or 1.0) / sensor.nominal_interval_s
        return PaperDetector(
            RulsurvDetector(self.rulsurv, life_frames, paper.final_sensitivity, paper.eta)
        )

    def _hear_neighbours(
        self, comparison: Comparison, verdict: Verdict, signs: dict[str, str], moment: Moment
    ) -> None:
        """Find the source of these signs. It stays the source through a frame or two of doubt."""
        is_unwell = self.is_alarmed or (self.source is None and bool(signs or verdict.imminent))
        self.symptom = symptom_of(
            comparison, moment.sensor, moment.time_s, moment.interval_s, is_unwell=is_unwell
        )
        felt = signs or (["level"] if verdict.change else [])
        source = self.coupling.source(self.symptom, felt, moment.neighbours)
        self.unexplained_frames = 0 if source or not self.source else self.unexplained_frames + 1
        if source or self.unexplained_frames > moment.pace.persistence:
            self.source = None if self.is_alarmed else source

    def _is_damaged_from_the_start(
        self, reading: Reading, sensor: SensorSettings, pace: Pace
    ) -> bool:
        """Refuse to call a bearing healthy just because it was damaged when it was first seen."""
        damage = self.damage
        if self.is_alarmed or self.source or (self.has_learned and not damage.plain_frames):
            return False
        damage.plain_frames = damage.plain_frames + 1 if plain_damage(reading, sensor) else 0
        if damage.plain_frames < pace.persistence:
            return False
        damage.first_seen = self.baseline.frames <= 2 * pace.persistence
        damage.signature = 0.0
        return True

    def _is_calm(self, verdict: Verdict, rise: float, values: Values) -> bool:
        damage = self.damage
        if damage.alarm.severity == "critical":
            return rise - verdict.accepted < EASED_RISE
        if damage.signature is None:
            return verdict.quiet
        signatures = [values[name] for name in SIGNATURES if name in values]
        damage.signature = max([damage.signature, *signatures])
        if not signatures or damage.signature < PLAIN_SIGNATURE:
            return verdict.quiet and not damage.first_seen
        return verdict.quiet and max(signatures) < min(damage.signature / 2, PLAIN_SIGNATURE)

    def _date_onset(self, verdict: Verdict, signs: dict[str, str], moment: Moment) -> None:
        damage = self.damage
        if signs:
            damage.cause = next(iter(signs.values()))
        if not (self.is_alarmed or damage.plain_frames or (verdict.uneasy and not self.source)):
            self.damage = Damage()
        elif damage.onset_age_s is None:
            lag_s = (moment.pace.persistence // 2) * moment.interval_s  # That of a median.
            damage.onset_age_s = max(moment.age_s - lag_s, 0.0)
        if self.is_alarmed:
            damage.plain_frames = 0

    def _has_first_started(
        self, comparison: Comparison, reading: Reading, sensor: SensorSettings
    ) -> bool:
        """Return whether a leap shows that all before it was rest or idling, not work."""
        level, pace = comparison.rises.get("level"), comparison.pace
        if level is None or self.is_alarmed or level.last_two < rest.STARTING:
            return False
        is_proven = self.baseline.frames > PROVEN_SHIFTS * pace.shift
        is_faint = rest.may_be_rest_or_idling(level.centre, self.screen.floor, is_proven=is_proven)
        is_young = not self.has_learned and self.kl.level.peak is None
        return (is_faint or is_young) and not plain_damage(reading, sensor)

    def _count_idling(self, pace: Pace) -> None:
        """Idling without end is the machine's new normal, as after a repair that nobody logged."""
        self.idle_frames += 1
        longest = min(LONGEST_IDLING * self.baseline.frames, PROVEN_SHIFTS * pace.shift)
        if self.idle_frames > longest and not self.is_alarmed:
            self._forget_baseline()

    def _forget_baseline(self) -> None:
        self.baseline, self.kl, self.rulsurv = Baseline(), KlState(), RulsurvState()
        self.damage, self.diagnosis = Damage(), LiveDiagnosis()
        self.symptom, self.change, self.idle_frames, self.has_learned = None, None, 0, False


def _operating_point(reading: Reading) -> OperatingPoint:
    speed, signal = reading.speed, next(iter(reading.signals.values()), None)
    return OperatingPoint(
        speed.rpm if speed and speed.is_sure and speed.rpm > 0 else None,
        reading.load,
        signal.spectrum.sample_rate_hz if signal else None,
    )


def _with_channels(reading: Reading, names: list[str]) -> Reading:
    return replace(
        reading,
        channels={name: reading.channels[name] for name in names},
        signals={name: each for name, each in reading.signals.items() if name in names},
    )
