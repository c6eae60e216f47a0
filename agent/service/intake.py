"""From one message to its effects: an answered command, or an assessed frame."""

import logging
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from sqlite3 import Connection

from agent.errors import FrameError
from agent.frames.assembly import is_piece, receive
from agent.frames.frame import Frame
from agent.frames.routing import Route, Router
from agent.indicators.reading import Reading
from agent.messages import Reply, encode
from agent.mqtt.inbox import Inbound
from agent.operating.context import Context
from agent.service.commands import answer
from agent.service.contexts import Contexts
from agent.service.draft import Draft, Lasting
from agent.service.fleet import Fleet
from agent.service.quarantine import Quarantine
from agent.service.repeats import Repeats, mark_of
from agent.service.throttle import Throttle
from agent.settings.schema import Settings
from agent.storage.archive import Archive
from agent.storage.database import is_disk_fault
from agent.storage.pieces import PieceShelf
from agent.text import duration, quoted
from agent.topics import Topics

log = logging.getLogger(__name__)

MOST_AHEAD = 4  # Frames measured before their turn. Each holds its spectra meanwhile.
WORTH_A_THREAD = 16_384  # Samples. For fewer, handing a frame over costs more than measuring it.

_helper = ThreadPoolExecutor(1, "measure") if (os.cpu_count() or 1) > 1 else None


@dataclass(slots=True)
class _Waiting:
    """A frame that is decoded, and waits for those before it to be assessed."""

    name: str
    frame: Frame
    arrived_s: float
    may_be_repeat: bool
    context: Context | None
    reading: Future[Reading] | None = None


class Intake:
    """Messages take effect in their order. Only a frame's measuring may run ahead of its turn."""

    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        fleet: Fleet,
        draft: Draft,
        lasting: Lasting,
    ) -> None:
        self.router, self.repeats = Router(settings), Repeats(connection)
        self.archive = Archive(connection, settings, lasting.recent)
        self.shelf = PieceShelf(
            connection,
            settings.limits.pending_chunks_mb,
            lambda name, why: self._reject(name, FrameError("incomplete", why)),
        )
        self._connection, self._settings = connection, settings
        self._fleet, self._draft, self._throttle = fleet, draft, Throttle()
        self._contexts = lasting.contexts = Contexts(settings, lasting.contexts)
        self._topics = Topics(settings.topic_prefix)
        self._quarantine = Quarantine(settings.state_dir)
        self._waiting: deque[_Waiting] = deque()

    def take(self, message: Inbound, *, is_alone: bool = False) -> None:
        """Begin on a message, which `finish` completes. Only a fault of the disk is raised."""
        mark = mark_of(message)
        with self.contained(quoted(message.topic, 150)):
            if not (message.redelivered or message.retained):
                self._route(message, mark, is_alone)
                return
            self.finish()
            with self._quarantine.watching(message, mark):
                self._route(message, mark, is_alone=True)
                self.finish()

    def finish(self, leaving: int = 0) -> None:
        while len(self._waiting) > leaving:
            waiting = self._waiting.popleft()
            with self.contained(waiting.name):
                self._assess(waiting)

    @contextmanager
    def contained(self, name: str) -> Iterator[None]:
        """Count and log what goes wrong in the block, so that it stops no other sensor."""
        try:
            yield
        except FrameError as error:
            self._reject(name, error)
        except Exception as error:  # Unacknowledged, the message would come back for ever.
            if is_disk_fault(error):
                raise
            log.exception("%s: bearingwatch met a fault of its own; please report it", name)
            self._draft.counts.rejected["internal"] += 1

    def _route(self, message: Inbound, mark: int, is_alone: bool) -> None:
        routes = self.router.routes(message.topic)
        if self._contexts.note(message) and not routes:
            return
        if message.reply is None and self.repeats.is_delivered_again(message, mark):
            self._draft.counts.events["repeats"] += 1
            return
        if not routes:
            raise FrameError("unknown_sensor", "no entry under 'sensors' matches it")
        for route in routes:
            with self.contained(route.name):
                if route.role in ("command", "note"):
                    self._obey(route, message)
                else:
                    self._decode(route, message, is_alone)

    def _obey(self, route: Route, message: Inbound) -> None:
        self.finish()
        reply = answer(
            self._connection,
            self._fleet,
            route.name,
            message,
            role="note" if route.role == "note" else "command",
            via="page" if message.reply else "mqtt",
        )
        if message.discarded_bytes:
            reply = encode(Reply(id=None, ok=False, text=f"The {route.role} is far too long."))
        if reply:
            self._draft.send(self._topics.sensor(route.name, "reply"), reply)
            self._draft.replies += [(message.reply, reply)] if message.reply else []

    def _decode(self, route: Route, message: Inbound, is_alone: bool) -> None:
        name, limit_mb = route.name, self._settings.limits.payload_mb
        if (size := message.discarded_bytes or len(message.payload)) > limit_mb * 1e6:
            raise FrameError("oversized", f"{size} bytes; the limit is {limit_mb:g} MB")
        if name not in self._fleet.members:
            self.finish()  # A frame that waits may be its first, or take the last place.
        member, in_pieces = self._fleet.member(name), is_piece(route, message.payload)
        per_s = None if message.queued else route.sensor.max_messages_per_s
        if not self._throttle.allows(name, per_s, message.arrived_s):
            raise FrameError("flood", "the sensor sends more than its max_messages_per_s")
        is_again = message.redelivered or message.retained
        frames = receive(route, message.payload, self.shelf, redelivered=is_again)
        if in_pieces:
            self._fleet.join(member)  # Its pieces take room, so it counts.
        for frame in frames:
            context = self._contexts.of(route, frame, message)
            waiting = _Waiting(name, frame, message.arrived_s, is_again and not in_pieces, context)
            is_free = name in self._fleet.members and all(w.name != name for w in self._waiting)
            is_large = frame.samples.size >= WORTH_A_THREAD
            if _helper and is_free and is_large and not is_alone and not self._is_repeat(waiting):
                waiting.reading = _helper.submit(member.monitor.measure, frame, context)
            self._waiting.append(waiting)
            self.finish(leaving=MOST_AHEAD)

    def _is_repeat(self, waiting: _Waiting) -> bool:
        member, frame = self._fleet.member(waiting.name), waiting.frame
        return self.repeats.has_counted(waiting.name, member.ledger, frame) or (
            member.monitor.is_repeat(frame, redelivered=waiting.may_be_repeat)
        )

    def _assess(self, waiting: _Waiting) -> None:
        member, frame = self._fleet.member(waiting.name), waiting.frame
        events = self._draft.counts.events
        monitor, assessment = member.monitor, None
        if waiting.reading or not self.repeats.has_counted(waiting.name, member.ledger, frame):
            assessment = monitor.update(
                frame,
                now_s=waiting.arrived_s,
                redelivered=waiting.may_be_repeat,
                context=waiting.context,
                neighbours=self._fleet.machines.neighbours(member),
                reading=waiting.reading.result() if waiting.reading else None,
            )
        if assessment is None:
            events["repeats"] += 1
            return
        events["frames"] += 1
        if gap_s := assessment.status.gap_s:
            events["gaps"] += 1
            log.warning(
                "%s: %s: nothing for %s", monitor.name, "frames are missing", duration(gap_s)
            )
        self._fleet.record(member, assessment)
        self.repeats.count(waiting.name, member.ledger, frame)
        self.archive.record(assessment, frame)

    def _reject(self, name: str, error: FrameError) -> None:
        self._draft.counts.rejected[error.reason] += 1
        log.warning("%s: message rejected as %s: %s", name, error.reason, error.message)
