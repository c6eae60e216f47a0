"""One sensor's state machine: a frame in, an assessment out.

It has no sockets, files, threads or wall clock. The live agent, `analyze` and the trainer all
use it, so what a model was trained on is what it is served.
"""

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from dataclasses import replace as replaced

import xxhash
from msgspec import structs

from agent.alerts.book import Change
from agent.alerts.triggers import damage_alerts, velocity_alerts
from agent.detection.neighbours import Symptom
from agent.detection.pace import Pace, pace_for
from agent.detection.velocity import VelocityWatch
from agent.errors import BearingwatchError
from agent.frames.frame import Frame
from agent.indicators.reading import MeasureMemory, Reading, measure, stated_speed
from agent.messages import Alert, StandingAlert, State, Status
from agent.monitor.clock import Clock
from agent.monitor.memory import MonitorState, Run, new_run, setup_of
from agent.monitor.state import dump_state, load_state
from agent.monitor.status import (
    alert_messages,
    bare_status,
    frame_status,
    observation_of,
    velocity_mm_s,
    with_condition,
)
from agent.monitor.watch import Finding, Moment, Watch
from agent.operating.context import Context
from agent.prognosis.inputs import Inputs
from agent.prognosis.model import Model
from agent.settings.schema import SensorSettings
from agent.settings.zones import limits_mm_s
from agent.text import duration, iso_time

FINGERPRINTS_KEPT = 256  # A sensor that sends again what it is unsure of sends fewer.
DIGESTS_KEPT = 3
SILENT_INTERVALS = 5
SHORTEST_SILENCE_S = 30.0
NO_CONTEXT = Context()
NEVER_RAN = (
    "the machine has not been seen to run; if it is running, "
    "send its speed or set stopped_below_g under its level"
)


class CommandError(BearingwatchError):
    """A command cannot be obeyed in the sensor's present state."""


@dataclass(frozen=True)
class Assessment:
    """The status after an event, and the alert messages that the event caused."""

    status: Status
    alerts: list[Alert]
    reading: Reading | None = field(default=None, repr=False)
    inputs: Inputs | None = field(default=None, repr=False)  # If the bearing was judged.


