"""The other agents on the broker, and the sensors that they claim as well as we do."""

from collections.abc import Collection
from fnmatch import fnmatchcase

from agent.messages import Health, read_message
from agent.settings.schema import Settings
from agent.text import quoted

MOST_PEERS = 1000
MOST_CLAIMS_BYTES = 2**20
MOST_GLOBS = 100


class Peers:
    """Remembers, of each online agent's claims, only those that could touch our sensors."""

    def __init__(self) -> None:
        self._claims: dict[str, tuple[set[str], list[str]]] = {}

    def hear(
        self, agent_id: str, payload: bytes, settings: Settings, removed: Collection[str]
    ) -> None:
        """Take in what came on an agent's health topic. `removed` are sensors that were ours."""
        self._claims.pop(agent_id, None)
        if agent_id == settings.agent_id or len(self._claims) >= MOST_PEERS:
            return
        health = read_message(payload[:MOST_CLAIMS_BYTES], Health)
        if health and health.status == "online":
            globs = [claim for claim in health.claims if set(claim) & set("*?[")][:MOST_GLOBS]
            names = {claim for claim in health.claims if claim in removed or settings.find(claim)}
            self._claims[agent_id] = (names - set(globs), globs)

    def is_claimed(self, name: str) -> bool:
        return any(_shared(claims, [name]) for claims in self._claims.values())

    def conflicts(self, settings: Settings, our_sensors: Collection[str]) -> list[str]:
        """Return a line for each agent that claims a sensor of ours."""
        lines = []
        for agent_id, claims in self._claims.items():
            ours = [*our_sensors, *filter(settings.find, claims[0])] if any(claims) else []
            if shared := sorted(_shared(claims, ours)):
                lines.append(
                    f"agent {quoted(agent_id)} also claims {quoted(', '.join(shared), 200)}"
                )
        return lines


def _shared(claims: tuple[set[str], list[str]], sensors: Collection[str]) -> set[str]:
    names, globs = claims
    return {n for n in sensors if n in names or any(fnmatchcase(n, glob) for glob in globs)}
