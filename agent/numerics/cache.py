"""Find the files that a power cut has spoiled in numba's cache, so that they are made again.

numba does not sync what it writes, and fails on a file that is empty, cut short or full of zeros.
"""

import io
import logging
import pickletools
from contextlib import suppress
from functools import cache
from pathlib import Path

log = logging.getLogger(__name__)

BLOCK_BYTES = 4096
_PICKLES = {".nbi": 2, ".nbc": 1}  # In an index, and in a file of compiled code.


@cache
def remove_damaged(folder: Path) -> None:
    for suffix, count in _PICKLES.items():
        for path in folder.glob(f"*{suffix}"):
            with suppress(OSError):
                if not _is_whole(path.read_bytes(), count):
                    path.unlink()
                    log.warning("%s was damaged, so its kernel is compiled again", path)


def _is_whole(data: bytes, pickles: int) -> bool:
    """The pickles are only parsed. Nothing in them is run."""
    hole = bytes(BLOCK_BYTES)
    if any(data.startswith(hole, start) for start in range(0, len(data), BLOCK_BYTES)):
        return False
    stream = io.BytesIO(data)
    try:
        for _ in range(pickles):
            for _ in pickletools.genops(stream):
                pass
    except (ValueError, MemoryError, OverflowError):
        return False
    return stream.tell() == len(data)
