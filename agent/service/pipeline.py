"""One commit for each batch of messages, and for what time alone brings about."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from agent.monitor.monitor import SHORTEST_SILENCE_S, SILENT_INTERVALS
from agent.mqtt.inbox import Inbound
from agent.prognosis.model import Model
from agent.service.draft import Counts, Draft, Lasting
from agent.service.fleet import Fleet
from agent.service.intake import Intake
from agent.service.rejections import contained
from agent.settings.payload import PayloadSettings
from agent.settings.schema import Settings
from agent.storage.database import Database, is_disk_fault
from agent.storage.folding import fold
from agent.storage.journal import Journal

__all__ = ["Counts", "Pipeline", "UnstorableError"]

log = logging.getLogger(__name__)

# A fold writes some twenty pages for each sensor, so it should have many frames to show for them.
# The most bounds the time and memory that a fold takes, and so a start after a crash.
SLOTS_A_SENSOR = 32
JOURNAL_SLOTS = (128, 2048)
# A crash forgets this share of the shortest silence that raises an alert, within these bounds.
FORGETTABLE_SHARE = 1 / 4
FORGETTABLE_S = (1.0, 600.0)


class UnstorableError(Exception):
    """A fault in bearingwatch, and not in the disk, kept a batch from being committed."""


class Pipeline:
    """Each method commits or raises. After it has raised, it must be built again."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        models: dict[Path, Model],
        counts: Counts,
        lasting: Lasting | None = None,
    ) -> None:
        self._database, self._settings = database, settings
        lasting = self._lasting = lasting or Lasting()
        self.fold()
        self._draft = Draft(lasting, counts)
        self._stored_listened_s = lasting.listened_s
        self._forgettable_s = _forgettable_s(settings)
        self.fleet = Fleet(database.connection, settings, models, self._draft)
        self._intake = Intake(database.connection, settings, self.fleet, self._draft, lasting)
        self.router = self._intake.router
        with self._commit():
            self.fleet.load(time.time())
            loaded = self._draft.statuses
        lasting.statuses = loaded  # Those of sensors that have left the settings go.

    def handle(self, batch: Sequence[Inbound]) -> None:
        """Raises UnstorableError if what a message led to cannot be committed."""
        try:
            with self._commit():
                for message in batch:
                    self._intake.take(message)
                self._intake.finish()
        except Exception as error:
            if is_disk_fault(error):
                raise
            raise UnstorableError from error

    def tick(self, listening_since_s: float | None) -> None:
        """Act on silences and timeouts. `listening_since_s` is monotonic, or None if deaf."""
        now_s, listened_s, intake = time.time(), self._lasting.listened_s, self._intake
        with self._commit(always=listened_s - self._stored_listened_s > self._forgettable_s):
            for member, silent_s in self.fleet.due(now_s):
                with contained(self._draft, member.name):
                    if assessment := member.monitor.tick(now_s, silent_s):
                        self.fleet.record(member, assessment)
            if listening_since_s is not None:
                for key in intake.shelf.overdue(self._piece_timeout_s, listening_since_s):
                    intake.shelf.abandon(key, "the rest did not come in time")
            if intake.archive.is_behind:
                with contained(self._draft, "the archive"):
                    intake.archive.catch_up()

    def republish(self) -> None:
        with self._commit():
            self.fleet.republish()

    def withdraw(self, has_moved: Callable[[str], bool]) -> None:
        with self._commit():
            self.fleet.withdraw(time.time(), has_moved)

    def save(self) -> None:
        """Commit what otherwise waits for the next frame: deliveries, and the time listened."""
        with self._commit(always=True):
            pass

    def refill_outbox(self) -> None:
        """Fetch messages that are owed, and that there was no room for in memory."""
        outbox, connection = self._lasting.outbox, self._database.connection
        if not outbox.refill(connection):
            self.fold()
            outbox.is_on_disk = outbox.refill(connection)

    def fold(self) -> None:
        lasting, connection = self._lasting, self._database.connection
        with self._database.transaction():
            progress = fold(connection, self._settings.storage)
        self._journal = Journal(connection)
        lasting.listened_s = max(lasting.listened_s, progress.listened_s)
        lasting.outbox.last_id = max(lasting.outbox.last_id, progress.last_id)

    @contextmanager
    def _commit(self, *, always: bool = False) -> Iterator[None]:
        fewest, most = JOURNAL_SLOTS
        if self._journal.used_slots >= min(
            max(SLOTS_A_SENSOR * len(self.fleet.members), fewest), most
        ):
            self.fold()
        with self._database.transaction():
            yield
            self.fleet.flush()
            self._intake.shelf.flush()
            commit = self._draft.commit(self._intake.repeats.receipts.take_new())
            is_written = always or bool(commit.changes or commit.outgoing or commit.receipts)
            if is_written:
                self._journal.append(commit)
                self._stored_listened_s = commit.listened_s
        for alert in self._draft.alerts:
            log.info("%s: %s alert %s: %s", alert.sensor, alert.kind, alert.event, alert.text)
        self._draft.release(was_written=is_written)

    def _piece_timeout_s(self, name: str) -> float:
        sensor = self._settings.find(name)
        return (sensor.payload or PayloadSettings()).timeout_s if sensor else 0.0


def _forgettable_s(settings: Settings) -> float:
    shortest_s = min(
        each.silence_s or max(SILENT_INTERVALS * each.nominal_interval_s, SHORTEST_SILENCE_S)
        for each in settings.sensors
    )
    return min(max(FORGETTABLE_SHARE * shortest_s, FORGETTABLE_S[0]), FORGETTABLE_S[1])
