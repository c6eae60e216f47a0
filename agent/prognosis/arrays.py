"""A model's arrays, checked as they are taken, for the kernels trust their indices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agent.errors import ModelError
from agent.numerics import Floats, Integers

Arrays = Mapping[str, NDArray[Any]]
Shape = tuple[int | None, ...]

_LARGEST = 1e100


def require(condition: object, problem: str) -> None:
    """Raise ModelError unless `condition` holds."""
    if not condition:
        raise ModelError(f"it is damaged: {problem}")


def floats(arrays: Arrays, name: str, *shape: int | None) -> Floats:
    """Return a finite float64 array of this shape, where None allows any length."""
    array = _shaped(arrays, name, shape, "f").astype(np.float64, order="C")
    require((np.abs(array) < _LARGEST).all(), f"{name} is not finite")
    return array


def indices(arrays: Arrays, name: str, length: int | None, low: int, stop: int) -> Integers:
    """Return a vector of int32 from `low` up to but not including `stop`."""
    array = _shaped(arrays, name, (length,), "iu")
    require(((array >= low) & (array < stop)).all(), f"{name} is out of range")
    return array.astype(np.int32)


def times(arrays: Arrays) -> Floats:
    """Return the times at which the model gives its curves."""
    times_s = floats(arrays, "times_s", None)
    is_grid = len(times_s) > 1 and times_s[0] == 0 and (np.diff(times_s) > 0).all()
    require(is_grid, "times_s does not rise from 0")
    return times_s


def _shaped(arrays: Arrays, name: str, shape: Shape, kinds: str) -> NDArray[Any]:
    require(name in arrays, f"{name} is missing")
    array = arrays[name]
    fits = array.ndim == len(shape) and all(
        wanted in (None, actual) for wanted, actual in zip(shape, array.shape, strict=True)
    )
    require(fits and array.dtype.kind in kinds, f"{name} has the wrong shape or type")
    return array
