"""The times of a table's rows, from dates, times of day or numbers."""

import logging
import re

import numpy as np

from agent.frames.limits import EARLIEST_DATE_S
from agent.frames.stamps import DAY_AND_MONTH, DateOrder, parse_time, time_of_day_s
from agent.numerics import Floats
from agent.text import quoted
from agent.time_units import DAY_S
from simulator.recordings.counting import is_counting
from simulator.recordings.delimited.cells import is_missing
from simulator.recordings.delimited.table import Table
from simulator.recordings.headers import Header, read_header

log = logging.getLogger(__name__)


_SPREADSHEET_1970 = 25_569  # A spreadsheet counts days from 1900.
_SPREADSHEET_DAYS = (32_874, 58_440)  # 1990 to 2060.
_DATE_WORDS = {"date", "datetime", "datum", "fecha"}


def parse_times(table: Table, texts: list[str], order: DateOrder | None = None) -> Floats | None:
    """Return a column of dates or times of day in seconds, or None if it is other text.

    An empty cell is NaN.
    """
    order = _date_order(table, texts, order)
    rows = [row for row, text in enumerate(texts) if not is_missing(text)]
    if not rows or _moment(texts[rows[0]], order) is None:
        return None
    moments = [_moment(texts[row], order) for row in rows]
    if None in moments:
        row = rows[moments.index(None)]
        raise table.error(row, f"{quoted(texts[row])} is not a time like the others")
    known, seconds = np.array(moments, np.float64), np.full(len(texts), np.nan)
    seconds[rows] = np.unwrap(known, period=DAY_S) if known.max() < DAY_S else known
    return seconds


def row_times(table: Table, order: DateOrder | None) -> Floats | None:
    """Return the times of a table's rows: from dates and times of day, or a column of numbers."""
    texts = (parse_times(table, each, order) for each in table.columns if isinstance(each, list))
    found = [each for each in texts if each is not None]
    problems = []
    for text, values in zip(table.names, table.columns, strict=True):
        if not (header := read_header(text)).is_time:
            continue
        if isinstance(values, list):
            if not found:
                raise table.error(0, f"{quoted(values[0])} is no time like 2026-01-31 08:00")
        elif (values < 0).any() and not found:
            raise table.error(int((values < 0).argmax()), f"{text} is negative")
        elif (seconds := _as_times(table, header, values, has_date=bool(found))) is not None:
            found.append(seconds)
        else:
            problems.append(text)
    if not found and not problems:
        found = _by_likely_name(table)
    if problems and not found:
        log.warning(
            "%s: the rows are taken as interval_s apart, for the column '%s' names no unit; "
            "write dates as 2026-01-31 08:00, or a header like 'time (h)'",
            *(table.path, problems[0]),
        )
    return _with_time_of_day(found) if found else None


def _by_likely_name(table: Table) -> list[Floats]:
    """Return the times of a column such as `Logged at` or `Operating hours`, if it counts."""
    found = (
        _as_times(table, header, values, has_date=False)
        for header, values in zip(map(read_header, table.names), table.columns, strict=True)
        if header.may_be_time and not isinstance(values, list) and is_counting(values)
    )
    return [each for each in found if each is not None]


def _with_time_of_day(found: list[Floats]) -> Floats:
    """Return the first column of times, or a date and a time of day that stand apart, joined."""
    dates = [each for each in found if np.nanmin(each) >= DAY_S and not np.nansum(each % DAY_S)]
    clocks = [each for each in found if each[~np.isnan(each)][0] < DAY_S]
    return dates[0] + clocks[0] % DAY_S if dates and clocks else found[0]


def _as_times(table: Table, header: Header, values: Floats, *, has_date: bool) -> Floats | None:
    known = values[np.isfinite(values)]
    if not len(known) or known.min() < 0:
        return None
    is_date = not _DATE_WORDS.isdisjoint(header.words)
    if known.min() > EARLIEST_DATE_S:
        return _read_each(values.tolist())
    if is_date and known.min() > 19_700_101 and not (known % 1).any():
        return _read_each([f"{each:.0f}T00" for each in values])
    is_in_range = _SPREADSHEET_DAYS[0] <= known.min() and known.max() <= _SPREADSHEET_DAYS[1]
    unit_s = header.seconds_per_unit
    is_date |= is_in_range and unit_s == DAY_S  # No bearing has run for ninety years.
    if unit_s and not (is_date and is_in_range):
        return values * unit_s if known.max() < 1e11 / unit_s else None
    if is_in_range:
        steps = np.abs(np.diff(known))
        if is_date or ((known % 1).any() and len(steps) and np.median(steps) < 1):
            if not is_date:
                text = "%s: the column '%s' names no unit, and is taken as a spreadsheet's dates"
                log.warning(text, table.path, header.name)
            return np.round((values - _SPREADSHEET_1970) * DAY_S)
    return np.round(values * DAY_S) if has_date and known.max() < 1 else None


def _read_each(values: list[float] | list[str]) -> Floats | None:
    seconds = np.array([parse_time(each) for each in values], np.float64)
    return None if np.isnan(seconds).all() else seconds


def _date_order(table: Table, texts: list[str], stated: DateOrder | None) -> DateOrder | None:
    dates = [found for text in texts if (found := DAY_AND_MONTH.fullmatch(text))]
    if not dates or stated:
        return stated
    firsts, seconds, years = ({int(found[part]) for found in dates} for part in (1, 3, 4))
    if len(years) > max(len(firsts), len(seconds)) and max(years) <= 31:
        raise table.error(0, f"{quoted(texts[0])} seems to begin with its year; write all 4 digits")
    if max(firsts) > 12 or (dates[0][2] == "." and max(seconds) <= 12):
        return "day_first"
    if max(seconds) > 12:
        return "month_first"
    if len(firsts) == len(seconds) == len(years) == 1:
        return "day_first"  # All on one day, so the order changes no interval.
    raise table.error(
        0,
        f"{quoted(texts[0])} could be day or month first; set the sensor's date_order to "
        "day_first or month_first, or write it as 2026-01-31",
    )


def _moment(text: str, order: DateOrder | None) -> float | None:
    if re.fullmatch(r"\d{1,8}(?:\.\d*)?", text):
        return None  # A label such as a sensor's number.
    clock_s = time_of_day_s(text)
    return parse_time(text, order) if clock_s is None else clock_s
