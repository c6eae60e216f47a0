"""Work out a sensor's entry from its messages."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from agent.errors import FrameError
from agent.frames import limits, native
from agent.frames.documents import decode_json
from agent.frames.paths import WHOLE, find
from agent.frames.stamps import parse_time
from agent.settings.units import unit_named
from bearingwatch.probe import levels, waveforms
from bearingwatch.probe.proposal import FROM_DATASHEET, Proposal
from bearingwatch.probe.survey import Found, survey
from simulator.recordings.facts import kind_of
from simulator.recordings.headers import read_header

GUESSED_RATE_HZ = 3200.0

_FIELDS = {
    "sample_rate_hz": "sample_rate_field",
    "rate": "sample_rate_field",
    "interval_s": "sample_interval_field",
    "shaft_rpm": "shaft_rpm_field",
    "load": "load_field",
}
_NATIVE_PATHS = re.compile(
    r"(0\.)?(time|sample_rate_hz|shaft_rpm|load|units?|scale|(samples|channels)(\.[^.*]+)?"
    r"|indicators\..+)"
)
_SCALE = re.compile(r"scale(_?factor)?|g_?per_?(count|lsb)", re.I)
_COUNTERS = ("millis", "micros", "uptime")


def propose(
    name: str, topic: str | None, payloads: Sequence[bytes], rate_hz: float | None
) -> Proposal:
    """Return settings for the messages of one topic. Raises FrameError if none can be found."""
    proposal = Proposal({"id": name}, {"topic": topic} if topic else {})
    if payloads[-1].startswith((native.FRAME_MAGIC, native.CHUNK_MAGIC)):
        needs_rate = not any(b"sample_rate_hz" in each[:1000] for each in payloads)
    elif (document := _document(payloads[-1])) is None:
        waveforms.map_raw(payloads[-1], proposal)
        needs_rate = True
    else:
        needs_rate = _map_json(document, payloads, proposal)
    if needs_rate and rate_hz:
        proposal.entry["sample_rate_hz"] = rate_hz
        proposal.remarks.pop("sample_rate_hz", None)
    elif needs_rate and "sample_rate_hz" not in proposal.entry:
        proposal.guess("sample_rate_hz", GUESSED_RATE_HZ, FROM_DATASHEET)
    return proposal


def _document(payload: bytes) -> Any:
    """Return JSON or a bare list, or None for bytes that are no text."""
    try:
        return decode_json(payload)
    except FrameError as error:
        is_binary = re.search(rb"[^\t\n\r -~]", payload[:200].rstrip(b"\0"))
        if error.reason == "malformed" and is_binary and "gzip" not in error.message:
            return None
        raise


def _map_json(document: Any, payloads: Sequence[bytes], proposal: Proposal) -> bool:
    """Fill in the settings for JSON. Return whether they need a sample rate beside them."""
    found, mapping = survey(document), proposal.payload
    singles = [each for each in found if each.value is not None]
    series = waveforms.vibration_in(found)
    mapping["format"] = "json"
    if series:
        rows = waveforms.map_series(series, proposal)
        waveforms.map_pieces(singles, rows, map(_document, payloads), proposal)
    else:
        levels.map_levels(singles, proposal)
    for each in singles:
        if (setting := _setting_for(each)) and (series or not setting.startswith("sample_")):
            mapping.setdefault(setting, each.path)
    if clock := _clock_in(singles):
        mapping["time_field"] = clock.path
    if "sample_rate_field" in mapping:
        mapping.pop("sample_interval_field", None)
    unit = unit_named(find(document, mapping.get("unit_field")) or "")
    if unit and not (unit == "counts" and "scale_field" in mapping):
        proposal.set_unit(unit)
    elif series and "scale_field" not in mapping:
        waveforms.guess_unit(rows, proposal)
    needs_rate = bool(series) and not any(key.startswith("sample_") for key in mapping)
    if needs_rate:
        waveforms.guess_rate(found, proposal)
    used = list(_paths_in(mapping))
    proposal.unused = [each.path for each in found if each.path not in used]
    if _is_native(mapping, used):
        proposal.payload = {key: value for key, value in mapping.items() if key == "topic"}
    return needs_rate


def _setting_for(found: Found) -> str | None:
    kind, unit = kind_of(found.key)
    if kind == "unit":
        return "unit_field" if isinstance(found.value, str) and unit_named(found.value) else None
    if _SCALE.fullmatch(found.key) and found.is_number:
        return "scale_field"
    # A mapping has no factor, so a bare number in another unit is not taken.
    is_plain = unit in (None, "hz", "sps", "s", "rpm") and (kind, unit) != ("shaft_rpm", "hz")
    return _FIELDS.get(kind or "") if is_plain or kind == "load" else None


def _clock_in(singles: list[Found]) -> Found | None:
    """Return the first date, or else the first counter."""
    counters = []
    for each in singles:
        header, time_s = read_header(each.key), parse_time(each.value, "day_first")
        if time_s is None:
            continue
        if time_s >= limits.EARLIEST_DATE_S and (header.is_time or header.may_be_time):
            return each
        if header.is_time or each.key in _COUNTERS:
            counters.append(each)
    return next(iter(counters), None)


def _paths_in(mapping: dict[str, Any], *, is_all_paths: bool = False) -> Iterator[str]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _paths_in(value, is_all_paths=is_all_paths or key.endswith("_fields"))
        elif is_all_paths or key.endswith("_field"):
            yield value


def _is_native(mapping: dict[str, Any], paths: list[str]) -> bool:
    """Return whether our own decoder reads everything that the mapping would."""
    if "packing" in mapping or "stream" in mapping:
        return False
    if "indicator_fields" in mapping and not any("indicators." in each for each in paths):
        return False
    return all(path == WHOLE or _NATIVE_PATHS.fullmatch(path) for path in paths)
