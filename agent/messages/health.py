"""What an agent says of itself."""

from datetime import datetime
from fnmatch import fnmatchcase
from typing import Literal

from msgspec import Struct

HEALTH_EVERY_S = 30.0
LOST_AFTER_S = 100.0  # Three healths missed, and a little for a slow link.


class Health(Struct, frozen=True, kw_only=True):
    """An agent's own state. The counts start from zero with the process."""

    schema: Literal[1] = 1
    agent_id: str
    status: Literal["online", "offline"]
    time: str | None = None
    version: str | None = None
    page: str | None = None
    claims: list[str] = []
    sensors: int = 0
    frames: int = 0
    repeats: int = 0
    gaps: int = 0
    rejected: dict[str, int] = {}
    overloaded: bool = False
    problems: list[str] = []
    alerting: list[str] = []

    def age_s(self, now_s: float) -> float | None:
        """Return how old this message is by the gateway's clock, or None if it does not say."""
        try:
            return now_s - datetime.fromisoformat(self.time or "").timestamp()
        except (ValueError, OverflowError, OSError):
            return None

    def is_lost(self, now_s: float) -> bool:
        """Return whether the agent is gone, if this is its latest health.

        A gateway that dies with its broker sends no will, so `online` alone proves nothing.
        """
        return self.status == "offline" or (self.age_s(now_s) or 0.0) > LOST_AFTER_S

    def watches(self, sensor: str) -> bool:
        return any(each == sensor or fnmatchcase(sensor, each) for each in self.claims)
