"""A waveform in delimited text: a row for each instant, and a column for each channel."""

import re

import numpy as np

from agent.errors import RecordingError
from agent.numerics import Floats
from agent.text import quoted
from simulator.recordings.counting import is_counting
from simulator.recordings.delimited.table import Table, read_table
from simulator.recordings.delimited.times import parse_times
from simulator.recordings.facts import facts_of, pairs_above
from simulator.recordings.formats.kinds import IS_SPECTRUM
from simulator.recordings.headers import read_header
from simulator.recordings.recording import Channel, Recording

_INPUT_IN_VOLTS = re.compile(r"(?:ch|channel|ai|input) ?\d*[ _]v", re.I)


def read_text(recording: Recording) -> None:
    table = read_table(recording.path)
    numeric = [column for column in table.columns if not isinstance(column, list)]
    if _is_pronostia(table, numeric):
        hour, minute, second, micro = numeric[:4]
        clock_s = np.unwrap(3600 * hour + 60 * minute + second + micro / 1e6, period=86_400)
        recording.add_clock(clock_s, 1.0)
        recording.time_of_day_s = float(clock_s[0])
        recording.channels = [
            Channel("horizontal", None, numeric[4]),
            Channel("vertical", None, numeric[5]),
        ]
        return
    for header, values in zip(_volts_or_vertical(table.names), table.columns, strict=True):
        if not isinstance(values, list):
            _add_numbers(recording, table, header, values)
        elif (times_s := parse_times(table, values)) is not None:
            recording.add_clock(times_s, 1.0)
        elif other := next(
            (row for row, text in enumerate(values) if text not in ("", values[0])), None
        ):
            raise table.error(  # Such as a column that says which axis each row is of.
                other,
                f"{quoted(values[other])} follows {quoted(values[0])}; a recording has one row "
                "for each instant, and one column of numbers for each channel",
            )
    recording.add_facts(facts_of(pairs_above(table.layout.preamble), table.path))


def _add_numbers(recording: Recording, table: Table, text: str, values: Floats) -> None:
    """A slow quantity, such as a temperature, may be given on some rows only."""
    header, is_there = read_header(text), np.isfinite(values)
    if header.is_frequency and is_counting(values):
        raise RecordingError(f"{table.path} {IS_SPECTRUM}")
    if is_there.all():
        recording.add_column(text, values)
    elif not (header.is_other_quantity or header.is_load):
        raise table.gap(int(is_there.argmin()))
    elif is_there.any() and (header.rpm_per_unit or header.is_load):
        recording.add_column(text, values[is_there])


def _volts_or_vertical(names: list[str]) -> list[str]:
    """A V means vertical beside an H, and otherwise volts if it follows an input's number."""
    if any("(h)" in name.lower() for name in names):
        return [re.sub(r"\(([hva])\)", r"_\1", name, flags=re.I) for name in names]
    if any(name.lower().endswith(("_h", " h")) for name in names):
        return names
    return [f"{name} (V)" if _INPUT_IN_VOLTS.fullmatch(name) else name for name in names]


def _is_pronostia(table: Table, numeric: list[Floats]) -> bool:
    """Return whether the columns are an hour, a minute, a second, microseconds and two channels."""
    if len(numeric) != 6 or any(table.names) or not np.isfinite(numeric).all():
        return False
    return all(
        column.min() >= 0 and column.max() <= most and (column == column.round()).all()
        for column, most in zip(numeric, (24, 60, 60), strict=False)
    ) and bool(np.ptp(numeric[1]) in (0, 1, 59))
