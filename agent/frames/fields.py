"""Values inside a decoded payload: field paths, numbers with units, and lists of samples.

A field path is keys and list indices joined by dots. `*` stands for every element of a list,
or every member of an object keyed by sample number. `a|b` takes `a`, or `b` if `a` is absent.
A lone dot is the whole payload.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames import limits
from agent.text import quoted

WHOLE = "."

HZ_PER_UNIT = {
    prefix + unit: factor
    for prefix, factor in (("", 1.0), ("k", 1e3), ("m", 1e6))
    for unit in ("", "hz", "hertz", "s/s", "sa/s", "sps", "samples/s", "samples/sec", "1/s", "/s")
}
RPM_PER_UNIT = dict.fromkeys(
    ("", "rpm", "r/min", "1/min", "/min", "min-1", "min^-1", "u/min", "rev/min", "tr/min", "cpm"),
    1.0,
) | {"krpm": 1e3, "hz": 60.0, "rps": 60.0, "rev/s": 60.0, "r/s": 60.0, "rad/s": 30 / math.pi}
SECONDS_PER_UNIT = {
    name: seconds
    for seconds, names in (
        (1e-9, "ns nanos nanosecond nanoseconds"),
        (1e-6, "us µs μs usec micros microsecond microseconds"),
        (1e-3, "ms msec millis millisecond milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (86_400.0, "d day days"),
    )
    for name in names.split()
}

_NOTHING = {"", "-", "--", "n/a", "na", "nan", "null", "none", "unknown", "unavailable"}
_LONGEST_NUMBER = 64
_NUMBER_AND_UNIT = re.compile(
    r"([-+]?(?:\d{1,3}(?:[ '\u00a0\u202f]\d{3})+|\d*)(?:[.,]\d+)*\.?(?:e[-+]?\d+)?)\s*(.*)"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_DECIMAL_COMMA = re.compile(r"-0,|,0\d")


def find(document: Any, path: str | None) -> Any:
    """Return the value at a field path, or None."""
    for each in path.split("|") if path else ():
        value = document if each == WHOLE else _follow(document, each.split("."))
        if value is not None:
            return value
    return None


def number_of(value: Any, name: str, units: Mapping[str, float] | None = None) -> float | None:
    """Return a finite number, which may be text such as `25.6 kHz`, or None for a blank.

    `units` has the factor of each unit that may follow. Without it, any unit is passed over.
    """
    if value is None or (isinstance(value, str) and value.strip().lower() in _NOTHING):
        return None
    number = None
    if isinstance(value, str):
        number = _spelled(value.strip().lower(), units)
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        number = float(value)
    if number is None or not math.isfinite(number):
        raise FrameError("malformed", f"'{name}' is {quoted(value)}, not a number in a known unit")
    return number


def samples_of(value: Any, name: str) -> NDArray[np.float64]:
    """Return a list of samples, of rows or of channels, or such text, as (channels, samples)."""
    if isinstance(value, np.ndarray):
        return value[np.newaxis]
    rows = _rows_in(value, name) if isinstance(value, str) else value
    rows = rows if isinstance(rows, list) else [rows]
    if not rows or not isinstance(rows[0], list | np.ndarray):
        return np.array([_numbers(rows, name)], np.float64)
    lists = [row if isinstance(row, np.ndarray) else _numbers(row, name) for row in rows]
    if len(set(map(len, lists))) > 1:
        raise FrameError("malformed", f"the rows of '{name}' differ in length")
    array = np.array(lists, np.float64)
    return array.T if array.shape[0] > array.shape[1] else array


def one_channel(value: Any, name: str) -> NDArray[np.float64]:
    """Return a list of samples as an array."""
    rows = samples_of(value, name)
    if len(rows) != 1:
        raise FrameError("malformed", f"{quoted(name)} holds {len(rows)} channels, and not one")
    return np.asarray(rows[0])


def _spelled(text: str, units: Mapping[str, float] | None) -> float | None:
    found = _NUMBER_AND_UNIT.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if found is None or re.match(r"[\d:.,+-]|/\d|x\w", found[2].removeprefix("1/")):
        return None
    digits, unit = re.sub(r"[\s']", "", found[1]), found[2].replace(" ", "").strip("()[]")
    factor = 1.0 if units is None or not unit else units.get(unit)
    if units is not None and factor == 1 and _THOUSANDS.fullmatch(digits):
        if re.fullmatch(r"\d{3},\d{3}", digits):
            return None  # 100,000 Hz and 800,000 Hz with a decimal comma are both likely.
        digits = digits.replace(",", "")
    try:
        return None if factor is None else float(digits.replace(",", ".")) * factor
    except ValueError:
        return None


def _numbers(values: Any, name: str) -> list[float]:
    try:
        return msgspec.convert(values, list[float], strict=False)
    except msgspec.ValidationError:
        if not isinstance(values, list):
            raise FrameError("malformed", f"'{name}' mixes rows and numbers") from None
    numbers = []
    for place, value in enumerate(values, 1):
        if value is None:
            raise FrameError("non_finite", f"sample {place} of '{name}' is NaN, infinite or null")
        try:
            if isinstance(value, bool) or not isinstance(value, str | int | float):
                raise ValueError
            is_decimal_comma = isinstance(value, str) and value.count(",") == 1
            numbers.append(float(str(value).replace(",", ".") if is_decimal_comma else value))
        except (ValueError, OverflowError):
            problem = f"sample {place} of '{name}' is {quoted(value)}, not a number"
            raise FrameError("malformed", problem) from None
    return numbers


def _rows_in(text: str, name: str) -> list[Any]:
    """Split text such as `1,2,3`, `1 2 3`, or a line of `x,y,z` for each instant."""
    if sum(map(text.count, ",; \t\n")) > 2 * limits.SAMPLES:
        raise FrameError("oversized", f"'{name}' holds more than {limits.SAMPLES} samples")
    lines = [line for each in re.split(r"[\r\n]+", text.strip("[] \t")) if (line := each.strip())]
    if len(lines) == 1 and ";" in text and "," in text:
        lines = lines[0].strip(";").split(";")
    if "." not in text and _DECIMAL_COMMA.search(text) and (len(lines) > 1 or " " in text):
        lines = [line.replace(",", ".") for line in lines]
    rows = [re.split(r"\s*+[,;]\s*+|\s++", line.strip(",; ")) for line in lines]
    return rows[0] if len(rows) == 1 else rows


def _follow(value: Any, steps: list[str]) -> Any:
    for place, step in enumerate(steps):
        is_list = isinstance(value, list | np.ndarray)
        if step == "*" and (is_list or isinstance(value, dict)):
            return [_follow(each, steps[place + 1 :]) for each in _in_order(value)]
        if isinstance(value, dict):
            if step not in value and (rest := ".".join(steps[place:])) in value:
                return value[rest]  # A key with dots in it, as PLC tags have.
            value = value.get(step)
        elif is_list and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            return None
    return value


def _in_order(rows: Any) -> Any:
    if not isinstance(rows, dict):
        return rows
    numbered = {int(key): row for key, row in rows.items() if key.isdecimal() and len(key) < 10}
    numbers = range(0 if 0 in numbered else 1, max(numbered, default=0) + 1)
    if len(numbers) != len(numbered):
        hole = next(number for number in numbers if number not in numbered)
        raise FrameError("incomplete", f"the capture has holes: sample {hole} is missing")
    return [numbered[number] for number in numbers]
