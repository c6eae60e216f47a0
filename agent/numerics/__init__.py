"""Array types, and the one way in which a function becomes a numba kernel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from agent.numerics.cache import remove_damaged

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

# These let sums vectorise and leave the handling of NaN and infinity alone.
REORDERING = {"reassoc", "contract", "arcp", "nsz"}

cache_folders: set[str] = set()  # Where the kernels imported so far are kept once compiled.


def kernel(function: Function) -> Function:
    """Compile `function`, which may be given any numbers."""
    return _compile(function, REORDERING)


def finite_kernel(function: Function) -> Function:
    """Compile `function`, which is only given finite numbers, so that min and max vectorise."""
    return _compile(function, REORDERING | {"nnan", "ninf"})


def _compile(function: Function, fastmath: set[str]) -> Function:
    options: dict[str, Any] = {"fastmath": fastmath, "nogil": True, "error_model": "numpy"}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # A read-only install with no cache folder compiles at every start.
        return cast(Function, numba.njit(**options)(function))
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        cache_folders.add(compiled.stats.cache_path)
        remove_damaged(Path(compiled.stats.cache_path))
    return cast(Function, compiled)
