"""Lists of samples as JSON or plain text holds them."""

import re
from itertools import chain
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames import limits
from agent.text import quoted

_DECIMAL_COMMA = re.compile(r"-0,\d|,0\d")
_BETWEEN_NUMBERS = re.compile(r"\s*+[,;|]\s*+|\s++")


def samples_of(value: Any, name: str) -> NDArray[np.float64]:
    """Return a list of samples, of rows or of channels, or such text, as (channels, samples)."""
    if isinstance(value, np.ndarray):
        return value[np.newaxis]
    rows = _rows_in(value, name) if isinstance(value, str) else value
    rows = rows if isinstance(rows, list) else [rows]
    if not rows or not isinstance(rows[0], list | np.ndarray):
        return _numbers(rows, name)[np.newaxis]
    kinds = set(map(type, rows))
    if not kinds <= {list, np.ndarray}:
        raise FrameError("malformed", f"'{name}' mixes rows and numbers")
    if len(set(map(len, rows))) > 1:
        raise FrameError("malformed", f"the rows of '{name}' differ in length")
    if kinds == {list}:
        array = _numbers(list(chain.from_iterable(rows)), name).reshape(len(rows), len(rows[0]))
    else:
        array = np.array([_numbers(row, name) if type(row) is list else row for row in rows])
    return array.T if array.shape[0] > array.shape[1] else array


def one_channel(rows: Any, name: str) -> NDArray[Any]:
    """Return the only one of these channels. Raises FrameError if there are more."""
    if len(rows) != 1:
        raise FrameError("malformed", f"{quoted(name)} holds {len(rows)} channels, and not one")
    return np.asarray(rows[0])


def _numbers(values: list[Any], name: str) -> NDArray[np.float64]:
    try:
        numbers = msgspec.convert(values, list[float], strict=False)
    except msgspec.ValidationError:
        numbers = [_number(value, place, name) for place, value in enumerate(values, 1)]
    return np.fromiter(numbers, np.float64, len(numbers))


def _number(value: Any, place: int, name: str) -> float:
    if value is None:
        raise FrameError("non_finite", f"sample {place} of '{name}' is NaN, infinite or null")
    try:
        if isinstance(value, str):
            return float(value.replace(",", "."))
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
    except (ValueError, OverflowError):
        pass
    raise FrameError("malformed", f"sample {place} of '{name}' is {quoted(value)}, not a number")


def _rows_in(text: str, name: str) -> list[Any]:
    """Split text such as `1,2,3`, `1 2 3`, or a line of `x,y,z` for each instant."""
    text = text if "\n" in text else text.replace("\r", "\n")
    if max(sum(map(text.count, marks)) for marks in (",;|\n", " \t")) > limits.TEXT_SAMPLES:
        raise FrameError("oversized", f"'{name}' is text of over {limits.TEXT_SAMPLES} samples")
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        text = " ".join(text[1:-1].split())  # A printed list is wrapped at any width.
    lines = [line for each in text.split("\n") if (line := each.strip())]
    if len(lines) == 1 and ";" in text and "," in text:
        lines = lines[0].strip(";").split(";")
    if "." not in text and _DECIMAL_COMMA.search(text):
        if len(lines) == 1 and not re.search(r"[ \t|]", text):
            raise FrameError("malformed", f"in '{name}', commas part both numbers and decimals")
        lines = [line.replace(",", ".") for line in lines]
    rows = [_BETWEEN_NUMBERS.split(line.strip(",;| ")) for line in lines]
    return rows[0] if len(rows) == 1 else rows
