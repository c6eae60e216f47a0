"""The monitors of all sensors, and the storing and announcing of what each one finds."""

import logging
import time
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection

import xxhash

from agent.errors import FrameError, StorageError
from agent.messages import Alert, encode
from agent.monitor.monitor import Assessment, Monitor
from agent.prognosis.model import Model
from agent.service.discovery import discovery_message
from agent.settings.schema import Settings
from agent.storage import history, outbox, records
from agent.topics import Topics

log = logging.getLogger(__name__)


@dataclass
class Member:
    """One sensor. `frames` counts over all its runs; `heard_s` is monotonic."""

    monitor: Monitor
    frames: int = 0
    run_id: str | None = None
    heard_s: float = field(default_factory=time.monotonic)


class Fleet:
    """Every write joins the caller's transaction. After a rollback, build a new fleet."""

    def __init__(
        self, connection: Connection, settings: Settings, models: dict[Path, Model]
    ) -> None:
        self.members: dict[str, Member] = {}
        self.announced: list[Alert] = []
        self._connection, self._settings, self._models = connection, settings, models
        self._topics = Topics(settings.topic_prefix)
        self._changed: dict[str, bytes | None] = {}
        for name in dict.fromkeys([*settings.exact, *records.sensor_names(connection)]):
            if settings.find(name):
                self.members[name] = self._load(name)

    def member(self, name: str) -> Member:
        """Return a sensor that the settings cover. A new one joins with its first `record`."""
        if name in self.members:
            return self.members[name]
        if len(self.members) >= self._settings.limits.sensors:
            raise FrameError(
                "too_many_sensors", f"limits.sensors is {self._settings.limits.sensors}"
            )
        return self._load(name)

    def record(self, member: Member, assessment: Assessment, *, announce: bool = True) -> None:
        """Store an assessment, and put its alerts and, if `announce`, its status in the outbox."""
        connection, status, name = self._connection, assessment.status, assessment.status.sensor
        self.members[name] = member
        if member.run_id is None:
            self._announce_device(name)
        if member.run_id != status.run_id:
            member.run_id = status.run_id
            records.begin_run(connection, status)
        self._changed.setdefault(name, None)
        if assessment.reading is not None:
            member.frames += 1
            keep = self._settings.storage.history_frames
            history.append(connection, member.frames, status, assessment.reading, keep)
            self._changed[name] = records.sketch(assessment.reading, status)
        for alert in assessment.alerts:
            message = encode(alert)
            records.add_alert(connection, alert, message)
            outbox.add(connection, self._topics.sensor(name, "alert"), message)
        self.announced += assessment.alerts
        if announce:
            outbox.add(connection, self._topics.sensor(name, "status"), encode(status), retain=True)

    def flush(self) -> None:
        """Store each monitor that has changed, once however many frames it had."""
        for name, spectrum in self._changed.items():
            member = self.members[name]
            if status := member.monitor.status:
                saved = records.SavedSensor(member.frames, member.monitor.save(), spectrum)
                records.save_sensor(self._connection, status, saved)
        self._changed.clear()

    def republish(self) -> None:
        """Queue all retained state again, which a restarted broker may have lost."""
        for name, member in self.members.items():
            if status := member.monitor.status:
                self._announce_device(name)
                topic = self._topics.sensor(name, "status")
                outbox.add(self._connection, topic, encode(status), retain=True)

    def _announce_device(self, name: str) -> None:
        if self._settings.home_assistant:
            outbox.add(self._connection, *discovery_message(self._settings, name), retain=True)

    def _load(self, name: str) -> Member:
        sensor = self._settings.sensor(name)
        model = self._models[sensor.model] if sensor.model else None
        saved = records.load_sensor(self._connection, name)
        if saved is None:
            return Member(Monitor(sensor, model, name=name))
        try:
            monitor = Monitor(sensor, model, name=name, saved=saved.monitor)
        except StorageError as error:
            digest = xxhash.xxh64_hexdigest(saved.monitor)
            aside = self._settings.state_dir / f"damaged-monitor-{digest}.bin"
            aside.write_bytes(saved.monitor)
            log.error("%s: %s; it is kept as %s, and a new run begins", name, error, aside)
            monitor = Monitor(sensor, model, name=name)
        return Member(monitor, saved.frames, monitor.status.run_id if monitor.status else None)
