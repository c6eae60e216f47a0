"""The parts that every payload shares: guarded JSON, times, units and packed samples."""

from datetime import UTC, datetime
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames import limits
from agent.numerics import Floats, kernel
from agent.settings.payload import Packing
from agent.text import quoted

Decoded = TypeVar("Decoded")

G_PER_UNIT = {"g": 1.0, "mg": 1e-3, "m/s2": 1 / 9.80665, "counts": 1.0}

_UNIT_SPELLINGS = {"m/s²": "m/s2", "m/s^2": "m/s2", "ms2": "m/s2"}
_LARGEST_EPOCH_S = 1e11  # The year 5138. A larger number counts in a smaller unit.
_OTHER_VALUES = 1000  # Room in a JSON frame for what is not a sample.


def decode_json(payload: bytes, decoder: msgspec.json.Decoder[Decoded]) -> Decoded:
    """Decode JSON, after refusing what would take long or much memory to decode."""
    if not payload.strip():
        raise FrameError("empty", "the payload is empty")
    depth, values = _survey(np.frombuffer(payload, np.uint8))
    if depth > limits.JSON_DEPTH:
        raise FrameError("oversized", f"the JSON is nested more than {limits.JSON_DEPTH} deep")
    if values > limits.SAMPLES + _OTHER_VALUES:
        raise FrameError("oversized", f"the JSON holds more than {limits.SAMPLES} values")
    try:
        return decoder.decode(payload.removeprefix(b"\xef\xbb\xbf"))
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        if b"NaN" in payload or b"Infinity" in payload:
            raise FrameError("non_finite", "the JSON holds NaN or Infinity") from None
        raise FrameError("malformed", str(error)[:200]) from None


def parse_time(value: object) -> float | None:
    """Return Unix time from ISO 8601 text, or from seconds, ms, µs or ns since 1970.

    Text with no zone is UTC. A time that no clock could show counts as none, so that a broken
    clock does not silence its sensor.
    """
    if value is None:
        return None
    try:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError
        if isinstance(value, str) and not value.replace(".", "", 1).isdecimal():
            moment = datetime.fromisoformat(value.upper())
            time_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        else:
            time_s = float(value)
            for _ in range(3):
                time_s = time_s / 1000 if time_s >= _LARGEST_EPOCH_S else time_s
    except (ValueError, OverflowError):
        raise FrameError(
            "malformed", f"the time {quoted(value)} is neither ISO 8601 nor a Unix time"
        ) from None
    return time_s if limits.TIME_S[0] <= time_s <= limits.TIME_S[1] else None


def unit_named(text: str) -> str | None:
    """Return the key of G_PER_UNIT that `text` spells, or None."""
    name = text.strip().lower()
    name = _UNIT_SPELLINGS.get(name, name)
    return name if name in G_PER_UNIT else None


def in_g(samples: NDArray[Any], unit: str, scale: float | None) -> Floats:
    """Return samples in g. `scale` multiplies them first: for counts it is g per count."""
    name = unit_named(unit)
    if name is None:
        raise FrameError("malformed", f"the unit {quoted(unit)} is not g, mg, m/s2 or counts")
    if name == "counts" and scale is None:
        raise FrameError("malformed", "samples in counts need a scale, in g per count")
    if scale is not None and not 0 < scale < 1e12:
        raise FrameError("malformed", f"the scale {quoted(scale)} is not a positive number")
    factor = G_PER_UNIT[name] * (scale or 1.0)
    if factor == 1:
        return samples
    with np.errstate(over="ignore", invalid="ignore"):  # Frame refuses what is not finite.
        return np.asarray(np.multiply(samples, np.float32(factor), dtype=np.float32))


def unpack(data: bytes | memoryview, packing: Packing) -> NDArray[Any]:
    """Return packed samples as (channels, samples), without copying them."""
    dtype = np.dtype(packing.type).newbyteorder("<" if packing.byte_order == "little" else ">")
    body, channels = memoryview(data)[packing.header_bytes :], len(packing.channels)
    if not channels or len(body) % (dtype.itemsize * channels):
        raise FrameError(
            "malformed", f"{len(body)} bytes do not divide into {channels} channels of {dtype.name}"
        )
    if len(body) > limits.SAMPLES * dtype.itemsize:
        raise FrameError("oversized", f"more than {limits.SAMPLES} samples")
    flat = np.frombuffer(body, dtype)
    length = len(flat) // channels
    return (
        flat.reshape(length, channels).T if packing.interleaved else flat.reshape(channels, length)
    )


def stacked(channels: dict[str, Any]) -> NDArray[Any]:
    """Return the channels' samples as one array, if they are equally long."""
    lengths = {len(samples) for samples in channels.values()}
    if len(lengths) > 1:
        raise FrameError("malformed", f"the channels differ in length: {quoted(sorted(lengths))}")
    return np.array(list(channels.values()), np.float64)


@kernel
def _survey(text: NDArray[np.uint8]) -> tuple[int, int]:
    """Return how deep JSON text is nested, and at most how many values it holds."""
    depth = deepest = values = 0
    in_string = escaped = False
    for byte in text:
        if in_string:
            in_string = escaped or byte != ord('"')
            escaped = not escaped and byte == ord("\\")
        elif byte == ord('"'):
            in_string = True
        elif byte == ord(","):
            values += 1
        elif byte == ord("[") or byte == ord("{"):
            depth, values = depth + 1, values + 1
            deepest = max(deepest, depth)
        elif byte == ord("]") or byte == ord("}"):
            depth -= 1
    return deepest, values
