"""Waveforms kept over a bearing's life: a healthy reference and occasional others, in a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from sqlite3 import Connection
from typing import Literal

from msgspec import structs

from agent.messages import ALARMS
from agent.storage.waveform import Label, Waveform

MOST_OF_A_SENSOR = 48  # As many as a waterfall can show apart.
SHORTEST_GAP_S = 600.0
GAP_HEALTHY_S = 86_400.0
GAP_ALARMED_S = 8 * 3600.0
GAP_SHARE_OF_AGE = 1 / 3  # A young bearing is captured more often, for its life may be short.
NOTABLE_RISE = 1.2  # Under an alarm, each such rise of the level is captured.
EARLIER_RUN_WORTH = 0.25
ALARMED_SHARE = 8  # Of the budget, against that of a sensor that has had no alarm.
MOST_DROPPED = 200  # At once, so that a lowered budget is reached without a long stall.

Occasion = Literal["alarm", "reference", "routine"]

_LABEL = ", ".join(Label.__struct_fields__)


@dataclass(slots=True)
class Schedule:
    """Decides which of one sensor's frames are worth keeping."""

    run_id: str = ""
    has_reference: bool = False
    last_s: float = -math.inf
    alarm: str | None = None
    highest_g: float = 0.0  # Of the captures under this alarm.

    def occasion(self, label: Label, age_s: float) -> Occasion | None:
        """Follow a frame, and return why it should be kept, or None."""
        self._follow(label)
        is_alarmed = label.state in ALARMS
        if is_alarmed and (
            label.state != self.alarm or label.level_g > NOTABLE_RISE * self.highest_g
        ):
            return "alarm"
        if label.state == "healthy" and not self.has_reference:
            return "reference"
        gap_s = min(GAP_ALARMED_S if is_alarmed else GAP_HEALTHY_S, age_s * GAP_SHARE_OF_AGE)
        is_due = abs(label.time_s - self.last_s) >= max(gap_s, SHORTEST_GAP_S)
        if label.state == "learning":  # One is enough to show that the sensor works.
            is_due = self.last_s == -math.inf
        return "routine" if is_due and label.state not in ("stopped", "sensor_fault") else None

    def kept(self, label: Label) -> None:
        """Be told that a frame was kept."""
        self._follow(label)
        self.last_s = label.time_s
        self.has_reference |= label.is_reference
        if label.state in ALARMS:
            self.alarm, self.highest_g = label.state, max(self.highest_g, label.level_g)

    def _follow(self, label: Label) -> None:
        if label.run_id != self.run_id:
            self.run_id, self.has_reference, self.last_s = label.run_id, False, -math.inf
        if label.state == "learning":
            self.has_reference = False
        if label.state in ("learning", "healthy"):
            self.alarm, self.highest_g = None, 0.0


def most_expendable(labels: Sequence[Label]) -> int:
    """Return the place of the capture that says least, among a sensor's in their order.

    That is the one whose neighbours are closest in time and level. The newest goes last but for
    the present bearing's reference.
    """
    span_s = max(each.time_s for each in labels) - min(each.time_s for each in labels) or 1.0
    present = labels[-1].run_id
    references = {each.run_id: each for each in labels if each.is_reference}

    def worth(place: int) -> tuple[int, float]:
        label = labels[place]
        before, after = labels[max(place - 1, 0)], labels[min(place + 1, len(labels) - 1)]
        change = abs(after.time_s - before.time_s) / span_s + abs(
            math.log((after.level_g + 1e-9) / (before.level_g + 1e-9))
        )
        is_reference = references.get(label.run_id) is label
        if label.run_id != present:
            return 0, change * EARLIER_RUN_WORTH + is_reference
        return 2 if is_reference else int(label is labels[-1]), change

    return min(range(len(labels)), key=worth)


def labels(connection: Connection, sensor: str) -> dict[int, Label]:
    """Return a sensor's captures by their id, in the order in which they were taken."""
    rows = connection.execute(
        f"SELECT id, {_LABEL} FROM captures WHERE sensor = ? ORDER BY id", (sensor,)
    )
    return {
        key: Label(run_id, frame, time_s, state, bool(is_reference), *rest)
        for key, run_id, frame, time_s, state, is_reference, *rest in rows
    }


def load(connection: Connection, key: int, label: Label) -> Waveform:
    (payload,) = connection.execute("SELECT payload FROM captures WHERE id = ?", (key,)).fetchone()
    return Waveform.unpack(label, payload)


def add(connection: Connection, sensor: str, label: Label, payload: bytes, budget: float) -> None:
    """Store a capture, and make room for it."""
    connection.execute(
        f"INSERT INTO captures (sensor, {_LABEL}, size, payload)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (sensor, *structs.astuple(label), len(payload), payload),
    )
    if len(labels(connection, sensor)) > MOST_OF_A_SENSOR:
        _drop_one(connection, sensor)
    trim(connection, budget)


def total_bytes(connection: Connection) -> int:
    return connection.execute("SELECT sum(size) FROM captures").fetchone()[0] or 0


def trim(connection: Connection, budget: float) -> bool:
    """Thin the captures of whichever sensors have most. Returns whether all now fit the budget."""
    shares = {
        sensor: [count, size, ALARMED_SHARE if was_alarmed else 1]
        for sensor, count, size, was_alarmed in connection.execute(
            "SELECT sensor, count(*), sum(size), max(state IN (?, ?)) FROM captures"
            " GROUP BY sensor",
            ALARMS,
        )
    }
    excess = sum(size for _, size, _ in shares.values()) - budget
    for _ in range(MOST_DROPPED):
        if excess <= 0:
            break
        sensor = max(shares, key=lambda key: (shares[key][0] > 1, shares[key][1] / shares[key][2]))
        freed = _drop_one(connection, sensor)
        shares[sensor][0] -= 1
        shares[sensor][1] -= freed
        excess -= freed
    return bool(excess <= 0)


def _drop_one(connection: Connection, sensor: str) -> int:
    """Returns the bytes that are freed."""
    known = labels(connection, sensor)
    key = list(known)[most_expendable(list(known.values()))]
    size: int = connection.execute("SELECT size FROM captures WHERE id = ?", (key,)).fetchone()[0]
    connection.execute("DELETE FROM captures WHERE id = ?", (key,))
    return size
