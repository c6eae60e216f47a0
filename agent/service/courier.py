"""Carries the outbox to the broker, a bounded number of messages at a time."""

from sqlite3 import Connection

from agent.service.link import Link
from agent.storage import outbox

MOST_UNCONFIRMED = 256


class Courier:
    """paho resends what it holds after a reconnect; the outbox covers a restart."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._last_id = 0
        self._unconfirmed: dict[int, int | None] = {}
        self.delivered: list[int] = []  # Rows of the outbox that may now be removed.
        self.is_behind = True

    @property
    def is_idle(self) -> bool:
        return not (self._unconfirmed or self.is_behind)

    def carry(self, connection: Connection) -> None:
        """Note what has arrived, and send what is next."""
        while self._link.confirmed:
            row_id = self._unconfirmed.pop(self._link.confirmed.popleft(), None)
            if row_id is not None:
                self.delivered.append(row_id)
        room = MOST_UNCONFIRMED - len(self._unconfirmed)
        if self._link.is_ready and room > 0:
            messages = outbox.after(connection, self._last_id, room)
            self.is_behind = len(messages) == room
            for each in messages:
                self._unconfirmed[
                    self._link.publish(each.topic, each.payload, bool(each.retain))
                ] = each.id
                self._last_id = each.id

    def send_now(self, topic: str, payload: bytes) -> None:
        """Send a retained message that is worth nothing later, and so skips the outbox."""
        if self._link.is_ready and len(self._unconfirmed) <= 2 * MOST_UNCONFIRMED:
            self._unconfirmed[self._link.publish(topic, payload, True)] = None

    def start_over(self) -> None:
        """Forget the ids of an outbox that has been replaced."""
        self._last_id, self.delivered = 0, []
        self._unconfirmed = dict.fromkeys(self._unconfirmed)
