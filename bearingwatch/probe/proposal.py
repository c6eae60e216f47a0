"""Work out a sensor's entry from its messages."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
import yaml
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames import limits, native
from agent.frames.channels import default_channel_names
from agent.frames.documents import as_text, decode_json
from agent.frames.fields import WHOLE, find, number_of
from agent.frames.packed import unpack
from agent.settings.indicator_names import AMPLITUDES, LEVELS, VELOCITY
from agent.settings.schema import SensorSettings
from agent.settings.units import G_PER_UNIT, MM_S_PER_UNIT, MV_PER_UNIT, unit_named
from bearingwatch.probe.packing import guess_packing
from bearingwatch.probe.survey import LABEL_KEYS, Found, survey
from simulator.recordings.columns import is_counting
from simulator.recordings.facts import kind_of
from simulator.recordings.headers import plain_name, read_header
from simulator.recordings.trend_columns import indicator_columns

GUESSED_RATE_HZ = 3200.0
SHORTEST_BURST = 512  # Fewer samples in a numbered message are a block of a stream.

_FIELDS = {
    "sample_rate_hz": "sample_rate_field",
    "rate": "sample_rate_field",
    "interval_s": "sample_interval_field",
    "shaft_rpm": "shaft_rpm_field",
    "load": "load_field",
    "unit": "unit_field",
}
_NATIVE_PATHS = re.compile(
    r"(0\.)?(samples|time|sample_rate_hz|shaft_rpm|load|units?|scale|(channels|indicators)\..+|\.)"
)
_SPECTRUM = re.compile(r"fft|spectr|psd|freq|bins", re.I)
_SEQUENCE = re.compile(r"seq\w*|(block|packet|msg)_?(id|no|num|number|count)?|counter", re.I)
_SCALE = re.compile(r"scale(_?factor)?|g_?per_?(count|lsb)", re.I)
_CLOCKS = ("millis", "micros", "uptime")
_DATASHEET = "A guess: take it from the sensor's datasheet."


@dataclass
class Proposal:
    """An entry under `sensors`, with a remark for each setting that a person must check."""

    entry: dict[str, Any]
    remarks: dict[str, str] = field(default_factory=dict)

    def sensor(self) -> SensorSettings:
        """Raises msgspec.ValidationError."""
        return msgspec.convert(self.entry, SensorSettings)

    def text(self) -> str:
        """Return a whole settings file."""
        dumped = yaml.safe_dump(self.entry, sort_keys=False, allow_unicode=True, width=math.inf)
        lines = ["sensors:"]
        for place, line in enumerate(dumped.splitlines()):
            remark = self.remarks.get(line.strip().partition(":")[0])
            line = ("    " if place else "  - ") + line
            lines.append(f"{line:34}  # {remark}" if remark else line)
        return "\n".join(lines)


def propose(
    name: str, topic: str | None, payloads: Sequence[bytes], rate_hz: float | None
) -> Proposal:
    """Return settings for the messages of one topic. Raises FrameError if none can be found."""
    proposal, payload = Proposal({"id": name}), payloads[-1]
    mapping: dict[str, Any] = {}
    if payload.startswith((native.FRAME_MAGIC, native.CHUNK_MAGIC)):
        has_rate = b"sample_rate_hz" in payloads[0][:1000]
    else:
        mapping, rows = _mapping(payloads, proposal)
        has_rate = rows is None or any(key.startswith("sample_") for key in mapping)
        if rows is not None and not {"unit_field", "scale_field"} & set(mapping):
            _guess_unit(rows, proposal)
        if _is_native(mapping):
            mapping = {}
    if not has_rate:
        proposal.entry["sample_rate_hz"] = rate_hz or GUESSED_RATE_HZ
        proposal.remarks |= {} if rate_hz else {"sample_rate_hz": _DATASHEET}
    if mapping := ({"topic": topic} if topic else {}) | mapping:
        proposal.entry["payload"] = mapping
    return proposal


def _mapping(
    payloads: Sequence[bytes], proposal: Proposal
) -> tuple[dict[str, Any], NDArray[Any] | None]:
    """Return the `payload` settings, and the samples if there are any."""
    document = _document(payloads[-1])
    if document is None:
        packing, rows = _packing(payloads[-1], proposal)
        return {"format": "raw", "packing": packing}, rows
    found = survey(document)
    singles = [each for each in found if each.value is not None]
    mapping: dict[str, Any] = {"format": "json"}
    rows = None
    if series := _vibration(found):
        rows = _add_series(mapping, series, proposal)
        _add_assembly(mapping, singles, rows, payloads, proposal)
    else:
        mapping["indicator_fields"] = _indicator_fields(singles, mapping, proposal)
    for each in singles:
        setting = _setting_for(each)
        if setting and (rows is not None or not setting.startswith("sample_")):
            mapping.setdefault(setting, each.path)
    unit = unit_named(find(document, mapping.get("unit_field")) or "")
    if unit and not (unit == "counts" and "scale_field" in mapping):
        _calibrate(unit, proposal)
    if "sample_rate_field" in mapping:
        mapping.pop("sample_interval_field", None)
    return mapping, rows


def _document(payload: bytes) -> Any:
    """Return JSON or a bare list, or None for bytes that are no text."""
    try:
        return decode_json(payload)
    except FrameError as error:
        head = payload[:200].rstrip(b"\0")
        if error.reason == "malformed" and re.search(rb"[^\t\n\r -~]", head):
            return None
        if head.lstrip()[:1] in b"{[":
            raise
    return as_text(payload)


def _packing(data: bytes, proposal: Proposal) -> tuple[dict[str, Any], NDArray[Any]]:
    packing = guess_packing(data)
    if packing is None:
        raise FrameError(
            "malformed",
            f"{len(data)} bytes that begin {data[:12].hex(' ')} are neither JSON nor plainly "
            "packed samples; describe them under `packing`",
        )
    proposal.remarks["packing"] = "A guess from the bytes: check the type and the channels."
    settings = {"type": packing.type, "byte_order": packing.byte_order}
    header = {"header_bytes": packing.header_bytes} if packing.header_bytes else {}
    return settings | {"channels": list(packing.channels)} | header, np.array(unpack(data, packing))


def _vibration(found: list[Found]) -> list[Found]:
    """Return the series that could be a waveform, and are as long as the longest of them."""
    series = [
        each
        for each in found
        if each.value is None
        and not _SPECTRUM.search(each.path)
        and not (header := read_header("_".join(each.words))).is_other_quantity
        and not header.is_time
        and (each.rows is None or not is_counting(each.rows[0]))
    ]
    lengths = [len(each.packed or b"") if each.rows is None else each.rows.size for each in series]
    return [each for each, length in zip(series, lengths, strict=True) if length == max(lengths)]


def _add_series(mapping: dict[str, Any], series: list[Found], proposal: Proposal) -> NDArray[Any]:
    series, arrays = series[: limits.CHANNELS], []
    for each in series:
        if each.rows is None:
            mapping["packing"], rows = _packing(each.packed or b"", proposal)
        arrays.append(rows if each.rows is None else each.rows)
    if unit := unit_named(read_header("_".join(series[0].words)).unit or ""):
        _calibrate(unit, proposal)
    if len(series) == 1 and (len(arrays[0]) > 1 or not series[0].path.startswith("channels.")):
        mapping["samples_field"] = series[0].path
        return arrays[0]
    names = [
        plain_name(each.words[-1])[: limits.NAME_LENGTH] if each.words else "" for each in series
    ]
    if not all(names) or len(set(names)) < len(names):
        names = list(default_channel_names(len(series)))
    mapping["channel_fields"] = {name: each.path for name, each in zip(names, series, strict=True)}
    return np.array([each[0] for each in arrays])


def _add_assembly(
    mapping: dict[str, Any],
    singles: list[Found],
    rows: NDArray[Any],
    payloads: Sequence[bytes],
    proposal: Proposal,
) -> None:
    """Notice a message that holds one axis of several, or one block of a stream."""
    for each in singles:
        if each.key.lower() in LABEL_KEYS[:2] and "samples_field" in mapping and len(rows) == 1:
            labels = {str(find(_document(payload), each.path)).lower() for payload in payloads}
            mapping["channel_name_field"], proposal.entry["channels"] = each.path, sorted(labels)
            proposal.remarks["channels"] = "The axes that were heard. Add any other that it sends."
            return
    for each in singles:
        if _SEQUENCE.fullmatch(each.key) and rows.shape[1] < SHORTEST_BURST:
            mapping["stream"] = {"frame_s": 1.0, "sequence_field": each.path}
            proposal.remarks["stream"] = "Short numbered blocks, taken to follow without a pause."
            return


def _indicator_fields(
    singles: list[Found], mapping: dict[str, Any], proposal: Proposal
) -> dict[str, dict[str, str]]:
    numbers = [each for each in singles if _is_number(each.value)]
    if [each.path for each in numbers] == [WHOLE]:
        proposal.remarks["rms"] = f"A guess: write {VELOCITY} if the number is a velocity."
        return {"x": {"rms": WHOLE}}
    fields: dict[str, dict[str, str]] = {}
    texts = ["_".join(each.words) for each in numbers]
    for place, (channel, name, factor) in indicator_columns(texts, None).items():
        fields.setdefault(channel, {}).setdefault(name, numbers[place].path)
        if name == VELOCITY and factor != 1:
            mapping["velocity_unit"] = next(u for u, mm in MM_S_PER_UNIT.items() if mm == factor)
        elif name in AMPLITUDES and factor != 1:
            proposal.entry["unit"] = next(unit for unit, g in G_PER_UNIT.items() if g == factor)
    fields = {channel: each for channel, each in fields.items() if set(each) & set(LEVELS)}
    if not fields:
        raise FrameError("malformed", "it holds no list of samples, and no RMS or velocity")
    if "unit" not in proposal.entry:
        proposal.remarks["indicator_fields"] = "Taken as g and mm/s: else set unit, velocity_unit."
    return fields


def _setting_for(found: Found) -> str | None:
    kind, unit = kind_of(found.key)
    if kind == "unit":
        return "unit_field" if isinstance(found.value, str) and unit_named(found.value) else None
    if _SCALE.fullmatch(found.key) and _is_number(found.value):
        return "scale_field"
    if kind is None:
        return "time_field" if read_header(found.key).is_time or found.key in _CLOCKS else None
    # A mapping has no factor, so a bare number in another unit is not taken.
    is_plain = unit in (None, "hz", "sps", "s", "rpm") and (kind, unit) != ("shaft_rpm", "hz")
    return _FIELDS.get(kind) if is_plain or kind == "load" else None


def _is_number(value: Any) -> bool:
    try:
        return number_of(value, "", {}) is not None
    except FrameError:
        return False


def _is_native(mapping: dict[str, Any]) -> bool:
    """Return whether our own decoder reads everything that the mapping would."""
    if "packing" in mapping or "stream" in mapping:
        return False
    paths = [value for key, value in mapping.items() if key.endswith("_field")]
    paths += mapping.get("channel_fields", {}).values()
    paths += [
        path for each in mapping.get("indicator_fields", {}).values() for path in each.values()
    ]
    is_bare_number = "indicator_fields" in mapping and paths == [WHOLE]
    return all(map(_NATIVE_PATHS.fullmatch, paths)) and not is_bare_number


def _calibrate(unit: str | None, proposal: Proposal) -> None:
    """Take a stated unit, with what it needs beside it."""
    proposal.entry["unit"] = unit
    if unit in MV_PER_UNIT:
        proposal.entry["mv_per_g"], proposal.remarks["mv_per_g"] = 100.0, _DATASHEET
    elif unit == "counts":
        proposal.entry["scale"], proposal.remarks["scale"] = 2.0**-11, f"g per count. {_DATASHEET}"


def _guess_unit(rows: NDArray[Any], proposal: Proposal) -> None:
    """Gravity gives the unit away, where the sensor measures it."""
    if "unit" in proposal.entry:
        return
    with np.errstate(all="ignore"):
        offset, level = float(np.linalg.norm(rows.mean(axis=1))), float(rows.std(axis=1).max())
    is_whole = not (rows % 1).any()
    for unit in ("g", "m/s2", "mg"):
        if abs(offset * G_PER_UNIT[unit] - 1) < (0.02 if is_whole else 0.1):
            proposal.entry["unit"], proposal.remarks["unit"] = unit, "The mean is gravity in this."
            return
    if not is_whole:
        proposal.entry["unit"], proposal.remarks["unit"] = "g", _DATASHEET
    elif offset > level / 2 and rows.min() < 0 < offset < 2**31:
        proposal.entry |= {"unit": "counts", "scale": 2.0 ** -round(math.log2(offset))}
        proposal.remarks["scale"] = "g per count, if the mean is gravity. Check it."
    else:
        _calibrate("counts", proposal)
