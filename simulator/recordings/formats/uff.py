"""Time records in the Universal File Format: dataset 58, as text or binary."""

from typing import Any

import numpy as np

from agent.errors import RecordingError
from agent.frames import limits
from simulator.recordings.facts import facts_of, pairs_in
from simulator.recordings.formats.kinds import library
from simulator.recordings.formats.signals import Signal, add_signals
from simulator.recordings.recording import SOME_VELOCITY, Recording

# Codes of the Universal File Format's datasets 58 and 164.
_FUNCTION, _UNITS = 58, 164
_TIME_RESPONSE, _TIME = 1, 17
_VELOCITY, _ACCELERATION = 11, 12
_GENERAL = (0, 1)
_LENGTHS = {1.0: "m", 100.0: "cm", 1000.0: "mm", 39.37: "in", 3.28: "ft"}  # By units in a metre.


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
    recording.add_facts(facts_of(pairs, recording.path))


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
    unit = unit and unit.replace("s\ufffd", "s²")  # pyuff loses the ² of Windows' code page.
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
