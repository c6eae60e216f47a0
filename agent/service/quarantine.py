"""Keeps a message that kills the process from killing it at every start.

The broker sends such a message again, for it was never acknowledged. So while a message that has
come before is handled, a file names it, and a start that finds the file counts one death.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agent.errors import FrameError
from agent.mqtt.inbox import Inbound

DEATHS_TO_BLAME = 5  # A power cut or a kill may strike any message, but not one so often in turn.
FILE_NAME = "in-hand"


class Quarantine:
    """The file is not synced: it has to outlast only the process."""

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / FILE_NAME
        self._suspect, self._deaths = 0, 0
        with suppress(OSError, ValueError):
            self._suspect, self._deaths = map(int, self._path.read_bytes().split())

    @contextmanager
    def watching(self, message: Inbound, mark: int) -> Iterator[None]:
        """Run the block, or raise FrameError for a message that has been fatal too often."""
        deaths = self._deaths if mark == self._suspect else 0
        if deaths >= DEATHS_TO_BLAME:
            kept = self._path.with_name(f"fatal-{mark:016x}.payload")
            with suppress(OSError):
                kept.write_bytes(message.payload)
            raise FrameError(
                "internal",
                f"the agent died {deaths} times while handling it; please report it, with {kept}",
            )
        with suppress(OSError):
            self._path.write_text(f"{mark} {deaths + 1}")
        try:
            yield
        finally:
            with suppress(OSError):
                self._path.unlink()