class Monitor:
    """Watches one sensor. `name` defaults to the entry's id, and `saved` comes from `save`."""

    def __init__(
        self,
        sensor: SensorSettings,
        model: Model | None = None,
        *,
        name: str | None = None,
        saved: bytes | None = None,
    ) -> None:
        if model is not None:
            model.check_fits(sensor)
        self.sensor, self.name, self._model = sensor, name or sensor.id, model
        setup = setup_of(sensor)
        self._state = load_state(saved) if saved else MonitorState(watch=Watch(setup=setup))
        if self._state.watch.setup != setup:
            self._learn_afresh()

    @property
    def status(self) -> Status | None:
        """The latest status, if anything has happened yet."""
        return self._state.status

    @property
    def has_seen_frames(self) -> bool:
        return bool(self._state.fingerprints)

    @property
    def symptom(self) -> Symptom | None:
        """What the other sensors on this one's machine are told of it."""
        return self._state.watch.neighbourhood.symptom

    @property
    def deadlines_s(self) -> tuple[float, float]:
        """The silence, and the time, from which `tick` has something to do."""
        run = self._state.run
        is_told = run is not None and "no_data" in run.alerts.standing
        shelves_s = run.alerts.shelves_s.values() if run else ()
        return math.inf if is_told else self._silence_s(), min(shelves_s, default=math.inf)

    def save(self) -> bytes:
        """Return the whole state, from which a new monitor goes on as this one would."""
        return dump_state(self._state)

    def is_repeat(self, frame: Frame, *, redelivered: bool = False) -> bool:
        """Return whether a frame has been assessed. With no time, it must be `redelivered`."""
        return self._has_seen(frame, _fingerprint(frame, frame.digest()), redelivered)

    def measure(self, frame: Frame, context: Context | None = None) -> Reading:
        """Do the heavy half of `update`, for its `reading`. Other sensors may run meanwhile."""
        return measure(frame, self.sensor, self._state.memory, (context or NO_CONTEXT).shaft_rpm)

    def update(
        self,
        frame: Frame,
        *,
        now_s: float | None = None,
        redelivered: bool = False,
        context: Context | None = None,
        neighbours: Sequence[Symptom] = (),
        reading: Reading | None = None,
    ) -> Assessment | None:
        """Assess a frame, or return None for a repeat. Raises FrameError, changing nothing.

        A frame with no time is stamped `now_s`, and can be a repeat only if `redelivered`.
        """
        state, digest = self._state, frame.digest()
        fingerprint = _fingerprint(frame, digest)
        if self._has_seen(frame, fingerprint, redelivered):
            return None
        reading = reading or self.measure(frame, context)
        state.fingerprints = (state.fingerprints + fingerprint)[-8 * FINGERPRINTS_KEPT :]
        samples_digest = digest if reading.signals else None  # Rounded levels repeat honestly.
        return self._assess(reading, now_s, samples_digest, context or NO_CONTEXT, neighbours)

    def update_reading(self, reading: Reading, *, neighbours: Sequence[Symptom] = ()) -> Assessment:
        """Assess one row of a trend table."""
        if reading.speed is None and (speed := stated_speed(reading.shaft_rpm, None, self.sensor)):
            reading = replaced(reading, speed=speed)
        return self._assess(reading, None, None, NO_CONTEXT, neighbours)

    def tick(self, now_s: float, silent_s: float) -> Assessment | None:
        """Be told the time, and how long nothing has come. Returns None if nothing changes."""
        longest_s, shelf_ends_s = self.deadlines_s
        is_silent = silent_s > longest_s
        if not is_silent and now_s < shelf_ends_s:
            return None
        run = self._run(now_s)
        changes = list(run.alerts.unshelve(now_s))
        if is_silent:
            text = f"Sensor {self.name} has sent nothing usable for {duration(silent_s)}."
            status = self.status or bare_status(self.name, self.sensor, run, now_s)
            status = structs.replace(status, time=iso_time(round(now_s)))
            changes += run.alerts.hold("no_data", "warning", text, status)
        return self._restate(now_s, changes, "no_data" if is_silent else None) if changes else None

    def acknowledge(
        self, now_s: float, alert_id: str | None = None, by: str | None = None
    ) -> Assessment:
        """Acknowledge one standing alert, or all. Raises CommandError if there is none."""
        alerts = self._standing(alert_id)
        return self._restate(now_s, self._run(now_s).alerts.acknowledge(alerts, by), by=by)

    def shelve(
        self, now_s: float, duration_s: float, alert_id: str | None = None, by: str | None = None
    ) -> Assessment:
        """Quieten one standing alert, or all, for a time. Raises CommandError if there is none."""
        alerts = self._standing(alert_id)
        changes = self._run(now_s).alerts.shelve(alerts, now_s + duration_s, by)
        return self._restate(now_s, changes, by=by)

    def relearn(self, now_s: float, by: str | None = None) -> Assessment:
        """Learn what is normal afresh, for the same bearing at the same age."""
        run = self._run(now_s)
        self._learn_afresh()
        changes = run.alerts.clear("damage", f"The bearing at {self.name} is being learned afresh.")
        return self._restate(now_s, changes, by=by, afresh=True)

    def no_fault(self, now_s: float, by: str | None = None, note: str | None = None) -> Assessment:
        """End the bearing's alarm, and learn what raised it as normal. Raises CommandError."""
        run, status = self._state.run, self.status
        if run is None or status is None or "damage" not in run.alerts.standing:
            raise CommandError(f"{self.name} has no alarm on its bearing")
        self._state.watch.accept_present()
        run.forecast = run.forecast.afresh()
        text = f"The alarm at {self.name} was no fault." + (f" {note}" if note else "")
        changes = [*run.alerts.clear("damage", text), *run.alerts.clear("risk", text)]
        status = structs.replace(status, fault=None, evidence=None, rul=None)
        self._state.status = with_condition(status, self._state.watch, run, self.sensor)
        return self._restate(now_s, changes, by=by)

    def replace(self, now_s: float, by: str | None = None, *, replay: bool = False) -> Assessment:
        """End the run and begin a new bearing's. A `replay` may end only an earlier replay."""
        old = self._state.run
        if replay and old and old.frames and not old.is_replay:
            raise CommandError(
                f"{self.name} has {old.frames} frames that no replay sent; use another sensor id, "
                "or end its run with `bearingwatch replace`"
            )
        alerts = []
        if old is not None:
            text = f"The bearing at {self.name} was replaced."
            changes = [
                each for slot in list(old.alerts.standing) for each in old.alerts.clear(slot, text)
            ]
            alerts = self._restate(now_s, changes, by=by).alerts
        self._state.run = new_run(self.name, old.number + 1 if old else 1, now_s)
        self._state.run.is_replay = replay
        if replay:  # Its frames are those of the last replay, and are no repeats.
            self._state.fingerprints = b""
            self._state.watch = Watch(setup=setup_of(self.sensor))
        elif old is not None:
            self._state.run.forecast = old.forecast
        self._learn_afresh()
        return Assessment(self._restate(now_s, (), afresh=True).status, alerts)

    def _learn_afresh(self) -> None:
        """Forget the bearing. The sensor's noise is the same, unless its settings have changed."""
        state, setup = self._state, setup_of(self.sensor)
        old, state.watch, state.memory = state.watch, Watch(setup=setup), MeasureMemory()
        if old.setup == setup:
            state.watch.screen.floor = old.screen.floor
        if run := state.run:
            run.forecast, run.learned_from_age_s = run.forecast.afresh(), run.clock.age_s

    def _has_seen(self, frame: Frame, fingerprint: bytes, redelivered: bool) -> bool:
        return (frame.time_s is not None or redelivered) and fingerprint in self._state.fingerprints

    def _assess(
        self,
        reading: Reading,
        now_s: float | None,
        digest: int | None,
        context: Context,
        neighbours: Sequence[Symptom],
    ) -> Assessment:
        """Take a reading through detection, diagnosis, prognosis and the alerts."""
        sensor, watch = self.sensor, self._state.watch
        if reading.load is None and context.load is not None:
            reading = replaced(reading, load=context.load)
        clock = self._state.run.clock if self._state.run else Clock()
        tick = clock.advance(reading.time_s, now_s, sensor)
        run = self._run(tick.time_s)
        run.clock, interval_s = clock, clock.interval_s(sensor)
        age_s = clock.age_s + tick.passed_s if reading.age_s is None else reading.age_s
        pace = pace_for(interval_s)
        is_copy = digest in run.digests
        moment = Moment(self.name, tick.time_s, age_s, pace, is_copy, context.running, neighbours)
        finding = watch.examine(reading, sensor, moment)
        run.frames += 1
        if digest is not None:
            run.digests = [*run.digests[1 - DIGESTS_KEPT :], digest]
        if reading.age_s is None and finding.was_resting:
            clock.age_s = run.learned_from_age_s
        elif reading.age_s is not None or finding.operation != "rest":
            clock.age_s = age_s
        self._watch_velocity(run, reading, finding, pace)

        warnings = [*reading.warnings, *tick.warnings, *context.warnings, *finding.faults]
        if sensor.interval_s not in (None, interval_s):
            warnings.append(
                f"frames come every {duration(interval_s)}, but interval_s is {sensor.interval_s:g}"
            )
        is_told = context.running is False or (reading.speed and reading.speed.rpm == 0)
        if finding.operation == "rest" and not watch.baseline.frames and not is_told:
            warnings.append(NEVER_RAN)
        seen = observation_of(sensor, run, watch, reading, finding, tick.time_s)
        last = self.status
        rul, inputs = run.forecast.update(
            seen, sensor, self._model, warnings, last.rul if last else None
        )
        status = frame_status(self.name, sensor, run, watch, reading, finding, seen, last)
        status = structs.replace(status, rul=rul, gap_s=tick.gap_s, warnings=warnings)
        changes = self._alert_changes(run, status, finding, pace)
        status = self._state.status = structs.replace(status, alerts=run.alerts.listing())
        return Assessment(status, alert_messages(status, changes), reading, inputs)

    def _watch_velocity(self, run: Run, reading: Reading, finding: Finding, pace: Pace) -> None:
        """Only work can clear the velocity's alarm, but idling can raise it."""
        limits, velocity = limits_mm_s(self.sensor), velocity_mm_s(reading, finding.sound)
        if limits is None:
            run.velocity = VelocityWatch()
        elif velocity is not None and (finding.operation == "running" or velocity >= limits[0]):
            has_light_work = self._state.watch.baseline.has_light_work
            run.velocity.update(velocity, limits, pace, has_light_work=has_light_work)

    def _alert_changes(
        self, run: Run, status: Status, finding: Finding, pace: Pace
    ) -> list[Change]:
        book, damage = run.alerts, self._state.watch.damage
        changes = [*run.triggers.sensor(book, status, finding.faults, pace)]
        if finding.verdict:
            changes += damage_alerts(book, status, damage.alarm.severity, damage.cause)
            changes += run.triggers.risk(book, status, self.sensor.planning, pace)
        if finding.sound and (run.velocity.alarm.severity or "velocity" in book.standing):
            limits = limits_mm_s(self.sensor)
            changes += velocity_alerts(book, status, run.velocity.alarm.severity, limits)
        return changes

    def _restate(
        self,
        now_s: float,
        changes: Iterable[Change],
        state: State | None = None,
        *,
        by: str | None = None,
        afresh: bool = False,
    ) -> Assessment:
        """Return the assessment for something other than a frame."""
        run, changes = self._run(now_s), list(changes)
        previous = self.status
        if afresh or previous is None:
            previous = bare_status(self.name, self.sensor, run, now_s)
            previous = with_condition(previous, self._state.watch, run, self.sensor)
        status = self._state.status = structs.replace(
            previous,
            time=iso_time(round(now_s, 3)),
            state=state or previous.state,
            alerts=run.alerts.listing(),
            gap_s=None,
        )
        return Assessment(status, alert_messages(status, changes, by))

    def _run(self, time_s: float) -> Run:
        if self._state.run is None:
            self._state.run = new_run(self.name, 1, time_s)
        return self._state.run

    def _standing(self, alert_id: str | None) -> list[StandingAlert]:
        standing = self._state.run.alerts.standing.values() if self._state.run else ()
        alerts = [alert for alert in standing if alert_id in (None, alert.alert_id)]
        if not alerts:
            raise CommandError(f"{self.name} has no standing alert {alert_id or ''}".rstrip())
        return alerts

    def _silence_s(self) -> float:
        """Return how long a silence may last. A fast replay does not shorten it."""
        sensor, run = self.sensor, self._state.run
        interval_s = max(run.clock.interval_s(sensor) if run else 0, sensor.nominal_interval_s)
        return sensor.silence_s or max(SILENT_INTERVALS * interval_s, SHORTEST_SILENCE_S)


def _fingerprint(frame: Frame, digest: int) -> bytes:
    stamp = -1.0 if frame.time_s is None else frame.time_s
    return xxhash.xxh3_64_digest(struct.pack("<Qd", digest, stamp))
