"""From one message to its effects: an answered command, or a frame to assess."""

from sqlite3 import Connection

from agent.errors import FrameError
from agent.frames.assembly import is_piece, receive
from agent.frames.routing import Route, Router
from agent.messages import Reply, encode
from agent.mqtt.inbox import Inbound
from agent.service.commands import answer
from agent.service.contexts import Contexts
from agent.service.draft import Draft, Lasting
from agent.service.fleet import Fleet
from agent.service.quarantine import Quarantine
from agent.service.rejections import contained, reject
from agent.service.repeats import Repeats, mark_of
from agent.service.rounds import Rounds, Turn
from agent.service.throttle import Throttle
from agent.settings.schema import Settings
from agent.storage.archive import Archive
from agent.storage.pieces import PieceShelf
from agent.text import quoted
from agent.topics import Topics


class Intake:
    """Messages take effect in their order."""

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
            lambda name, why: reject(draft, name, FrameError("incomplete", why)),
        )
        self._connection, self._settings = connection, settings
        self._fleet, self._draft, self._throttle = fleet, draft, Throttle()
        self._contexts = lasting.contexts = Contexts(settings, lasting.contexts)
        self._topics = Topics(settings.topic_prefix)
        self._quarantine = Quarantine(settings.state_dir)
        self._rounds = Rounds(fleet, self.repeats, self.archive, draft)

    def take(self, message: Inbound) -> None:
        """Begin on a message, which `finish` completes. Only a fault of the disk is raised."""
        mark = mark_of(message)
        with contained(self._draft, quoted(message.topic, 150)):
            if not (message.redelivered or message.retained):
                self._route(message, mark)
                return
            self.finish()
            with self._quarantine.watching(message, mark):
                self._route(message, mark)
                self.finish()

    def finish(self) -> None:
        self._rounds.finish()

    def _route(self, message: Inbound, mark: int) -> None:
        routes = self.router.routes(message.topic)
        if self._contexts.note(message) and not routes:
            return
        if message.reply is None and self.repeats.is_delivered_again(message, mark):
            self._draft.counts.events["repeats"] += 1
            return
        if not routes:
            raise FrameError("unknown_sensor", "no entry under 'sensors' matches it")
        for route in routes:
            with contained(self._draft, route.name):
                if route.role in ("command", "note"):
                    self._obey(route, message)
                else:
                    self._decode(route, message)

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

    def _decode(self, route: Route, message: Inbound) -> None:
        name, limit_mb = route.name, self._settings.limits.payload_mb
        if (size := message.discarded_bytes or len(message.payload)) > limit_mb * 1e6:
            raise FrameError("oversized", f"{size} bytes; the limit is {limit_mb:g} MB")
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
            may_be_repeat = is_again and not in_pieces
            self._rounds.add(Turn(member, frame, message.arrived_s, may_be_repeat, context))
