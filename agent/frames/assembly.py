"""Frames that take several messages: chunks, one record for each axis, and endless streams.

Each piece goes to a durable shelf at once. It can then be acknowledged, which matters because
a broker sends only a few messages before it waits for acknowledgements.
"""

from collections.abc import Collection
from typing import Protocol

import numpy as np
import xxhash
from msgspec import Struct

from agent.errors import FrameError
from agent.frames import limits, native
from agent.frames.frame import Frame
from agent.frames.mapped import Mapped
from agent.frames.parts import Channels, stacked
from agent.frames.routing import Route
from agent.settings.payload import Chunks, Stream
from agent.text import quoted

PIECES_REMEMBERED = 256
METADATA = -1  # The index under which the metadata of chunks is shelved.
_COUNTER_SIZES = {2**bits for bits in range(4, 65)} | {10**digits for digits in range(2, 10)}

Key = tuple[str, str]  # A sensor's name, and that of one of its unfinished frames.


class Progress(Struct, kw_only=True):
    """What is remembered of a sensor's pieces. `position` counts a stream's samples."""

    seen: bytes = b""
    position: int = 0
    sequence: float | None = None
    wraps_after: float | None = None  # The number after which the sequence last began again.


class Shelf(Protocol):
    """Where pieces wait."""

    def put(self, key: Key, index: int, data: bytes) -> None: ...
    def indices(self, key: Key) -> Collection[int]: ...
    def get(self, key: Key, index: int) -> bytes: ...
    def take(self, key: Key) -> list[bytes]: ...
    def abandon(self, key: Key, why: str) -> None: ...
    def progress(self, name: str) -> Progress: ...


def is_piece(route: Route, payload: bytes) -> bool:
    """Return whether a message is only part of a frame."""
    settings = route.sensor.payload
    if settings is None or settings.format is None:
        return payload.startswith(native.CHUNK_MAGIC)
    return bool(settings.chunks or settings.stream or settings.channel_name_field)


def receive(route: Route, payload: bytes, shelf: Shelf, *, redelivered: bool) -> list[Frame]:
    """Return the frames that a message completes. Raises FrameError."""
    sensor, settings = route.sensor, route.sensor.payload
    is_native = settings is None or settings.format is None
    if not is_piece(route, payload):
        if is_native:
            return [native.decode_frame(payload, sensor)]
        return [Mapped.of(sensor, payload).frame()]

    progress = shelf.progress(route.name)
    mark = xxhash.xxh3_64_digest(payload, xxhash.xxh3_64_intdigest(repr(route.fields).encode()))
    if redelivered and mark in progress.seen:
        return []
    progress.seen = (progress.seen + mark)[-8 * PIECES_REMEMBERED :]
    if settings is None or is_native:
        return _join_native(route, native.decode_chunk(payload), shelf)
    if settings.chunks:
        return _join_chunks(route, settings.chunks, payload, shelf)
    if settings.stream:
        return _cut_stream(route, settings.stream, payload, shelf)
    return _join_axes(route, settings.channel_name_field, payload, shelf)


def _join_native(route: Route, chunk: native.Chunk, shelf: Shelf) -> list[Frame]:
    key = (route.name, f"{chunk.frame_id:x} of {chunk.total} chunks")
    shelf.put(key, chunk.number, chunk.data)
    if len(shelf.indices(key)) < chunk.total:
        return []
    return [native.decode_frame(b"".join(shelf.take(key)), route.sensor)]


def _join_chunks(route: Route, chunks: Chunks, payload: bytes, shelf: Shelf) -> list[Frame]:
    key = (route.name, route.fields["frame"][: 2 * limits.NAME_LENGTH])
    if route.role == "metadata":
        _stated_count(Mapped(route.sensor, payload), chunks)  # Refuse it before it is shelved.
        shelf.put(key, METADATA, payload)
    else:
        text = route.fields["index"]
        index = int(text) - chunks.first_index if text.isdecimal() and len(text) < 10 else -1
        if not 0 <= index < limits.CHUNKS:
            raise FrameError("malformed", f"{quoted(text)} is not the number of a chunk")
        shelf.put(key, index, payload)
    indices = shelf.indices(key)
    if METADATA not in indices:
        return []
    count = _stated_count(Mapped(route.sensor, shelf.get(key, METADATA)), chunks)
    if count is not None and len(indices) - 1 < count:
        return []
    is_whole = max(indices) == len(indices) - 2 and count in (None, len(indices) - 1)
    metadata, *parts = shelf.take(key)
    if not is_whole:
        raise FrameError("incomplete", f"the chunks of frame {quoted(key[1])} have holes")
    data = b"".join(reversed(parts) if chunks.descending else parts)
    return [Mapped(route.sensor, metadata, data).frame()]


