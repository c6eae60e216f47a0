"""The agent's health: what is wrong with it, and when the broker and systemd are told."""

import logging
import time
from collections.abc import Collection

from msgspec import structs

from agent import __version__
from agent.messages import Health, encode
from agent.messages.health import HEALTH_EVERY_S
from agent.mqtt.courier import Courier
from agent.mqtt.inbox import Inbox
from agent.mqtt.link import Link
from agent.service import systemd
from agent.service.draft import Counts
from agent.service.peers import Peers
from agent.settings.schema import Settings
from agent.text import iso_time

log = logging.getLogger(__name__)

MOST_ALERTING = 200


class HealthReporter:
    """`latest` and `obstacle` are safe on any thread. The rest is for the working thread."""

    def __init__(
        self, agent_id: str, inbox: Inbox, link: Link, courier: Courier, counts: Counts
    ) -> None:
        self.latest = Health(agent_id=agent_id, status="offline")
        self.problems: dict[str, str] = {}  # The agent's own, by what they concern.
        self.peers = Peers()
        self.page_url: str | None = None
        self._inbox, self._link, self._courier, self._counts = inbox, link, courier, counts
        self._undelivered: list[str] = []
        self._sent, self._sent_s = self.latest, 0.0

    def obstacle(self) -> str | None:
        refusal = next(iter([*self._link.latest.refused.values(), *self._undelivered]), None)
        return self.problems.get("storage") or self._link.problem or refusal

    def tell(
        self, settings: Settings, sensors: Collection[str], alerting: set[str], *, at_once: bool
    ) -> None:
        """Refresh the health. Publish it when it has news, and now and then when it has none."""
        systemd.notify("WATCHDOG=1")
        counts = self._counts
        if dropped := self._inbox.take_dropped():
            counts.rejected["overload"] += dropped
            log.warning("%s: %s: %d QoS 0 messages", "overloaded", "dropping", dropped)
        health = self.latest = Health(
            agent_id=settings.agent_id,
            status="online",
            time=iso_time(int(time.time())),
            version=__version__,
            page=self.page_url,
            claims=[sensor.id for sensor in settings.sensors],
            sensors=len(sensors),
            frames=counts.events["frames"],
            repeats=counts.events["repeats"],
            gaps=counts.events["gaps"],
            rejected=dict(counts.rejected),
            overloaded=self._inbox.overloaded,
            problems=self._gather_problems(settings, sensors),
            alerting=sorted(alerting)[:MOST_ALERTING],
        )
        is_due = time.monotonic() - self._sent_s >= HEALTH_EVERY_S
        if at_once or is_due or _news(health) != _news(self._sent):
            self._sent, self._sent_s = health, time.monotonic()
            self._courier.send_health(encode(health))

    def tell_offline(self) -> None:
        self._courier.send_health(encode(structs.replace(self.latest, status="offline")))

    def _gather_problems(self, settings: Settings, sensors: Collection[str]) -> list[str]:
        """Return all problems, and log the new ones that nothing else has logged."""
        conflicts, remarks = self.peers.conflicts(settings, sensors), self._courier.remarks
        for conflict in set(conflicts) - set(self.latest.problems):
            log.error("%s; each sensor must have one agent", conflict)
        for remark in set(remarks) - set(self.latest.problems):
            log.warning("%s", remark)
        self._undelivered = self._courier.undelivered
        return [
            *self.problems.values(),
            *self._link.latest.refused.values(),
            *self._undelivered,
            *remarks,
            *conflicts,
            *filter(None, [self._link.fallback]),
        ]


def _news(health: Health) -> tuple[object, ...]:
    counts = health.rejected, health.gaps, health.overloaded
    return health.claims, health.problems, health.alerting, *counts
