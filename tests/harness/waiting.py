"""Wait on a condition, and not for a time."""

import os
import time
from collections.abc import Callable
from typing import TypeVar

Found = TypeVar("Found")

# Enough for an agent to compile its kernels on a busy machine.
PATIENCE_S = float(os.environ.get("BEARINGWATCH_PATIENCE_S", "120"))


def wait_for(condition: Callable[[], Found | None], what: str, pause_s: float = 0.01) -> Found:
    """Return the first true value of `condition`, or raise TimeoutError."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(pause_s)
    return found
