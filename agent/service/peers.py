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

    def hear(self, payload: bytes, settings: Settings) -> None:
        """Take in a health message, of which anything unreadable is none of our business."""
        health = read_message(payload[:MOST_CLAIMS_BYTES], Health)
        if health is None:
            return
        self._claims.pop(health.agent_id, None)
        is_other = health.agent_id != settings.agent_id and health.status == "online"
        if is_other and len(self._claims) < MOST_PEERS:
            globs = [claim for claim in health.claims if set(claim) & set("*?[")][:MOST_GLOBS]
            names = {claim for claim in health.claims if settings.find(claim)} - set(globs)
            self._claims[health.agent_id] = (names, globs)

    def conflicts(self, our_sensors: Collection[str]) -> list[str]:
        """Return a line for each agent that claims a sensor of ours."""
        lines = []
        for agent_id, (names, globs) in self._claims.items():
            matched = {name for glob in globs for name in our_sensors if fnmatchcase(name, glob)}
            if shared := sorted(names | matched):
                lines.append(
                    f"agent {quoted(agent_id)} also claims {quoted(', '.join(shared), 200)}"
                )
        return lines
