"""What goes wrong with one message is counted and logged, and stops no other sensor."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from agent.errors import FrameError
from agent.service.draft import Draft
from agent.storage.database import is_disk_fault

log = logging.getLogger(__name__)


def reject(draft: Draft, name: str, error: FrameError) -> None:
    draft.counts.rejected[error.reason] += 1
    log.warning("%s: message rejected as %s: %s", name, error.reason, error.message)


@contextmanager
def contained(draft: Draft, name: str) -> Iterator[None]:
    """Let only a fault of the disk out of the block."""
    try:
        yield
    except FrameError as error:
        reject(draft, name, error)
    except Exception as error:  # Unacknowledged, the message would come back for ever.
        if is_disk_fault(error):
            raise
        log.exception("%s: bearingwatch met a fault of its own; please report it", name)
        draft.counts.rejected["internal"] += 1