def _stated_count(metadata: Mapped, chunks: Chunks) -> int | None:
    if chunks.count_field is None:
        return None
    count = metadata.required_number(chunks.count_field)
    if not 1 <= count <= limits.CHUNKS:
        raise FrameError("oversized", f"{count:g} chunks; a frame has 1 to {limits.CHUNKS}")
    return int(count)


def _join_axes(route: Route, name_field: str | None, payload: bytes, shelf: Shelf) -> list[Frame]:
    names, key = route.sensor.channels or (), (route.name, "of axes")
    record = Mapped.of(route.sensor, payload)
    axis = record.find(name_field)
    if axis is None:
        raise FrameError("malformed", f"there is no channel name at '{name_field}'")
    places = [place for place, name in enumerate(names) if name.casefold() == str(axis).casefold()]
    if not places:
        return []  # An axis that is not watched.
    record.frame(record.axis(names[places[0]]))  # Refuse it before it is shelved.
    if places[0] in shelf.indices(key):
        shelf.abandon(key, f"axis {names[places[0]]} came again before the others")
    shelf.put(key, places[0], payload)
    if len(shelf.indices(key)) < len(names):
        return []
    records = [Mapped.of(route.sensor, each) for each in shelf.take(key)]
    axes = [each.axis(name) for name, each in zip(names, records, strict=True)]
    samples = stacked([each.samples[0] for each in axes])
    return [records[0].frame(Channels(names, (), samples, axes[0].is_velocity))]


def _cut_stream(route: Route, stream: Stream, payload: bytes, shelf: Shelf) -> list[Frame]:
    """Keep the first `frame_s` of each interval, counted in samples and so needing no clock."""
    progress, key = shelf.progress(route.name), (route.name, "of the stream")
    try:
        block = Mapped.of(route.sensor, payload)
        channels = block.channels()
        names, samples = channels.names, channels.samples
        length, period = _stream_lengths(route, stream, block.sample_rate_hz(), len(names))
        sequence = block.required_number(stream.sequence_field) if stream.sequence_field else None
    except FrameError:
        shelf.abandon(key, "a block was refused")
        raise
    if sequence is not None and not _follows(sequence, progress):
        shelf.abandon(key, "a block is missing")
        if progress.sequence is not None and sequence < progress.sequence:
            progress.wraps_after = progress.sequence
    progress.sequence = sequence
    if progress.position < length and not shelf.indices(key):
        progress.position = 0  # What was gathered has been abandoned, so begin again.

    frames = []
    while samples.shape[1]:
        is_gathering = progress.position < length
        count = min((length if is_gathering else period) - progress.position, samples.shape[1])
        progress.position += count
        if is_gathering:
            with np.errstate(over="ignore", invalid="ignore"):
                shelf.put(key, progress.position, samples[:, :count].T.astype("<f4").tobytes())
            if progress.position == length:
                gathered = np.frombuffer(b"".join(shelf.take(key)), "<f4")
                if len(gathered) != length * len(names):
                    raise FrameError("incomplete", "the stream's frame has holes")
                frames.append(
                    block.frame(channels._replace(samples=gathered.reshape(length, -1).T))
                )
        progress.position = progress.position if progress.position < period else 0
        samples = samples[:, max(count, 0) :]
    return frames


def _follows(sequence: float, progress: Progress) -> bool:
    """Return whether a block is the next. A counter that wraps around leaves no hole.

    It wraps at the end of its bits or its digits, or else wherever it did the last time.
    """
    last = progress.sequence
    if last is None or sequence == last + 1:
        return True
    is_top = last + 1 in _COUNTER_SIZES or last == progress.wraps_after
    return is_top and sequence in (0, 1, -last - 1) and sequence < last


def _stream_lengths(route: Route, stream: Stream, rate_hz: float, channels: int) -> tuple[int, int]:
    if not limits.SHORTEST_FRAME <= stream.frame_s * rate_hz <= limits.SAMPLES / channels:
        raise FrameError(
            "oversized", f"a frame of {stream.frame_s:g} s at {rate_hz:g} Hz is unusable"
        )
    length = round(stream.frame_s * rate_hz)
    return length, max(round(route.sensor.nominal_interval_s * rate_hz), length)
