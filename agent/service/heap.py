"""Keeping the process small, and its pauses short."""

import ctypes
import gc
import sys

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def settle() -> None:
    """End the start. A later collection over numba's objects would stall frames for 0.1 s."""
    gc.collect()
    gc.freeze()


def trim() -> None:
    """Give back to the system what a burst of frames or a fold has freed, which glibc keeps."""
    if _malloc_trim:
        _malloc_trim(0)
