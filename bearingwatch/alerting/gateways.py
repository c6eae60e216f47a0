"""Which gateways have gone quiet. One that dies with its broker, or is cut off, sends no will."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from agent.messages import Health
from agent.messages.health import HEALTH_EVERY_S, LOST_AFTER_S

WILL_GRACE_S = 5.0  # An agent whose connection broke is back sooner.
STOP_GRACE_S = 20.0  # So is one that was restarted.
FIRST_WAIT_S = HEALTH_EVERY_S + 5  # For a retained health that looks old, by a clock that may err.
MOST_GATEWAYS = 10_000


@dataclass
class Gateway:
    """`health` is the latest that named its sensors. `lost_at_s` is on the caller's clock."""

    health: Health
    lost_at_s: float
    why: str
    last_time: str | None


class Gateways:
    """It reads no clock. `lost` are those that people have been told of already."""

    def __init__(self, lost: Iterable[str] = ()) -> None:
        self.lost = set(lost)
        self._known: dict[str, Gateway] = {}

    def hear(self, health: Health, now_s: float, *, age_s: float = 0.0) -> bool:
        """Take in a health, and return whether a lost gateway is back.

        `age_s` is that of a retained one. A repeat of the last health is no sign of life.
        """
        name, before = health.agent_id, self._known.get(health.agent_id)
        is_online = health.status == "online"
        if (before is None and len(self._known) >= MOST_GATEWAYS) or (
            before and is_online and health == before.health and age_s
        ):
            return False
        if is_online:
            wait_s, why = max(LOST_AFTER_S - max(age_s, 0), FIRST_WAIT_S), "it has gone quiet"
        elif health.time:
            wait_s, why = STOP_GRACE_S, "its agent was stopped"
        else:
            wait_s, why = WILL_GRACE_S, "its agent's connection broke"
        self._known[name] = Gateway(
            health if health.claims or before is None else before.health,
            min(now_s + wait_s, before.lost_at_s) if before and not is_online else now_s + wait_s,
            why,
            health.time or (before.last_time if before else None),
        )
        is_back = is_online and age_s <= LOST_AFTER_S and name in self.lost
        self.lost -= {name} if is_back else set()
        return is_back

    def forget(self, agent_id: str) -> None:
        self._known.pop(agent_id, None)
        self.lost.discard(agent_id)

    def newly_lost(self, now_s: float) -> Iterator[Gateway]:
        for name, gateway in self._known.items():
            if now_s >= gateway.lost_at_s and name not in self.lost:
                self.lost.add(name)
                yield gateway
