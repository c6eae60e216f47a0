"""Trend tables: one row of indicators for each frame, for plants that keep no waveforms."""

import csv
import logging
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from agent.bearing import BANDS
from agent.errors import FrameError, RecordingError
from agent.frames.stamps import parse_time
from agent.indicators.reading import INDICATORS, Reading, pick_channels
from agent.numerics import Floats
from agent.settings.schema import SensorSettings
from agent.settings.units import G_PER_UNIT, unit_named
from agent.text import iso_time, quoted
from simulator.recordings import columns
from simulator.recordings.delimited import Table, read_bytes, read_table
from simulator.recordings.waveforms import EARLIEST_EPOCH_S, TEXT_SUFFIXES

log = logging.getLogger(__name__)

_SPELLINGS = (
    {name: name for name in INDICATORS}
    | {f"{band}_rss": band for band in BANDS}
    | {f"{band}_1x": f"{band}_line" for band in BANDS}
    | {f"{name}_factor": name for name in ("crest", "shape", "impulse", "clearance")}
    | {"p2p": "peak_to_peak", "max": "peak", "skew": "skewness", "kurt": "kurtosis"}
)
_ANY_SPELLING = "|".join(sorted(_SPELLINGS, key=len, reverse=True))
_INDICATOR_LAST = re.compile(rf"(?:(.+?)_)??({_ANY_SPELLING})(?:_g)?")
_INDICATOR_FIRST = re.compile(rf"({_ANY_SPELLING})_(.+)")
_LEVEL_HEADER = re.compile(rb"(?<![a-z])(rms|std)(?![a-z])(?!\s*[:=])[^\r\n]*[\r\n]", re.I)
_CHANNEL_NAMES = {"h": "horizontal", "v": "vertical", None: "x"}
_SIGNED = ("skewness", "mean", "load")
_UNITLESS = (
    "skewness",
    "kurtosis",
    "entropy",
    "crest",
    "clearance",
    "shape",
    "impulse",
    "velocity_mm_s",
    *(name for name in INDICATORS if name.endswith("_signature")),
)


@dataclass(frozen=True)
class Trend:
    """A run's indicators as arrays. NaN marks what a frame lacks."""

    channels: dict[str, dict[str, Floats]]
    time_s: Floats
    shaft_rpm: Floats
    age_s: Floats
    load: Floats | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def readings(self) -> Iterator[Reading]:
        for row in range(len(self)):
            channels = {
                channel: {
                    name: float(values[row])
                    for name, values in series.items()
                    if not math.isnan(values[row])
                }
                for channel, series in self.channels.items()
            }
            time_s, shaft_rpm, age_s = (
                None if math.isnan(each[row]) else float(each[row])
                for each in (self.time_s, self.shaft_rpm, self.age_s)
            )
            load = (
                None if self.load is None or math.isnan(self.load[row]) else float(self.load[row])
            )
            present = {name: each for name, each in channels.items() if each}
            yield Reading(present, time_s, shaft_rpm, age_s, load=load)

    @classmethod
    def of(cls, readings: Iterable[Reading]) -> "Trend":
        """Gather readings, keeping nothing of their waveforms."""
        rows = [replace(each, signals={}) for each in readings]
        pairs = dict.fromkeys(
            (channel, name)
            for row in rows
            for channel, each in row.channels.items()
            for name in each
        )
        channels: dict[str, dict[str, Floats]] = {}
        for channel, name in pairs:
            values = [row.channels.get(channel, {}).get(name, math.nan) for row in rows]
            channels.setdefault(channel, {})[name] = np.array(values)
        time_s, shaft_rpm, age_s, load = (
            np.array([getattr(row, name) for row in rows], np.float64)
            for name in ("time_s", "shaft_rpm", "age_s", "load")
        )
        return cls(channels, time_s, shaft_rpm, age_s, load)


def is_trend_table(path: Path) -> bool:
    """Return whether a file's header names a level, as every trend table's must."""
    if path.suffix.lower() not in TEXT_SUFFIXES:
        return False
    try:
        if not _LEVEL_HEADER.search(read_bytes(path, 4096)):
            return False
        return any(_indicator(header) for header in read_table(path).names)
    except RecordingError as error:
        return ", line " in str(error)  # A damaged table is still one, and must not be passed over.


def read_trend(path: Path, sensor: SensorSettings | None = None) -> Trend:
    """Read a trend table, in g and with the channels that the sensor picks."""
    table = read_table(path)
    missing = np.full(len(table.columns[0]), np.nan)
    channels: dict[str, dict[str, Floats]] = {}
    others = {"shaft_rpm": missing, "age_s": missing, "load": missing}
    for header, values in zip(table.names, table.columns, strict=True):
        name = columns.split_name(header)[0]
        name = "shaft_rpm" if name in columns.SPEED_NAMES else name
        found = None if name in others else _indicator(header)
        if name in others:
            others[name] = _checked(table, header, values, name)
        elif found:
            if found[1] in channels.setdefault(found[0], {}):
                raise RecordingError(f"{path}: two columns give {found[1]} of channel {found[0]}")
            values = _checked(table, header, values, found[1])
            channels[found[0]][found[1]] = values * _to_g(header, found[1], sensor, path)
    channels = _with_levels(table, channels)
    try:
        picked = pick_channels(list(channels), sensor.channels if sensor else None)
    except FrameError as error:
        raise RecordingError(f"{path}: {error}") from None
    channels = dict(list(channels.items())[index] for index in picked)
    time_s = _times(table)
    order = slice(None, None, -1 if _is_newest_first(table, time_s) else 1)
    return Trend(
        {
            channel: {name: each[order] for name, each in series.items()}
            for channel, series in channels.items()
        },
        (missing if time_s is None else time_s)[order],
        others["shaft_rpm"][order],
        others["age_s"][order],
        others["load"][order],
    )


