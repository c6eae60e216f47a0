"""The files of data acquisition systems: TDMS, UFF 58 and LabVIEW text."""

import logging
import math
from typing import Any

import numpy as np

from agent.errors import RecordingError
from agent.frames import limits
from agent.frames.stamps import parse_time, time_of_day_s
from simulator.recordings.columns import is_counting
from simulator.recordings.delimited import read_bytes
from simulator.recordings.facts import facts_of, pairs_in
from simulator.recordings.formats import library
from simulator.recordings.recording import SOME_VELOCITY, Recording
from simulator.recordings.signals import Signal, add_signals

log = logging.getLogger(__name__)

# Codes of the Universal File Format's datasets 58 and 164.
_FUNCTION, _UNITS = 58, 164
_TIME_RESPONSE, _TIME = 1, 17
_VELOCITY, _ACCELERATION = 11, 12
_GENERAL = (0, 1)
_LENGTHS = {1.0: "m", 100.0: "cm", 1000.0: "mm", 39.37: "in", 3.28: "ft"}  # By units in a metre.


def read_tdms(recording: Recording) -> None:
    tdms = library("nptdms", recording.path)
    library("nptdms.log", recording.path).log_manager.set_level(logging.CRITICAL)
    with recording.path.open("rb") as data:
        file = tdms.TdmsFile.open(data)
        if file.file_status.incomplete_final_segment:
            raise RecordingError(f"{recording.path} is cut short")
        signals: dict[str, Signal] = {}
        pairs = list(file.properties.items())
        for group in file.groups():
            pairs += group.properties.items()
            for channel in group.channels():
                if channel.name in signals:
                    log.warning("%s: %s is left out", recording.path, channel.path)
                elif len(channel) > 1 and channel.dtype.kind in "fiuM":
                    signals[channel.name] = _tdms_signal(recording, channel)
    add_signals(recording, list(signals.values()))
    recording.add_facts(facts_of(iter(pairs), recording.path))


def _tdms_signal(recording: Recording, channel: Any) -> Signal:
    properties = channel.properties
    values = channel[: limits.SAMPLES + 1]
    if values.dtype.kind == "M":
        return Signal("time", (values - values[0]) / np.timedelta64(1, "s"), "s")
    start_s = parse_time(str(properties.get("wf_start_time")))
    if start_s and start_s > limits.EARLIEST_DATE_S:
        recording.time_s = start_s
    facts = facts_of(iter(properties.items()), recording.path)
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or facts.unit
    return Signal(channel.name, values, str(unit) if unit else None, facts.sample_rate_hz)


def read_uff(recording: Recording) -> None:
    file = library("pyuff", recording.path).UFF(str(recording.path))
    signals, pairs, length = [], [], None
    for place, kind in enumerate(file.get_set_types()):
        found = file.read_sets(place) if kind in (_FUNCTION, _UNITS) else {}
        if kind == _UNITS:
            length = _LENGTHS.get(round(found["length"], 2))
        elif found and _is_time_record(found):
            signals.append(_uff_signal(recording, found, length))
            pairs += [pair for line in range(1, 6) for pair in pairs_in(found[f"id{line}"])]
    if not signals:
        raise RecordingError(
            f"{recording.path} holds no evenly sampled time record (dataset 58); spectra and "
            "frequency responses are not read"
        )
    add_signals(recording, signals)
    recording.add_facts(facts_of(iter(pairs), recording.path))


def _is_time_record(found: dict[str, Any]) -> bool:
    is_in_time = found["func_type"] == _TIME_RESPONSE or (
        found["func_type"] == 0 and found["abscissa_spec_data_type"] == _TIME
    )
    return bool(is_in_time and not np.iscomplexobj(found["data"]) and len(found["data"]) > 1)


def _uff_signal(recording: Recording, found: dict[str, Any], length: str | None) -> Signal:
    if len(found["data"]) != found["num_pts"]:
        raise RecordingError(f"{recording.path} is cut short")
    quantity, label = found["ordinate_spec_data_type"], found["ordinate_axis_units_lab"].strip()
    unit = None if label.lower() in ("", "none") else label
    if unit is None and quantity == _ACCELERATION:
        unit = length and f"{length}/s2"
    elif unit is None and quantity == _VELOCITY:
        unit = f"{length}/s" if length else SOME_VELOCITY
    elif unit is None and quantity not in _GENERAL:
        unit = "N"  # A force, a pressure or the like, and so no vibration.
    name = found["id1"].strip()
    if name.lower() in ("", "none") or len(name) > limits.NAME_LENGTH or any(pairs_in(name)):
        name = f"node {found['rsp_node']} {' xyz'[min(abs(found['rsp_dir']), 4) % 4]}"
    clock = Recording(recording.path)
    clock.add_clock(np.asarray(found["x"], np.float64), 1.0)
    return Signal(name, np.asarray(found["data"]), unit, clock.sample_rate_hz)


def read_labview(recording: Recording) -> None:
    text = read_bytes(recording.path).decode().replace("\r\n", "\n").rstrip("\n") + "\n"
    file = library("lvm_read", recording.path).read_str(text)  # Its `read` would use a pickle.
    segments = [file[number] for number in range(file["Segments"])]
    first, rows = segments[0], [segments[0]["data"]]
    for segment in segments[1:]:
        if not _continues(first, sum(map(len, rows)), segment):
            log.warning("%s: only the first unbroken stretch is used", recording.path)
            break
        rows.append(segment["data"])
    columns = list(zip(first["Channel names"], np.concatenate(rows).T, strict=False))
    units, steps_s = first.get("Y_Unit_Label", []), first.get("Delta_X", ())
    units = iter(units[::2] if file.get("X_Columns") == "Multi" else units)
    signals = []
    for name, values in columns:
        if name == "X_Value" and is_counting(values) and np.diff(values).max() < 1:
            recording.add_clock(values, 1.0)
        elif name not in ("X_Value", "Comment", ""):
            if not np.isfinite(values).all():
                sample = int(np.isfinite(values).argmin()) + 1
                raise RecordingError(f"{recording.path}: sample {sample} of {name} is no number")
            signals.append(Signal(name, values, next(units, None)))
    add_signals(recording, signals)
    step_s = next((each for each in steps_s if not math.isnan(each)), None)
    recording.add_facts(facts_of(iter([("dt", step_s)]), recording.path))


def _continues(first: dict[str, Any], samples: int, segment: dict[str, Any]) -> bool:
    """Return whether a segment has the first one's channels, and begins where the others end."""
    if segment["Channel names"] != first["Channel names"] or "X0" not in segment:
        return False
    step_s = first["Delta_X"][0]
    elapsed_s = segment["X0"][0] - first["X0"][0]
    if not elapsed_s and "Time" in segment:
        times_s = [time_of_day_s(each["Time"][0]) or 0.0 for each in (first, segment)]
        elapsed_s = times_s[1] - times_s[0]
    return bool(abs(elapsed_s - samples * step_s) < step_s + 1e-3 * elapsed_s)
