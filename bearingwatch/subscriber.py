"""Follow alerts for `alerts`: those standing first, then each change, and none twice."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

import xxhash
from paho.mqtt.client import MQTTMessage

from agent.messages import Alert, AlertEvent, Health, Severity, Status, read_message
from agent.session import Session
from agent.settings.schema import BrokerSettings
from agent.topics import Topics

if TYPE_CHECKING:
    from bearingwatch.notifier import Notifier

log = logging.getLogger(__name__)

IDS_KEPT = 10_000
POLL_S = 0.2


@dataclass(frozen=True)
class Interest:
    """Which alerts a subscriber wants."""

    sensors: tuple[str, ...] = ("*",)
    severity: Severity = "warning"

    def wants(self, alert: Alert, *, was_shown: bool) -> bool:
        """An episode that was shown is followed to its end, though it has eased."""
        is_severe = self.severity == "warning" or alert.severity == "critical" or was_shown
        return is_severe and any(
            each == alert.sensor or fnmatchcase(alert.sensor, each) for each in self.sensors
        )


class Memory:
    """The latest ids that were dealt with. With a path, they outlast the process."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._ids = path, dict[str, None]()
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):
                self._ids = dict.fromkeys(path.read_text("ascii", "replace").split()[-IDS_KEPT:])
            fresh = path.with_suffix(".new")
            fresh.write_text("".join(f"{each}\n" for each in self._ids), "ascii", "replace")
            fresh.replace(path)

    def __contains__(self, name: str) -> bool:
        return _digest(name) in self._ids

    def add(self, name: str) -> None:
        if name not in self:
            self._ids[_digest(name)] = None
            if self._path:
                with self._path.open("a", encoding="ascii") as file:
                    file.write(f"{_digest(name)}\n")
        if len(self._ids) > IDS_KEPT:
            del self._ids[next(iter(self._ids))]


class Subscriber:
    """A durable one acknowledges an alert to the broker only once it is shown and forwarded."""

    def __init__(
        self,
        broker: BrokerSettings,
        topics: Topics,
        interest: Interest,
        show: Callable[[Alert, bool], None],
        notifier: "Notifier | None" = None,
        durable: str | None = None,
    ) -> None:
        self._broker, self._topics, self._interest = broker, topics, interest
        self._show, self._notifier, self._durable = show, notifier, durable
        home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        path = home / "bearingwatch" / f"alerts-{_digest(f'{broker.url} {durable}')}.txt"
        self._done, self._shown = Memory(path if durable else None), Memory(None)
        self._offline: set[str] = set()
        self._should_stop = False

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._should_stop = True

    def run(self, on_ready: Callable[[], None]) -> None:
        """Listen until `stop`. Raises BrokerError if the broker cannot be joined."""
        topics, problem = self._topics, None
        client_id = self._durable and f"bearingwatch-alerts-{self._durable}"
        # Statuses come every minute, and at QoS 1 would crowd alerts out of the broker's queue.
        fleeting = [topics.sensor("+", "status"), topics.health("+")]
        with Session(self._broker, [topics.sensor("+", "alert")], client_id, fleeting) as session:
            on_ready()
            while not self._should_stop:
                message = session.receive(POLL_S)
                if message and self._handle(message):
                    session.settle(message)
                if session.problem != problem:
                    problem = session.problem
                    log.warning(
                        "%s", f"{problem}; trying again" if problem else "the broker is back"
                    )

    def _handle(self, message: MQTTMessage) -> bool:
        """Return False if we were stopped before an alert had been forwarded."""
        leaf = message.topic.rpartition("/")[2]
        if leaf == "health":
            self._note_health(read_message(message.payload, Health))
        elif leaf == "status" and message.retain:
            status = read_message(message.payload, Status)
            return all(self._deal(each, True) for each in (_standing(status) if status else ()))
        elif leaf == "alert" and (alert := read_message(message.payload, Alert)):
            return self._deal(alert, False)
        return True

    def _deal(self, alert: Alert, is_standing: bool) -> bool:
        was_shown = alert.alert_id in self._done
        if not self._interest.wants(alert, was_shown=was_shown):
            return True
        is_new = alert.id not in self._done
        if is_new or (is_standing and alert.id not in self._shown):
            self._shown.add(alert.id)
            self._show(alert, is_standing)
        if is_new and self._notifier and not self._notifier.send(alert, lambda: self._should_stop):
            return False
        self._done.add(alert.id)
        self._done.add(alert.alert_id)
        return True

    def _note_health(self, health: Health | None) -> None:
        if health and health.status == "online":
            self._offline.discard(health.agent_id)
        elif health and health.agent_id not in self._offline:
            self._offline.add(health.agent_id)
            log.warning("the agent %s is offline, so its sensors raise no alerts", health.agent_id)


def _standing(status: Status) -> Iterator[Alert]:
    """Yield each standing alert under the id of its last change, so that it counts as a repeat."""
    for each in status.alerts:
        handled: AlertEvent = "acknowledged" if each.acknowledged else "raised"
        yield Alert.of(each, status, "shelved" if each.shelved_until else handled, time=each.since)


def _digest(text: str) -> str:
    return xxhash.xxh3_64_hexdigest(text.encode(errors="replace"))