def write_trend(trend: Trend, path: Path) -> None:
    """Write a table that `read_trend` reads back."""
    series = {"age_s": trend.age_s, "shaft_rpm": trend.shaft_rpm} | {
        columns.guarded(
            f"{channel}_{name} (g)" if name not in _UNITLESS else f"{channel}_{name}"
        ): values
        for channel, indicators in trend.channels.items()
        for name, values in indicators.items()
    }
    if trend.load is not None and not np.isnan(trend.load).all():
        series["load"] = trend.load
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *series])
        for time_s, *values in zip(trend.time_s, *series.values(), strict=True):
            writer.writerow(
                [iso_time(time_s), *("" if math.isnan(each) else f"{each:.10g}" for each in values)]
            )


def _indicator(header: str) -> tuple[str, str] | None:
    """Return the channel and the indicator that a header names."""
    name = columns.split_name(header)[0]
    if found := _INDICATOR_LAST.fullmatch(name):
        channel, spelling = found.groups()
    elif found := _INDICATOR_FIRST.fullmatch(name):
        spelling, channel = found.groups()
    else:
        return None
    return _CHANNEL_NAMES.get(channel, channel), _SPELLINGS[spelling]


def _checked(table: Table, header: str, values: Floats | list[str], name: str) -> Floats:
    if isinstance(values, list):
        raise table.error(len(values) - 1, f"{header} holds text, not numbers")
    wrong = (np.abs(values) > 1e15) | (name not in _SIGNED) & (values < 0)
    if wrong.any():
        raise table.error(int(wrong.argmax()), f"{header} cannot be {values[wrong][0]:g}")
    return values


def _to_g(header: str, name: str, sensor: SensorSettings | None, path: Path) -> float:
    unit = columns.split_name(header)[1]
    if name in _UNITLESS:
        return 1.0
    if unit is None:
        return G_PER_UNIT.get(sensor.unit, 1.0) * (sensor.scale or 1.0) if sensor else 1.0
    return G_PER_UNIT.get(unit_named(unit) or "", 1.0)  # A rise shows in any unit.


def _with_levels(
    table: Table, channels: dict[str, dict[str, Floats]]
) -> dict[str, dict[str, Floats]]:
    """Return the channels that have a level, which each row must give for one at least."""
    channels = {name: each for name, each in channels.items() if {"rms", "std"} & set(each)}
    if not channels:
        raise RecordingError(
            f"{table.path} is no trend table: it needs a header with a column like rms or h_rms"
        )
    has_level = np.array(
        [~np.isnan(each.get("std", each.get("rms", 0))) for each in channels.values()]
    )
    if not has_level.any(axis=0).all():
        raise table.error(int(has_level.any(axis=0).argmin()), "the level is missing")
    for series, is_there in zip(channels.values(), has_level, strict=True):
        if "absolute_mean" not in series and {"rms", "shape"} <= set(series):
            series["absolute_mean"] = series["rms"] / np.where(
                series["shape"] > 0, series["shape"], np.nan
            )
        series.update({name: np.where(is_there, values, np.nan) for name, values in series.items()})
    return channels


def _times(table: Table) -> Floats | None:
    """Return the rows' times: from dates and times of day, or a column with a unit of time."""
    texts = (columns.parse_times(table, each) for each in table.columns if isinstance(each, list))
    if parsed := [each for each in texts if each is not None]:
        is_split = len(parsed) > 1 and (parsed[0] % 86_400 == 0).all() and parsed[1][0] < 86_400
        return parsed[0] + parsed[1] % 86_400 if is_split else parsed[0]
    for header, values in zip(table.names, table.columns, strict=True):
        if columns.is_time_name(header):
            if isinstance(values, list):
                raise table.error(0, f"{quoted(values[0])} is no time like 2026-01-31 08:00")
            if not (values >= 0).all():
                raise table.error(int((values >= 0).argmin()), f"{header} is missing or negative")
            if values.min() > EARLIEST_EPOCH_S:
                return np.array([parse_time(float(each)) for each in values], np.float64)
            if (unit_s := columns.seconds_per_unit(header)) and values.max() * unit_s < 1e11:
                return values * unit_s
            log.warning(
                "%s: the rows are taken as interval_s apart, for the column '%s' names no unit; "
                "write dates as 2026-01-31 08:00, or a header like 'time (h)'",
                *(table.path, header),
            )
    return None


def _is_newest_first(table: Table, time_s: Floats | None) -> bool:
    first, is_named = table.columns[0], _indicator(table.names[0]) is not None
    order = first if time_s is None and not is_named else time_s
    return isinstance(order, np.ndarray) and len(order) > 1 and bool((np.diff(order) < 0).all())
