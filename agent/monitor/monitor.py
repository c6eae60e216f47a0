"""One sensor's state machine: a frame in, an assessment out.

It has no sockets, files, threads or wall clock. The live agent, `analyze` and the trainer all
use it, so what a model was trained on is what it is served.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field

import xxhash
from msgspec import structs

from agent.detection.pace import pace_for
from agent.errors import BearingwatchError
from agent.frames.frame import Frame
from agent.indicators.reading import Reading, measure
from agent.messages import Alert, StandingAlert, State, Status
from agent.monitor.alerts import Change
from agent.monitor.estimate import estimate_life
from agent.monitor.judge import Finding, Judge, Knowledge, setup_of
from agent.monitor.state import MonitorState, Run, dump_state, load_state, new_run
from agent.monitor.telling import alert_messages, bare_status, with_finding
from agent.monitor.triggers import damage_alerts, risk_alerts, sensor_alerts
from agent.prognosis.inputs import Course, Inputs
from agent.prognosis.model import Model
from agent.settings.schema import SensorSettings
from agent.text import duration, iso_time

FINGERPRINTS_KEPT = 256  # A sensor that sends again what it is unsure of sends fewer.
DIGESTS_KEPT = 3
SILENT_INTERVALS = 5
SHORTEST_SILENCE_S = 30.0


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
        self._state = load_state(saved) if saved else MonitorState(knowledge=Knowledge(setup=setup))
        self._judge = Judge(sensor, self._state.knowledge)
        if self._state.knowledge.setup != setup:
            self._judge.relearn()

    @property
    def status(self) -> Status | None:
        """The latest status, if anything has happened yet."""
        return self._state.status

    @property
    def has_seen_frames(self) -> bool:
        return bool(self._state.fingerprints)

    def save(self) -> bytes:
        """Return the whole state, from which a new monitor goes on as this one would."""
        self._state.knowledge = self._judge.knowledge
        return dump_state(self._state)

    def update(
        self, frame: Frame, *, now_s: float | None = None, redelivered: bool = False
    ) -> Assessment | None:
        """Assess a frame, or return None for a repeat. Raises FrameError, changing nothing.

        A frame with no time is stamped `now_s`, and can be a repeat only if `redelivered`.
        """
        state, digest = self._state, frame.digest()
        stamp = -1.0 if frame.time_s is None else frame.time_s
        fingerprint = xxhash.xxh3_64_digest(struct.pack("<Qd", digest, stamp))
        if (frame.time_s is not None or redelivered) and fingerprint in state.fingerprints:
            return None
        reading = measure(frame, self.sensor)
        state.fingerprints = (state.fingerprints + fingerprint)[-8 * FINGERPRINTS_KEPT :]
        return self._assess(reading, now_s, digest)

    def update_reading(self, reading: Reading) -> Assessment:
        """Assess one row of a trend table."""
        return self._assess(reading, None, None)

    def tick(self, now_s: float, silent_s: float) -> Assessment | None:
        """Be told the time, and how long nothing has come. Returns None if nothing changes."""
        run = self._state.run
        is_silent = silent_s > self._silence_s() and not (run and "no_data" in run.alerts.standing)
        if not is_silent and not (run and run.alerts.shelves_s):
            return None
        run = self._run(now_s)
        changes = list(run.alerts.unshelve(now_s))
        if is_silent:
            text = f"Sensor {self.name} has sent nothing usable for {duration(silent_s)}."
            changes += run.alerts.hold("no_data", "warning", text, iso_time(round(now_s)))
        return self._restate(now_s, changes, "no_data" if is_silent else None) if changes else None

    def acknowledge(
        self, now_s: float, alert_id: str | None = None, by: str | None = None
    ) -> Assessment:
        """Acknowledge one standing alert, or all. Raises CommandError if there is none."""
        alerts = self._standing(alert_id)
        return self._restate(now_s, self._run(now_s).alerts.acknowledge(alerts), by=by)

    def shelve(
        self, now_s: float, duration_s: float, alert_id: str | None = None, by: str | None = None
    ) -> Assessment:
        """Quieten one standing alert, or all, for a time. Raises CommandError if there is none."""
        alerts = self._standing(alert_id)
        changes = self._run(now_s).alerts.shelve(alerts, now_s + duration_s)
        return self._restate(now_s, changes, by=by)

    def relearn(self, now_s: float, by: str | None = None) -> Assessment:
        """Learn what is normal afresh, for the same bearing at the same age."""
        run = self._run(now_s)
        self._judge.relearn()
        run.course = Course()
        changes = run.alerts.clear("damage", f"The bearing at {self.name} is being learned afresh.")
        return self._restate(now_s, changes, "learning", by=by, afresh=True)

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
                each for kind in list(old.alerts.standing) for each in old.alerts.clear(kind, text)
            ]
            alerts = self._restate(now_s, changes, by=by).alerts
        self._state.run = new_run(self.name, old.number + 1 if old else 1, now_s)
        self._state.run.is_replay = replay
        if replay:  # Its frames are those of the last replay, and are no repeats.
            self._state.fingerprints = b""
        self._judge.relearn()
        return Assessment(self._restate(now_s, (), "learning", afresh=True).status, alerts)

    def _assess(self, reading: Reading, now_s: float | None, digest: int | None) -> Assessment:
        sensor, judge = self.sensor, self._judge
        time_s = self._time_of(reading, now_s)
        run = self._run(time_s)
        is_timed = reading.time_s is not None or (now_s is not None and sensor.interval_s is None)
        passed_s, gap_s = (run.clock.step if is_timed else run.clock.count)(time_s, sensor)
        interval_s = run.clock.interval_s(sensor)
        pace = pace_for(interval_s)

        finding = judge.examine(reading, pace, is_copy=digest in run.digests)
        run.frames += 1
        if digest is not None:
            run.digests = [*run.digests[1 - DIGESTS_KEPT :], digest]
        if reading.age_s is not None:
            run.clock.age_s = reading.age_s
        elif not finding.stopped:
            run.clock.age_s += passed_s

        warnings = [*reading.warnings, *finding.faults]
        if sensor.interval_s not in (None, interval_s):
            warnings.append(
                f"frames come every {duration(interval_s)}, but interval_s is {sensor.interval_s:g}"
            )
        inputs = self._inputs(run, reading, finding)
        if inputs:
            rul = estimate_life(self._model, sensor, run, inputs, warnings)
        else:  # A bearing that stands still, or cannot be seen, keeps its last estimate.
            rul = self.status.rul if self.status else None
        status = with_finding(bare_status(self.name, run, time_s), sensor, reading, finding, judge)
        status = structs.replace(status, rul=rul, gap_s=gap_s, warnings=warnings)
        changes = [*sensor_alerts(run, status, finding, pace)]
        if finding.verdict:
            changes += damage_alerts(run, status, judge.knowledge.alarm.cause)
            changes += risk_alerts(run, status, sensor.planning, pace)
        status = self._state.status = structs.replace(status, alerts=run.alerts.listing())
        return Assessment(status, alert_messages(status, changes), reading, inputs)

    def _time_of(self, reading: Reading, now_s: float | None) -> float:
        latest_s = self._state.run.clock.latest_s if self._state.run else None
        counted_s = 0.0 if latest_s is None else latest_s + self.sensor.nominal_interval_s
        return next(each for each in (reading.time_s, now_s, counted_s) if each is not None)

    def _inputs(self, run: Run, reading: Reading, finding: Finding) -> Inputs | None:
        if finding.verdict is None:
            return None
        return run.course.inputs(
            next(iter(reading.channels.values())),
            finding.verdict,
            alarmed=self._judge.knowledge.alarm.standing,
            age_s=run.clock.age_s,
            shaft_rpm=reading.shaft_rpm or self.sensor.shaft_rpm,
        )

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
            previous = bare_status(self.name, run, now_s)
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
