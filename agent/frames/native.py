"""Our own payloads: a JSON frame, a binary frame, and chunks of either.

A binary frame is b"BWF1", a header's length as a little-endian uint32, that header in JSON, and
each channel's samples in turn. A chunk is b"BWC1", a uint64 that names the frame, its index and
the count as uint16, and its share of the bytes.
"""

import struct
from typing import NamedTuple

import msgspec
import numpy as np
import xxhash
from msgspec import Struct

from agent.errors import FrameError
from agent.frames import limits
from agent.frames.frame import Frame, default_channel_names
from agent.frames.values import decode_json, in_g, parse_time, stacked, unpack
from agent.settings.payload import Packing, SampleType
from agent.settings.schema import SensorSettings
from agent.text import iso_time

FRAME_MAGIC = b"BWF1"
CHUNK_MAGIC = b"BWC1"

_FRAME_HEAD = struct.Struct("<4sI")
_CHUNK_HEAD = struct.Struct("<4sQHH")


class _Metadata(Struct, kw_only=True, omit_defaults=True):
    time: str | float | None = None
    sample_rate_hz: float | None = None
    shaft_rpm: float | None = None
    unit: str | None = None
    scale: float | None = None


class JsonFrame(_Metadata, kw_only=True, omit_defaults=True):
    """A frame in JSON, with either `samples` or `channels`."""

    samples: list[float] | None = None
    channels: dict[str, list[float]] | None = None


class _BinaryHeader(_Metadata, kw_only=True, omit_defaults=True):
    channels: tuple[str, ...] = default_channel_names(1)
    type: SampleType = "float32"


class Chunk(NamedTuple):
    """One piece of a payload."""

    frame_id: int
    number: int
    total: int
    data: bytes


_JSON_FRAME = msgspec.json.Decoder(JsonFrame)
_BINARY_HEADER = msgspec.json.Decoder(_BinaryHeader)


def decode_frame(payload: bytes, sensor: SensorSettings) -> Frame:
    """Return the frame in a JSON or binary payload. Raises FrameError."""
    metadata: _Metadata
    if payload.startswith(FRAME_MAGIC):
        end = _FRAME_HEAD.size + int.from_bytes(payload[4 : _FRAME_HEAD.size], "little")
        if end > len(payload):
            raise FrameError("malformed", "the binary frame ends within its header")
        metadata = header = decode_json(payload[_FRAME_HEAD.size : end], _BINARY_HEADER)
        names = header.channels
        packing = Packing(type=header.type, channels=names, interleaved=False)
        samples = unpack(memoryview(payload)[end:], packing)
    else:
        metadata = body = decode_json(payload, _JSON_FRAME)
        if (body.samples is None) == (body.channels is None):
            raise FrameError("malformed", "a frame has either 'samples' or 'channels'")
        channels = body.channels or {default_channel_names(1)[0]: body.samples or []}
        names, samples = tuple(channels), stacked(channels)
    # The settings' scale belongs to the settings' unit, and not to another that a frame names.
    unit = metadata.unit or sensor.unit
    scale = sensor.scale if metadata.scale is None and unit == sensor.unit else metadata.scale
    return Frame(
        in_g(samples, unit, scale),
        channels=names,
        time_s=parse_time(metadata.time),
        sample_rate_hz=metadata.sample_rate_hz,
        shaft_rpm=metadata.shaft_rpm,
    )


def encode_binary(frame: Frame, unit: str | None = "g") -> bytes:
    """Return a frame as a binary payload of float32. With no `unit`, the agent's own applies."""
    header = msgspec.json.encode(
        _BinaryHeader(
            time=frame.time_s,
            sample_rate_hz=frame.sample_rate_hz,
            shaft_rpm=frame.shaft_rpm,
            unit=unit,
            scale=1 if unit else None,
            channels=frame.channels,
        )
    )
    header += b" " * (-len(header) % 8)  # Aligned samples are used where they lie.
    head = _FRAME_HEAD.pack(FRAME_MAGIC, len(header))
    return b"".join([head, header, np.asarray(frame.samples, "<f4").data])


def encode_json(frame: Frame, unit: str | None = "g") -> bytes:
    """Return a frame as a JSON payload."""
    return msgspec.json.encode(
        JsonFrame(
            time=None if frame.time_s is None else iso_time(frame.time_s),
            sample_rate_hz=frame.sample_rate_hz,
            shaft_rpm=frame.shaft_rpm,
            unit=unit,
            scale=1 if unit else None,
            channels=dict(zip(frame.channels, frame.samples.tolist(), strict=True)),
        )
    )


def split(payload: bytes, most_bytes: int) -> list[bytes]:
    """Return a payload as messages of at most `most_bytes` each: itself, if it fits."""
    if len(payload) <= most_bytes:
        return [payload]
    size = most_bytes - _CHUNK_HEAD.size
    starts = range(0, len(payload), size)
    if len(starts) > limits.CHUNKS:
        raise FrameError("oversized", f"a frame would need more than {limits.CHUNKS} chunks")
    frame_id = xxhash.xxh3_64_intdigest(payload)
    return [
        _CHUNK_HEAD.pack(CHUNK_MAGIC, frame_id, number, len(starts)) + payload[start : start + size]
        for number, start in enumerate(starts)
    ]


def decode_chunk(payload: bytes) -> Chunk:
    """Return the chunk in a payload that starts with CHUNK_MAGIC. Raises FrameError."""
    if len(payload) <= _CHUNK_HEAD.size:
        raise FrameError("malformed", "the chunk holds no data")
    _, frame_id, number, total = _CHUNK_HEAD.unpack_from(payload)
    if not number < total <= limits.CHUNKS:
        raise FrameError("malformed", f"chunk {number} of {total}; the limit is {limits.CHUNKS}")
    return Chunk(frame_id, number, total, payload[_CHUNK_HEAD.size :])
