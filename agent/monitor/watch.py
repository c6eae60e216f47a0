"""One bearing through the stages: operating point, detection, neighbours and diagnosis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from msgspec import Struct, field

from agent.detection.baseline import Baseline, Comparison
from agent.detection.damage import Damage
from agent.detection.detector import Detector, Verdict
from agent.detection.kl import KlDetector, KlState
from agent.detection.modes import OperatingPoint
from agent.detection.neighbours import Neighbourhood, Symptom, symptom_of
from agent.detection.pace import Pace
from agent.detection.rulsurv import PaperDetector, RulsurvDetector, RulsurvState
from agent.detection.velocity import is_shaking
from agent.diagnosis.live import LiveDiagnosis, plain_damage
from agent.indicators.reading import Reading
from agent.messages import Condition, Evidence
from agent.monitor.screening import Screen
from agent.operating import rest
from agent.operating.rest import Operation
from agent.settings.schema import SensorSettings

FEWEST_FRAMES = 5  # Before a baseline is trusted to say that the machine has stopped.
LONGEST_IDLING = 3  # Times the frames that were learned, up to a week.


class Moment(NamedTuple):
    """When a frame came, and what else is known at that time."""

    sensor: str
    time_s: float
    age_s: float  # If the machine turns out to have been running.
    pace: Pace
    is_copy: bool  # Its samples are those of a frame just before.
    running: bool | None
    neighbours: Sequence[Symptom]


class Finding(Struct):
    """What a frame showed. Only a running machine and a sound channel give a verdict."""

    operation: Operation
    faults: list[str] = []
    sound: list[str] = []  # The channels that can be believed.
    comparison: Comparison | None = None
    verdict: Verdict | None = None
    was_resting: bool = False  # All the frames before this one turn out to have been rest.


class Watch(Struct, kw_only=True):
    """All that has been learned of a bearing, and is forgotten on `relearn`."""

    setup: str
    screen: Screen = field(default_factory=Screen)
    baseline: Baseline = field(default_factory=Baseline)
    kl: KlState = field(default_factory=KlState)
    rulsurv: RulsurvState = field(default_factory=RulsurvState)
    damage: Damage = field(default_factory=Damage)
    shaking: Damage = field(default_factory=Damage)  # A rise that is not the bearing's.
    diagnosis: LiveDiagnosis = field(default_factory=LiveDiagnosis)
    neighbourhood: Neighbourhood = field(default_factory=Neighbourhood)
    change: str | None = None
    idle_frames: int = 0
    has_learned: bool = False

    @property
    def is_alarmed(self) -> bool:
        return self.damage.alarm.severity is not None

    @property
    def source(self) -> str | None:
        """The neighbour whose damage this sensor feels. An alarm, once raised, is its own."""
        return None if self.is_alarmed else self.neighbourhood.source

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
        comparison = self.baseline.compare(reading.channels, point, moment.pace)
        was_resting = False
        if self._has_first_started(comparison, reading, sensor):
            was_resting = self.screen.floor.may_be_noise(comparison.rises["level"].centre)
            self._forget_baseline()
            comparison = self.baseline.compare(reading.channels, point, moment.pace)
        verdict = self._judge(comparison, reading, sensor, moment)
        return Finding(operation, faults, sound, comparison, verdict, was_resting)

    def accept_present(self) -> None:
        """Take a person's word that the alarm was no fault."""
        self.baseline.accept_present()
        self._forget_findings()
        self.has_learned = True

    def _judge(
        self, comparison: Comparison, reading: Reading, sensor: SensorSettings, moment: Moment
    ) -> Verdict:
        verdict = self._detector(sensor).update(comparison)
        is_normal = self._raise_alarms(comparison, verdict, reading, sensor, moment)
        self._date_onset(verdict, moment)
        is_raised = self.is_alarmed or self.shaking.alarm.severity is not None
        if is_normal and (self.damage.first_seen or not is_raised):
            self.baseline.learn(comparison)
            self.has_learned |= self.baseline.frames > moment.pace.learning
        if verdict.accepted and comparison.is_young:  # Its first job has no more right than this.
            self.baseline.raise_level(verdict.accepted)
            self.kl = KlState()
        self.change = None if is_raised or self.source else verdict.change
        is_suspect = self.damage.onset_age_s is not None
        self.diagnosis.update(reading, sensor, suspect=is_suspect, alarmed=self.is_alarmed)
        return verdict

    def _raise_alarms(
        self,
        comparison: Comparison,
        verdict: Verdict,
        reading: Reading,
        sensor: SensorSettings,
        moment: Moment,
    ) -> bool:
        """Lay a rise on the machine, a neighbour or the bearing. Returns whether there is none."""
        due, signs = self.damage.signs(comparison, verdict)
        is_normal = due is None
        is_machines = self._is_shaking(verdict, reading, is_normal=is_normal)
        self.shaking.update(due if is_machines else None, signs, comparison, verdict)
        if is_machines:
            due, signs, verdict.uneasy = None, {}, False
        if sensor.machine is not None and comparison.rises:
            self._hear_neighbours(comparison, verdict, signs, moment)
        if self.source is not None:
            due, signs = None, {}
        elif self._is_damaged_from_the_start(comparison, reading, sensor):
            due, signs = due or "warning", signs or {"": "it was damaged when learning began"}
        self.damage.update(due, signs, comparison, verdict)
        return is_normal

    def _is_shaking(self, verdict: Verdict, reading: Reading, *, is_normal: bool) -> bool:
        """Return whether the level has risen with the shaft's own orders, and nothing else has."""
        if (
            self.is_alarmed
            or verdict.damage.keys() - {"level"}
            or (is_normal and not verdict.uneasy)
        ):
            return False
        return is_shaking(reading.channels.values(), reading.speed.rpm if reading.speed else None)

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
        is_unwell = self.is_alarmed or (self.source is None and bool(signs or verdict.imminent))
        symptom = symptom_of(
            comparison, moment.sensor, moment.time_s, moment.pace.interval_s, is_unwell=is_unwell
        )
        felt = list(signs) or ["level"] * bool(verdict.change)
        self.neighbourhood.listen(symptom, felt, moment.neighbours, moment.pace.persistence)

    def _is_damaged_from_the_start(
        self, comparison: Comparison, reading: Reading, sensor: SensorSettings
    ) -> bool:
        """Refuse to call a bearing healthy just because it was damaged when it was first seen."""
        is_open = not self.has_learned or self.damage.plain_frames > 0
        if sensor.detector != "kl" or self.is_alarmed or not is_open:
            return False
        return self.damage.is_plain(comparison, shows_damage=plain_damage(reading, sensor))

    def _date_onset(self, verdict: Verdict, moment: Moment) -> None:
        damage = self.damage
        if self.is_alarmed or damage.plain_frames or (verdict.uneasy and not self.source):
            if damage.onset_age_s is None:
                lag_s = (moment.pace.persistence // 2) * moment.pace.interval_s  # That of a median.
                damage.onset_age_s = max(moment.age_s - lag_s, 0.0)
        elif damage.onset_age_s is not None:
            self.damage = Damage()

    def _has_first_started(
        self, comparison: Comparison, reading: Reading, sensor: SensorSettings
    ) -> bool:
        """Return whether a leap shows that all before it was rest or idling, not work."""
        level, pace = comparison.rises.get("level"), comparison.pace
        if level is None or self.is_alarmed or level.last_two < rest.STARTING:
            return False
        is_proven = self.baseline.frames > pace.week
        is_faint = rest.may_be_rest_or_idling(level.centre, self.screen.floor, is_proven=is_proven)
        is_young = not self.has_learned and self.kl.level.peak is None
        return (is_faint or is_young) and not plain_damage(reading, sensor)

    def _count_idling(self, pace: Pace) -> None:
        """Idling without end is the machine's new normal, as after a repair that nobody logged."""
        self.idle_frames += 1
        longest = min(LONGEST_IDLING * self.baseline.frames, pace.week)
        if self.idle_frames > longest and not self.is_alarmed:
            self._forget_baseline()

    def _forget_baseline(self) -> None:
        self.baseline, self.idle_frames, self.has_learned = Baseline(), 0, False
        self._forget_findings()

    def _forget_findings(self) -> None:
        self.kl, self.rulsurv, self.change = KlState(), RulsurvState(), None
        self.damage, self.shaking = Damage(), Damage()
        self.diagnosis, self.neighbourhood = LiveDiagnosis(), Neighbourhood()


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
