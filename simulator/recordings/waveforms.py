"""One recorded waveform, from delimited text or any other format that is read."""

import re
import warnings
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from agent.errors import RecordingError
from agent.numerics import Floats
from agent.text import quoted
from simulator.recordings import arrays, instruments, matlab
from simulator.recordings.columns import parse_times
from simulator.recordings.delimited import Table, read_table
from simulator.recordings.facts import facts_of, pairs_in
from simulator.recordings.formats import IMS_NAME, format_of
from simulator.recordings.headers import read_header
from simulator.recordings.recording import Channel, Recording

_READERS = {
    "WAV": arrays.read_wav,
    "NumPy": arrays.read_npy,
    "MATLAB": matlab.read_matlab,
    "TDMS": instruments.read_tdms,
    "UFF": instruments.read_uff,
    "LabVIEW": instruments.read_labview,
}


def read_recording(path: Path) -> Recording:
    """Read one waveform. Raises RecordingError."""
    recording, kind = Recording(path), format_of(path)
    with np.errstate(all="ignore"):  # Frame refuses what is not finite.
        if kind:
            _read_with_library(recording, kind)
        else:
            _read_text(recording, read_table(path))
    if not recording.channels:
        others = ", ".join(
            f"{name} ({unit})" if unit else name for name, unit, _ in recording.others
        )
        raise RecordingError(
            f"{path} holds no acceleration or velocity, only "
            + (others[:200] or "times, indices or other quantities")
        )
    if stamp := IMS_NAME.match(path.name):
        try:
            moment = datetime.strptime(stamp[0], "%Y.%m.%d.%H.%M.%S").replace(tzinfo=UTC)
            recording.time_s = moment.timestamp()
        except ValueError:
            raise RecordingError(f"{path}: its name is no date") from None
    return recording


def _read_with_library(recording: Recording, kind: str) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):
            _READERS[kind](recording)
    except RecordingError:
        raise
    except Exception as error:  # The libraries fail in many ways on a damaged file.
        cause = f"not a readable {kind} file: {str(error)[:200] or type(error).__name__}"
        raise RecordingError(f"{recording.path}: {cause}") from None


def _read_text(recording: Recording, table: Table) -> None:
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
    for header, values in zip(_with_directions(table.names), table.columns, strict=True):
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
    pairs = (pair for line in table.layout.preamble for pair in pairs_in(line))
    recording.add_facts(facts_of(pairs, table.path))


def _add_numbers(recording: Recording, table: Table, text: str, values: Floats) -> None:
    """A slow quantity, such as a temperature, may be given on some rows only."""
    header, is_there = read_header(text), np.isfinite(values)
    if is_there.all():
        recording.add_column(text, values)
    elif not (header.is_other_quantity or header.is_load):
        raise table.gap(int(is_there.argmin()))
    elif is_there.any() and (header.rpm_per_unit or header.is_load):
        recording.add_column(text, values[is_there])


def _with_directions(names: list[str]) -> list[str]:
    """Beside an (H), a (V) is vertical and not volts."""
    if not any("(h)" in name.lower() for name in names):
        return names
    return [re.sub(r"\(([hva])\)", r"_\1", name, flags=re.I) for name in names]


def _is_pronostia(table: Table, numeric: list[Floats]) -> bool:
    """Return whether the columns are an hour, a minute, a second, microseconds and two channels."""
    if len(numeric) != 6 or any(table.names) or not np.isfinite(numeric).all():
        return False
    return all(
        column.min() >= 0 and column.max() <= most and (column == column.round()).all()
        for column, most in zip(numeric, (24, 60, 60), strict=False)
    ) and bool(np.ptp(numeric[1]) in (0, 1, 59))
