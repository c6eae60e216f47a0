"""What a column's name and values say about it."""

import re
from datetime import UTC, datetime

import numpy as np

from agent.errors import FrameError
from agent.frames.stamps import parse_time
from agent.numerics import Floats
from agent.text import quoted
from simulator.recordings.delimited import Table

SECONDS_PER_UNIT = {
    name: seconds
    for seconds, names in (
        (1e-6, "us µs μs microsecond microseconds"),
        (1e-3, "ms millisecond milliseconds"),
        (1.0, "s sec second seconds"),
        (60.0, "min minute minutes"),
        (3600.0, "h hour hours"),
        (86_400.0, "d day days"),
    )
    for name in names.split()
}
TIME_WORDS = {"t", "time", "timestamp", "date", "datetime", "elapsed", "zeit", "temps", "tiempo"}
SPEED_NAMES = {"rpm", "shaft_rpm", "speed", "speed_rpm", "shaft_speed"}

_BRACKETED = re.compile(r"\s*[\[(]([^\])]*)[\])]\s*$")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4})(.*)")
_NAMED_MONTH = re.compile(r"(\d{1,2})\.?[ -]([A-Za-z]{3})[a-z]*[ -](\d{4})(.*)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"(\d{4})[./-](\d{1,2})[./-](\d{1,2})(.*)")
_TIME_OF_DAY = re.compile(r"[\sT,]*(?:(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?)?", re.I)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def guarded(text: str) -> str:
    """Return text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def unguarded(text: str) -> str:
    """Undo `guarded`."""
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text


def split_name(header: str) -> tuple[str, str | None]:
    """Return a header as a lower-case name with underscores, and any unit in its brackets."""
    bracketed = _BRACKETED.search(header)
    name = header[: bracketed.start()] if bracketed else header
    words = re.findall(r"[^\W_]+", name.casefold())
    return "_".join(words), bracketed[1].strip().lower() if bracketed else None


def seconds_per_unit(header: str) -> float | None:
    """Return the unit of a column of times, as in `Time (ms)`, `time_s` or `minute`."""
    name, unit = split_name(header)
    return SECONDS_PER_UNIT.get(unit or name.rpartition("_")[2])


def is_time_name(header: str) -> bool:
    """Return whether a header names a time. `h` and `d` alone are more likely channels."""
    name = split_name(header)[0]
    return name.partition("_")[0] in TIME_WORDS or (len(name) > 2 and name in SECONDS_PER_UNIT)


def is_counting(values: Floats) -> bool:
    """Return whether values only ever go one way, as a clock or an index and no vibration does.

    A counter may wrap around now and then.
    """
    for part in (values[:256], values):
        steps = np.diff(part)
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if min(rises, falls) > max(rises, falls) // 100:
            return False
    return bool(max(rises, falls) >= min(8, len(values) - 1))


def parse_times(table: Table, texts: list[str]) -> Floats | None:
    """Return a column of dates or times of day in seconds, or None if it is other text."""
    is_day_first = _is_day_first(table, texts)
    times_s = [_moment(text, is_day_first) for text in texts]
    if times_s[0] is None:
        return None
    if None in times_s:
        row = times_s.index(None)
        raise table.error(row, f"{quoted(texts[row])} is not a time like the others")
    seconds = np.array(times_s, np.float64)
    return np.unwrap(seconds, period=86_400) if seconds.max() < 86_400 else seconds


def _is_day_first(table: Table, texts: list[str]) -> bool:
    dates = [found for text in texts if (found := _DAY_AND_MONTH.fullmatch(text))]
    if not dates or dates[0][2] == "." or any(int(found[1]) > 12 for found in dates):
        return True
    if any(int(found[3]) > 12 for found in dates):
        return False
    if len({found.group(1, 3, 4) for found in dates}) == 1:
        return True  # All on one day, so the order changes no interval.
    raise table.error(0, f"{quoted(texts[0])} could be day or month first; write it as 2026-01-31")


def _moment(text: str, is_day_first: bool) -> float | None:
    date, rest = (1970, 1, 1), text
    if (found := _NAMED_MONTH.fullmatch(text)) and found[2].lower() in _MONTHS:
        date, rest = (int(found[3]), _MONTHS.index(found[2].lower()) + 1, int(found[1])), found[4]
    elif found := _DAY_AND_MONTH.fullmatch(text):
        day, month = found.group(1, 3) if is_day_first else found.group(3, 1)
        date, rest = (int(found[4]), int(month), int(day)), found[5]
    elif found := _YEAR_FIRST.fullmatch(text):
        date, rest = (int(found[1]), int(found[2]), int(found[3])), found[4]
    try:
        clock = _TIME_OF_DAY.fullmatch(rest) if text else None
        if clock is None:
            return parse_time(text)
        hour = int(clock[1] or 0)
        hour = hour % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else hour
        seconds = 3600 * hour + 60 * int(clock[2] or 0) + float((clock[3] or "0").replace(",", "."))
        return datetime(*date, tzinfo=UTC).timestamp() + seconds
    except (FrameError, ValueError):
        return None
