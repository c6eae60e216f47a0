"""LabVIEW's measurement files in text."""

import logging
import math
from typing import Any

import numpy as np

from agent.errors import RecordingError
from agent.frames.stamps import time_of_day_s
from simulator.recordings.counting import is_counting
from simulator.recordings.delimited.lines import read_bytes
from simulator.recordings.facts import facts_of
from simulator.recordings.formats.kinds import IS_SPECTRUM, library
from simulator.recordings.formats.signals import Signal, add_signals
from simulator.recordings.recording import Recording

log = logging.getLogger(__name__)


def read_labview(recording: Recording) -> None:
    text = read_bytes(recording.path).decode().replace("\r\n", "\n").rstrip("\n") + "\n"
    file = library("lvm_read", recording.path).read_str(text)  # Its `read` would use a pickle.
    segments = [file[number] for number in range(file["Segments"])]
    first, rows = segments[0], [segments[0]["data"]]
    if "Frequency" in first.get("X_Dimension", ()):
        raise RecordingError(f"{recording.path} {IS_SPECTRUM}")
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
    is_rounded = step_s is not None and round(step_s, 6) == step_s  # As 0.000039 is.
    if recording.sample_rate_hz is None or not is_rounded:
        recording.add_facts(facts_of([("dt", step_s)], recording.path))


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
