"""What the page needs of the agent."""

from collections.abc import Mapping
from concurrent.futures import Future
from typing import Literal, Protocol

from agent.messages import Health, Status
from agent.settings.schema import Settings
from agent.storage.recent import RecentFrames

Role = Literal["command", "note"]


class Watched(Protocol):
    """All of it is safe on the web server's threads."""

    settings: Settings
    recent: RecentFrames

    def health(self) -> Health: ...
    def obstacle(self) -> str | None: ...
    def statuses(self) -> Mapping[str, Status]: ...
    def submit(self, name: str, role: Role, payload: bytes) -> Future[bytes]: ...
