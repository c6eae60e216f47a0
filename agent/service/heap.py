"""Keeping the process small, and its pauses short."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# numba and rocket-fft load these if they can, to offer what no kernel here uses. They take 20 MB.
UNUSED_MODULES = ("scipy.fft", "scipy.linalg")
# Between collections. A batch's monitors are fewer, and so are gone before any is searched.
YOUNG_OBJECTS = 20_000

_M_ARENA_MAX = -8  # From glibc's malloc.h.
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None
_glibc = _libc if hasattr(_libc, "malloc_trim") else None


@contextmanager
def without_unused_modules() -> Iterator[None]:
    """Make them seem not to be installed, which is what None in `sys.modules` means."""
    hidden = [name for name in UNUSED_MODULES if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


def share_one_arena() -> None:
    """Call before threads start. glibc would give each a heap that `trim` can hardly shrink."""
    if _glibc:
        _glibc.mallopt(_M_ARENA_MAX, 1)


def settle() -> None:
    """End the start. A later collection over numba's objects would stall frames for 0.1 s."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)


def trim() -> None:
    """Give back to the system what a burst of frames or a fold has freed, which glibc keeps."""
    gc.collect()  # Quick after `settle`. It also empties Python's own lists of free objects.
    if _glibc:
        _glibc.malloc_trim(0)
