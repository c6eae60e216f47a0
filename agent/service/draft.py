"""The commit that is being made, and the agent's memory that outlasts any one pipeline."""

from collections import Counter
from concurrent.futures import Future
from dataclasses import dataclass, field

from agent.messages import Alert
from agent.service.contexts import Contexts
from agent.service.statuses import Statuses
from agent.storage.journal import Change, Commit, Outgoing
from agent.storage.outbox import Outbox
from agent.storage.recent import RecentFrames


@dataclass
class Counts:
    """What has been done, counted only once it is committed."""

    events: Counter[str] = field(default_factory=Counter)  # frames, repeats, gaps and alerts
    rejected: Counter[str] = field(default_factory=Counter)


@dataclass
class Lasting:
    """What a reload or a failed write must not make the agent forget."""

    outbox: Outbox = field(default_factory=Outbox)
    recent: RecentFrames = field(default_factory=RecentFrames)
    contexts: Contexts | None = None
    statuses: Statuses = field(default_factory=Statuses)  # As committed.
    listened_s: float = 0.0  # Over all runs of the agent. A sensor's silence is measured on it.


class Draft:
    """Nothing that it gathers is sent, shown or counted until `release`."""

    def __init__(self, lasting: Lasting, counts: Counts) -> None:
        self._lasting, self._total = lasting, counts
        self._begin()

    @property
    def listened_s(self) -> float:
        return self._lasting.listened_s

    def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        message = self._lasting.outbox.new(topic, payload, retain=retain)
        self._messages.append(message)
        self._journaled.append(message)

    def send_status(self, topic: str, payload: bytes) -> int:
        """Send a status that the caller stores in its sensor's delta, and return its id."""
        self._messages.append(self._lasting.outbox.new(topic, payload, retain=True))
        return self._messages[-1].id

    def commit(self, receipts: bytes) -> Commit:
        outbox = self._lasting.outbox
        return Commit(
            self.listened_s,
            outbox.last_id,
            self.changes,
            self._journaled,
            outbox.delivered,
            receipts,
        )

    def release(self, *, was_written: bool) -> None:
        lasting = self._lasting
        if was_written:
            lasting.outbox.delivered = []
        lasting.outbox.release(self._messages)
        lasting.statuses.merge(self.statuses)
        self.counts.events["alerts"] += len(self.alerts)
        self._total.events.update(self.counts.events)
        self._total.rejected.update(self.counts.rejected)
        for future, reply in self.replies:
            future.set_result(reply)
        self._begin()

    def _begin(self) -> None:
        self.counts = Counts()
        self.changes: list[Change] = []
        self.alerts: list[Alert] = []
        self.statuses = Statuses()
        self.replies: list[tuple[Future[bytes], bytes]] = []
        self._messages: list[Outgoing] = []
        self._journaled: list[Outgoing] = []
