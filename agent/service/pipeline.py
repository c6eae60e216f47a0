"""From a batch of messages to one commit: frames, commands, and what time alone brings about."""

import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from agent.errors import FrameError
from agent.frames.assembly import is_piece, receive
from agent.frames.frame import Frame
from agent.frames.routing import Route, Router
from agent.prognosis.model import Model
from agent.service.commands import answer
from agent.service.fleet import Fleet, Member
from agent.service.inbox import Inbound
from agent.service.throttle import Throttle
from agent.settings.payload import PayloadSettings
from agent.settings.schema import Settings
from agent.storage import outbox, receipts
from agent.storage.database import Database
from agent.storage.evidence import EvidenceKeeper
from agent.storage.pieces import PieceShelf
from agent.text import duration, quoted
from agent.topics import Topics

log = logging.getLogger(__name__)


@dataclass
class Counts:
    """What has been done, counted only once it is committed."""

    events: Counter[str] = field(default_factory=Counter)  # frames, repeats, gaps and alerts
    rejected: Counter[str] = field(default_factory=Counter)


class Pipeline:
    """Each method commits, or raises sqlite3.Error, after which the pipeline must be rebuilt."""

    def __init__(
        self, database: Database, settings: Settings, models: dict[Path, Model], counts: Counts
    ) -> None:
        self._database, self._connection = database, database.connection
        self._settings, self._counts, self._uncommitted = settings, counts, Counts()
        self._topics = Topics(settings.topic_prefix)
        self._evidence, self._throttle = EvidenceKeeper(), Throttle()
        self.router = Router(settings)
        self.fleet = Fleet(self._connection, settings, models)
        self._shelf = PieceShelf(
            self._connection,
            settings.limits.pending_chunks_mb,
            lambda name, why: self._reject(name, FrameError("incomplete", why)),
        )

    def handle(self, batch: Sequence[Inbound], delivered: Sequence[int] = ()) -> None:
        """Apply messages, and remove the `delivered` ones from the outbox, in one commit."""
        with self._commit():
            outbox.remove(self._connection, delivered)
            for message in batch:
                self._handle(message)

    def tick(self, listening_since_s: float) -> None:
        """Act on silences and timeouts. Time before `listening_since_s` is nobody's fault."""
        now_s, monotonic_s = time.time(), time.monotonic()
        changes = [
            (member, assessment)
            for member in self.fleet.members.values()
            for silent_s in [monotonic_s - max(member.heard_s, listening_since_s)]
            if (assessment := member.monitor.tick(now_s, silent_s))
        ]
        overdue = self._shelf.overdue(self._piece_timeout_s, listening_since_s)
        if changes or overdue:
            with self._commit():
                for member, assessment in changes:
                    self.fleet.record(member, assessment)
                for key in overdue:
                    self._shelf.abandon(key, "the rest did not come in time")

    def republish(self) -> None:
        with self._commit():
            self.fleet.republish()

    @contextmanager
    def _commit(self) -> Iterator[None]:
        with self._database.transaction():
            yield
            self.fleet.flush()
            self._shelf.flush()
        for alert in self.fleet.announced:
            log.info("%s: %s alert %s: %s", alert.sensor, alert.kind, alert.event, alert.text)
        self._uncommitted.events["alerts"] += len(self.fleet.announced)
        self.fleet.announced.clear()
        self._counts.events.update(self._uncommitted.events)
        self._counts.rejected.update(self._uncommitted.rejected)
        self._uncommitted = Counts()

    def _handle(self, message: Inbound) -> None:
        route = self.router.route(message.topic)
        if message.mid and receipts.is_repeat(
            self._connection,
            message.mid,
            message.topic,
            message.payload,
            redelivered=message.redelivered,
        ):
            self._uncommitted.events["repeats"] += 1
        elif route is None:
            unknown = FrameError("unknown_sensor", "no entry under 'sensors' matches it")
            self._reject(quoted(message.topic, 150), unknown)
        elif route.role == "command":
            if reply := answer(self._connection, self.fleet, route.name, message):
                outbox.add(self._connection, self._topics.sensor(route.name, "reply"), reply)
                if message.reply and message.reply.set_running_or_notify_cancel():
                    message.reply.set_result(reply)
        else:
            try:
                self._handle_samples(route, message)
            except FrameError as error:
                self._reject(route.name, error)
            except (sqlite3.Error, OSError):
                raise
            except Exception:  # Unacknowledged, the message would come back and stop every sensor.
                log.exception(
                    "%s: a message met a fault in bearingwatch; please report it", route.name
                )
                self._uncommitted.rejected["internal"] += 1

    def _handle_samples(self, route: Route, message: Inbound) -> None:
        limit_mb = self._settings.limits.payload_mb
        if len(message.payload) > limit_mb * 1e6:
            raise FrameError(
                "oversized", f"{len(message.payload)} bytes; the limit is {limit_mb:g} MB"
            )
        member = self.fleet.member(route.name)
        in_pieces = is_piece(route, message.payload)
        if message.retained and (in_pieces or member.monitor.has_seen_frames):
            self._uncommitted.events["repeats"] += 1  # It comes again with every subscription.
            return
        if not self._throttle.allows(route.name, route.sensor.max_messages_per_s):
            raise FrameError("flood", "the sensor sends more than its max_messages_per_s")
        for frame in receive(route, message.payload, self._shelf, redelivered=message.redelivered):
            self._assess(member, frame, message.arrived_s, message.redelivered and not in_pieces)
        if in_pieces:
            self.fleet.members[route.name] = member  # Its pieces take room, so it counts.

    def _assess(self, member: Member, frame: Frame, arrived_s: float, redelivered: bool) -> None:
        monitor, events = member.monitor, self._uncommitted.events
        assessment = monitor.update(frame, now_s=arrived_s, redelivered=redelivered)
        if assessment is None:
            events["repeats"] += 1
            return
        events["frames"] += 1
        member.heard_s = time.monotonic()
        if gap_s := assessment.status.gap_s:
            events["gaps"] += 1
            log.warning(
                "%s: %s: nothing for %s", monitor.name, "frames are missing", duration(gap_s)
            )
        self.fleet.record(member, assessment)
        self._evidence.note(self._connection, frame, assessment, self._settings.storage.evidence_mb)

    def _reject(self, name: str, error: FrameError) -> None:
        self._uncommitted.rejected[error.reason] += 1
        log.warning("%s: message rejected as %s: %s", name, error.reason, error.message)

    def _piece_timeout_s(self, name: str) -> float:
        sensor = self._settings.find(name)
        return (sensor.payload or PayloadSettings()).timeout_s if sensor else 0.0
