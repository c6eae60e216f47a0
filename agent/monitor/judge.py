"""Detection and diagnosis for one bearing: from a reading to a finding."""

from dataclasses import dataclass, field, replace

import msgspec
from msgspec import Struct

from agent.detection import operating
from agent.detection.alarm import Alarm
from agent.detection.kl import KlDetector, KlState, OperatingPoint, Verdict
from agent.detection.pace import Pace
from agent.detection.rulsurv import RulsurvDetector, RulsurvState, paper_levels
from agent.diagnosis.harmonics import STRIKING
from agent.diagnosis.naming import diagnose
from agent.diagnosis.tally import Tally
from agent.indicators.reading import Indicators, Reading, Signal
from agent.messages import Evidence
from agent.settings.schema import SensorSettings

PLAIN_DAMAGE_DEPTH = 0.35  # With no baseline to agree, the evidence must be stronger.


class Knowledge(Struct, kw_only=True):
    """All that has been learned of a bearing, and is forgotten on `relearn`."""

    setup: str
    kl: KlState = msgspec.field(default_factory=KlState)
    rulsurv: RulsurvState = msgspec.field(default_factory=RulsurvState)
    alarm: Alarm = msgspec.field(default_factory=Alarm)
    tally: Tally = msgspec.field(default_factory=Tally)
    plainly_damaged_frames: int = 0


@dataclass
class Finding:
    """What a frame showed. There is no verdict if the machine stood or no channel was sound."""

    stopped: bool = False
    faults: list[str] = field(default_factory=list)
    verdict: Verdict | None = None


def setup_of(sensor: SensorSettings) -> str:
    """Return a mark of the settings without which a baseline means nothing."""
    bearing = sensor.geometry
    numbers = (
        bearing.rolling_elements,
        bearing.element_diameter_mm,
        bearing.pitch_diameter_mm,
        bearing.contact_angle_deg,
        sensor.scale or 1,
        *(sensor.demodulation_hz or ()),
    )
    return " ".join([sensor.detector, sensor.unit, *(f"{number:g}" for number in numbers)])


