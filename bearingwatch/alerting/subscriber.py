"""Follow alerts for `alerts`: those standing first, then each change, and none twice."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

from paho.mqtt.client import MQTTMessage

from agent.messages import Alert, AlertEvent, Health, Severity, Status, read_message
from agent.mqtt.session import Session
from agent.settings.schema import BrokerSettings
from agent.text import printable
from agent.topics import Topics, is_name
from bearingwatch.alerting.gateways import Gateway, Gateways
from bearingwatch.alerting.spool import Notification, Spool

log = logging.getLogger(__name__)

POLL_S = 0.2
LATE_ALERT_S = 5.0  # A status may overtake its alert. After this long, the alert was lost.
MOST_NAMED = 10


@dataclass(frozen=True)
class Interest:
    """Which alerts a subscriber wants."""

    sensors: tuple[str, ...] = ("*",)
    severity: Severity = "warning"

    def covers(self, sensor: str) -> bool:
        return any(each == sensor or fnmatchcase(sensor, each) for each in self.sensors)

    def wants(self, alert: Alert, *, was_shown: bool) -> bool:
        """An episode that was shown is followed to its end, though it has eased."""
        is_severe = self.severity == "warning" or alert.severity == "critical" or was_shown
        return is_severe and self.covers(alert.sensor)

    def depends_on(self, gateway: Health) -> bool:
        """Return False only if a gateway surely has none of the wanted sensors."""
        may_overlap = any(map(_is_glob, self.sensors)) and any(map(_is_glob, gateway.claims))
        return (
            may_overlap
            or not gateway.claims
            or any(map(self.covers, gateway.claims))
            or any(map(gateway.watches, self.sensors))
        )


class Subscriber:
    """A durable one acknowledges an alert to the broker only once it is shown and in the spool."""

    def __init__(
        self,
        topics: Topics,
        interest: Interest,
        spool: Spool,
        show: Callable[[Alert, bool], None],
        notify: Callable[[Notification], None] | None = None,
        *,
        with_advice: bool = False,
    ) -> None:
        self._topics, self._interest, self._spool = topics, interest, spool
        self._show, self._notify = show, notify or (lambda _: None)
        self._with_advice = with_advice
        self._gateways = Gateways(spool.lost_gateways())
        self._shown: dict[str, set[str]] = {}  # For each sensor heard, its ids shown in this run.
        self._unannounced: dict[str, tuple[float, Status]] = {}
        self._offline: set[str] = set()
        self._should_stop = False

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._should_stop = True

    def run(
        self, broker: BrokerSettings, durable: str | None, on_ready: Callable[[], None]
    ) -> None:
        """Listen until `stop`. Raises BrokerError if the broker cannot be joined."""
        topics, problem, checked_s = self._topics, None, 0.0
        client_id = durable and f"bearingwatch-alerts-{durable}"
        # Statuses come every minute, and at QoS 1 would crowd alerts out of the broker's queue.
        fleeting = [topics.sensor("+", "status"), topics.health("+")]
        with Session(broker, [topics.sensor("+", "alert")], client_id, fleeting) as session:
            on_ready()
            self._fetch(session, [each for each in self._interest.sensors if not _is_glob(each)])
            while not self._should_stop:
                if message := session.receive(POLL_S):
                    self._handle(session, message)
                    session.settle(message)
                if session.problem != problem:
                    problem = session.problem
                    log.warning(
                        "%s", f"{problem}; trying again" if problem else "the broker is back"
                    )
                if time.monotonic() - checked_s >= POLL_S:
                    checked_s = time.monotonic()
                    self._act_on_silence(checked_s, problem)

    def _handle(self, session: Session, message: MQTTMessage) -> None:
        *_, name, leaf = message.topic.split("/")
        if leaf == "alert" and (alert := read_message(message.payload, Alert)):
            self._unannounced.pop(alert.sensor, None)
            self._deal(alert, is_standing=False)
        elif leaf == "status":
            self._note_status(name, read_message(message.payload, Status), bool(message.retain))
        elif leaf == "health" and (health := read_message(message.payload, Health)):
            self._note_health(health, bool(message.retain))
            self._fetch(session, health.alerting)
        elif leaf == "health" and not message.payload:  # The gateway has been retired.
            self._gateways.forget(name)
            self._spool.set_lost(name, False)

    def _fetch(self, session: Session, sensors: list[str]) -> None:
        unheard = [
            name
            for name in sensors
            if name not in self._shown and is_name(name) and self._interest.covers(name)
        ]
        self._shown |= {name: set() for name in unheard}
        session.fetch(self._topics.sensor(name, "status") for name in unheard)

    def _note_status(self, name: str, status: Status | None, is_retained: bool) -> None:
        due_s, _ = self._unannounced.pop(name, (time.monotonic() + LATE_ALERT_S, None))
        if status and status.alerts and is_retained:
            self._deal_standing(status)
        elif status and status.alerts:
            self._unannounced[name] = due_s, status
        else:
            self._shown.pop(name, None)

    def _note_health(self, health: Health, is_retained: bool) -> None:
        name = health.agent_id
        age_s = (health.age_s(time.time()) or 0.0) if is_retained else 0.0
        if self._gateways.hear(health, time.monotonic(), age_s=age_s):
            self._tell_of_gateway(health, "is back", "Its sensors are watched again.")
        if not (health.is_lost(time.time()) if is_retained else health.status == "offline"):
            self._offline.discard(name)
        elif name not in self._offline and self._interest.depends_on(health):
            self._offline.add(name)
            state = "is offline" if health.status == "offline" else f"is quiet since {health.time}"
            log.warning("the agent %s %s, so its sensors raise no alerts", name, state)

    def _act_on_silence(self, now_s: float, broker_problem: str | None) -> None:
        for name in [name for name, (due_s, _) in self._unannounced.items() if now_s >= due_s]:
            self._deal_standing(self._unannounced.pop(name)[1])
        for gateway in self._gateways.newly_lost(now_s):
            self._tell_of_gateway(gateway.health, "is lost", _loss_text(gateway, broker_problem))

    def _tell_of_gateway(self, health: Health, news: str, text: str) -> None:
        name = health.agent_id
        is_lost = name in self._gateways.lost
        if self._interest.depends_on(health):
            log.warning("the gateway %s %s. %s", name, news, text)
            self._notify(
                Notification(
                    uuid.uuid4().hex,
                    f"gateway {name}",
                    printable(f"Gateway {name} {news}"),
                    printable(text),
                    "failure" if is_lost else "success",
                )
            )
        self._spool.set_lost(name, is_lost)

    def _deal_standing(self, status: Status) -> None:
        for alert in _standing(status):
            self._deal(alert, is_standing=True)
        self._shown.setdefault(status.sensor, set()).intersection_update(
            each.last_id for each in status.alerts
        )

    def _deal(self, alert: Alert, *, is_standing: bool) -> None:
        if not self._interest.wants(alert, was_shown=alert.alert_id in self._spool):
            return
        shown = self._shown.setdefault(alert.sensor, set())
        if alert.id not in self._spool or (is_standing and alert.id not in shown):
            shown.add(alert.id)
            self._show(alert, is_standing)
        if not alert.shelved_until:  # A shelved alert disturbs nobody.
            self._notify(notification_of(alert, with_advice=self._with_advice))
        self._spool.add(alert.id, alert.alert_id)


def notification_of(alert: Alert, *, with_advice: bool = False) -> Notification:
    sensor = f"{alert.name} ({alert.sensor})" if alert.name else alert.sensor
    by = f" by {alert.by}" if alert.by else ""
    body = printable(alert.text)
    if with_advice and alert.advice and alert.event in ("raised", "escalated", "updated"):
        body += f"\n\nAdvice: {printable(alert.advice)}"
    is_critical = alert.severity == "critical"
    return Notification(
        alert.id,
        alert.alert_id,
        printable(f"{sensor}: {alert.severity} alert {alert.event}{by}"),
        body,
        "success" if alert.event == "cleared" else "failure" if is_critical else "warning",
    )


def _standing(status: Status) -> Iterator[Alert]:
    """Yield each standing alert under the id of its last change, so that it counts as a repeat."""
    for each in status.alerts:
        handled: AlertEvent = "acknowledged" if each.acknowledged else "raised"
        event: AlertEvent = "shelved" if each.shelved_until else handled
        by = None if event == "raised" else each.answered_by
        yield Alert.of(each, status, event, time=each.since, by=by)


def _loss_text(gateway: Gateway, broker_problem: str | None) -> str:
    claims = gateway.health.claims
    names = ", ".join(claims[:MOST_NAMED]) + (", and more" if claims[MOST_NAMED:] else "")
    why = broker_problem or gateway.why
    return (
        f"Nobody is watching its sensors{f' ({names})' if claims else ''}: {why}. "
        + (f"It was last heard at {gateway.last_time}. " if gateway.last_time else "")
        + "Check its power, its network, its broker and its agent."
    )


def _is_glob(name: str) -> bool:
    return bool(set(name) & set("*?["))
