"""TDMS files, as NI's LabVIEW and DAQmx write them."""

import logging
from typing import Any

import numpy as np

from agent.errors import RecordingError
from agent.frames import limits
from agent.frames.stamps import parse_time
from simulator.recordings.facts import facts_of
from simulator.recordings.formats.kinds import IS_SPECTRUM, library
from simulator.recordings.formats.signals import Signal, add_signals
from simulator.recordings.recording import Recording

log = logging.getLogger(__name__)


def read_tdms(recording: Recording) -> None:
    tdms = library("nptdms", recording.path)
    library("nptdms.log", recording.path).log_manager.set_level(logging.CRITICAL)
    with recording.path.open("rb") as data:
        file = tdms.TdmsFile.open(data)
        if file.file_status.incomplete_final_segment:
            raise RecordingError(f"{recording.path} is cut short")
        signals: dict[str, Signal] = {}
        pairs, has_spectrum = list(file.properties.items()), False
        for group in file.groups():
            pairs += group.properties.items()
            for channel in group.channels():
                if channel.name in signals:
                    log.warning("%s: %s is left out", recording.path, channel.path)
                elif str(channel.properties.get("wf_xunit_string")).lower() == "hz":
                    has_spectrum = True
                elif len(channel) > 1 and channel.dtype.kind in "fiuM":
                    signals[channel.name] = _tdms_signal(recording, channel)
    if has_spectrum and not signals:
        raise RecordingError(f"{recording.path} {IS_SPECTRUM}")
    add_signals(recording, list(signals.values()))
    recording.add_facts(facts_of(pairs, recording.path))


def _tdms_signal(recording: Recording, channel: Any) -> Signal:
    properties = channel.properties
    values = channel[: limits.SAMPLES + 1]
    if values.dtype.kind == "M":
        return Signal("time", (values - values[0]) / np.timedelta64(1, "s"), "s")
    start_s = parse_time(str(properties.get("wf_start_time")))
    if start_s and start_s > limits.EARLIEST_DATE_S:
        recording.time_s = start_s
    facts = facts_of(properties.items(), recording.path)
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or facts.unit
    return Signal(channel.name, values, str(unit) if unit else None, facts.sample_rate_hz)