class Judge:
    """Asks in turn whether the machine runs, the sensor is sound and the bearing is well."""

    def __init__(self, sensor: SensorSettings, knowledge: Knowledge) -> None:
        self._sensor = sensor
        self._adopt(knowledge)

    @property
    def evidence(self) -> Evidence | None:
        """The evidence for the fault that is named, while an alarm stands."""
        return self.knowledge.tally.evidence if self.knowledge.alarm.standing else None

    def relearn(self) -> None:
        self._adopt(Knowledge(setup=setup_of(self._sensor)))

    def examine(self, reading: Reading, pace: Pace, *, is_copy: bool) -> Finding:
        """Judge a reading. `is_copy` says that its samples are those of a frame just before."""
        sensor = self._sensor
        signal = next(iter(reading.signals.values()), None)
        point = OperatingPoint(
            reading.shaft_rpm or sensor.shaft_rpm, signal.spectrum.sample_rate_hz if signal else 0.0
        )
        if self._is_stopped(reading, point):
            self._detector.note_stop()
            return Finding(stopped=True)
        problems = {name: self._channel_fault(name, reading, point) for name in reading.channels}
        faults = [f"channel {name} {problem}" for name, problem in problems.items() if problem]
        sound = {name: reading.channels[name] for name, problem in problems.items() if not problem}
        if is_copy or not sound:
            return Finding(faults=faults or ["it sends the same samples again and again"])
        signals = {name: each for name, each in reading.signals.items() if name in sound}
        return Finding(faults=faults, verdict=self._judge_bearing(sound, signals, point, pace))

    def _adopt(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        self._detector = KlDetector(knowledge.kl, self._sensor.sensitivity)

    def _is_stopped(self, reading: Reading, point: OperatingPoint) -> bool:
        sensor = self._sensor
        slowest_rpm = operating.STOPPED_SPEED * sensor.shaft_rpm
        if reading.shaft_rpm is not None and reading.shaft_rpm < slowest_rpm:
            return True
        return not all(map(operating.is_flat, reading.channels.values())) and all(
            operating.is_still(values, self._detector.baseline(name, point), sensor.stopped_below_g)
            for name, values in reading.channels.items()
        )

    def _channel_fault(self, name: str, reading: Reading, point: OperatingPoint) -> str | None:
        signal = reading.signals.get(name)
        baseline = self._detector.baseline(name, point)
        if problem := operating.channel_fault(reading.channels[name], signal, baseline):
            return problem
        # A failing bearing may outgrow the sensor's range, and is then still the news.
        is_clipped = signal is not None and operating.is_clipped(signal)
        if signal and is_clipped and not self.knowledge.alarm.standing:
            return None if self._plain_damage({name: signal}, point) else "is saturated"
        return None

    def _judge_bearing(
        self,
        channels: dict[str, Indicators],
        signals: dict[str, Signal],
        point: OperatingPoint,
        pace: Pace,
    ) -> Verdict:
        knowledge, alarm = self.knowledge, self.knowledge.alarm
        # A bearing that was damaged from the start is still learned, so that worsening shows.
        frozen = alarm.standing and not knowledge.plainly_damaged_frames
        verdict = self._detector.update(channels, point, pace, frozen=frozen)
        if not alarm.standing and self._has_just_started(verdict, signals, channels, point):
            self.relearn()
            return self._judge_bearing(channels, signals, point, pace)
        if self._sensor.detector == "rulsurv":
            verdict = self._overrule_by_paper(verdict, next(iter(channels.values())))
        elif knowledge.plainly_damaged_frames or (verdict.learning and not alarm.standing):
            verdict = self._guard_learning(verdict, signals, point, pace)
        alarm.update(verdict, pace)
        if alarm.standing or not (verdict.quiet or verdict.learning):
            faults_hz = self._sensor.geometry.fault_frequencies_hz(point.shaft_rpm)
            knowledge.tally.add(signals, faults_hz)
        elif knowledge.tally.frames:
            knowledge.tally = Tally()
        return verdict

    def _has_just_started(
        self,
        verdict: Verdict,
        signals: dict[str, Signal],
        channels: dict[str, Indicators],
        point: OperatingPoint,
    ) -> bool:
        return (
            verdict.tripped
            and all(
                operating.was_learned_at_rest(self._detector.baseline(name, point), verdict.rise)
                for name in channels
            )
            and not self._plain_damage(signals, point)
        )

    def _guard_learning(
        self, verdict: Verdict, signals: dict[str, Signal], point: OperatingPoint, pace: Pace
    ) -> Verdict:
        """Refuse to call a bearing healthy just because it was damaged when we first saw it."""
        knowledge = self.knowledge
        if not self._plain_damage(signals, point):
            if not knowledge.alarm.standing:
                knowledge.plainly_damaged_frames = 0
            return verdict
        knowledge.plainly_damaged_frames += 1
        is_sure = knowledge.plainly_damaged_frames >= pace.persistence
        cause = verdict.cause if verdict.tripped else "it was already damaged when learning began"
        return replace(verdict, tripped=verdict.tripped or is_sure, quiet=False, cause=cause)

    def _plain_damage(self, signals: dict[str, Signal], point: OperatingPoint) -> bool:
        if not signals:
            return False
        faults_hz = self._sensor.geometry.fault_frequencies_hz(point.shaft_rpm)
        evidence = diagnose(signals, faults_hz, search_bands=False).evidence
        return (
            evidence is not None
            and evidence.fault in STRIKING
            and evidence.depth >= PLAIN_DAMAGE_DEPTH
        )

    def _overrule_by_paper(self, verdict: Verdict, first_channel: Indicators) -> Verdict:
        sensor, state = self._sensor, self.knowledge.rulsurv
        life_s = sensor.rulsurv.life_s or sensor.l10_life_s or 1.0
        paper = RulsurvDetector(
            state,
            life_s / sensor.nominal_interval_s,
            sensor.rulsurv.final_sensitivity,
            sensor.rulsurv.eta,
        )
        scores = paper.update(paper_levels(first_channel))
        fired = state.event is not None
        return replace(
            verdict,
            kl={next(iter(verdict.kl)): scores},
            threshold=paper.threshold,
            tripped=fired,
            quiet=not fired,
            rise=verdict.rise if fired else 0.0,
            cause=f"RULSurv's detector dates an event to frame {(state.event or 0) + 1}",
        )
