"""One row for each frame, kept for a time, and a thinner line of landmarks kept for longer."""

import math
import struct
from collections.abc import Iterator
from sqlite3 import Connection
from typing import NamedTuple

import msgspec

from agent.indicators.reading import INDICATORS, Indicators, Reading, level_g
from agent.messages import Status

FIRST_FRAMES = 300  # Of a run. Training learns its baseline from them.
LANDMARK_EVERY = 100
LANDMARKS_LAST = 50  # Times as long as other rows.
PRUNE_EVERY = 100
MOST_PRUNED = 2000  # At once, so that a lowered limit is reached without a long stall.

_VALUES = struct.Struct(f"<{len(INDICATORS)}f")
_PACKED = msgspec.msgpack.Decoder(dict[str, bytes])


class Row(NamedTuple):
    """A frame as history keeps it."""

    frame: int
    time: str
    age_s: float
    state: str
    shaft_rpm: float | None
    channels: dict[str, Indicators]


class TrendPoint(NamedTuple):
    """A frame as the page draws it."""

    frame: int
    age_s: float
    state: str
    level_g: float | None
    kl: float | None
    threshold: float | None


def append(
    connection: Connection, sequence: int, status: Status, reading: Reading, keep: int
) -> None:
    """Add a frame's row, and drop those more than `keep` frames old."""
    packed = {
        name: _VALUES.pack(*[values.get(indicator, math.nan) for indicator in INDICATORS])
        for name, values in reading.channels.items()
    }
    connection.execute(
        "INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            status.sensor,
            status.frame <= FIRST_FRAMES or status.frame % LANDMARK_EVERY == 0,
            sequence,
            status.run_id,
            status.frame,
            status.time,
            status.age_s,
            status.state,
            status.shaft_rpm,
            max(level_g(values) or 0.0 for values in reading.channels.values()),
            status.highest_kl if status.kl else None,
            status.threshold,
            msgspec.msgpack.encode(packed),
        ),
    )
    if sequence % PRUNE_EVERY == 0:
        connection.executemany(
            "DELETE FROM history WHERE sensor = ?1 AND landmark = ?2 AND sequence <= min(?3, ?4 +"
            " (SELECT min(sequence) FROM history WHERE sensor = ?1 AND landmark = ?2))",
            [
                (status.sensor, 0, sequence - keep, MOST_PRUNED),
                (status.sensor, 1, sequence - keep * LANDMARKS_LAST, MOST_PRUNED),
            ],
        )


def rows(connection: Connection, sensor: str, run_id: str) -> Iterator[Row]:
    """Yield what is left of a run, in order."""
    for *head, packed in connection.execute(
        "SELECT frame, time, age_s, state, shaft_rpm, indicators FROM history"
        " WHERE sensor = ? AND run_id = ? ORDER BY sequence",
        (sensor, run_id),
    ):
        channels = {name: _unpack(data) for name, data in _PACKED.decode(packed).items()}
        yield Row._make([*head, channels])


def trend(connection: Connection, status: Status, points: int, *, whole: bool) -> list[TrendPoint]:
    """Return about `points` of the present run's frames: its latest, or some from all of it."""
    select = (
        "SELECT frame, age_s, state, level_g, kl, threshold FROM (SELECT * FROM history"
        " WHERE sensor = ? AND landmark = ? ORDER BY sequence DESC LIMIT ?)"
        " WHERE run_id = ? AND frame % ? = 0"
    )
    stride = math.ceil(status.frame / points) if whole else 1
    if stride > LANDMARK_EVERY / 4:  # The landmarks alone are then enough, and far quicker.
        stride = LANDMARK_EVERY * math.ceil(stride / LANDMARK_EVERY)
        wanted = [(0, 1, 1), (1, status.frame // LANDMARK_EVERY + FIRST_FRAMES, stride)]
    else:
        wanted = [(kind, points * stride, max(stride, 1)) for kind in (0, 1)]
    found = sorted(
        TrendPoint._make(row)
        for landmark, limit, every in wanted
        for row in connection.execute(
            select, (status.sensor, landmark, limit, status.run_id, every)
        )
    )
    return found if whole else [point for point in found if point.frame > status.frame - points]


def _unpack(data: bytes) -> Indicators:
    values = (value for (value,) in struct.iter_unpack("<f", data))
    pairs = zip(INDICATORS, values, strict=False)  # A row from an earlier version is shorter.
    return {name: value for name, value in pairs if not math.isnan(value)}
