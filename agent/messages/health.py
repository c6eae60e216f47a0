"""What an agent says of itself."""

from typing import Literal

from msgspec import Struct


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
