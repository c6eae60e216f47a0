"""Sensors, runs, alerts and commands. Each write joins the caller's transaction."""

from collections.abc import Iterator
from sqlite3 import Connection
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from agent.bearing import Fault
from agent.indicators.reading import Reading, level_g
from agent.messages import Alert, Condition, State, Status, encode
from agent.numerics import Floats, finite_kernel

ALERTS_KEPT = 1000  # For each sensor, as for commands.
SPECTRUM_POINTS = 400


class Summary(Struct, frozen=True, kw_only=True):
    """A sensor's line in the list of the fleet."""

    sensor: str
    time: str
    state: State
    condition: Condition
    fault: Fault | None
    median_s: float | None
    alerts: int
    unanswered: int


class Sketch(Struct, frozen=True, kw_only=True):
    """An envelope spectrum at the size of a chart: float32, the highest bin of each step."""

    channel: str
    step_hz: float
    first_hz: float
    amplitude_g: bytes


class SavedSensor(NamedTuple):
    """A row of `sensors`."""

    frames: int
    monitor: bytes
    spectrum: bytes | None


class RunRecord(NamedTuple):
    """A row of `runs`."""

    sensor: str
    run_id: str
    started: str
    ended: str | None
    outcome: str | None
    life_s: float | None


def save_sensor(connection: Connection, status: Status, saved: SavedSensor) -> None:
    """Store a monitor's state. Without a new spectrum the last one stays, while the run does."""
    rul = status.rul
    summary = Summary(
        sensor=status.sensor,
        time=status.time,
        state=status.state,
        condition=status.condition,
        fault=status.fault,
        median_s=rul.median_s if rul else None,
        alerts=len(status.alerts),
        unanswered=sum(not (each.acknowledged or each.shelved_until) for each in status.alerts),
    )
    connection.execute(
        "INSERT INTO sensors VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (name) DO UPDATE SET"
        " frames = ?2, summary = ?3, monitor = ?4,"
        " spectrum = iif(?6, coalesce(?5, spectrum), NULL)",
        (status.sensor, saved.frames, encode(summary).decode(), *saved[1:], status.frame > 0),
    )


def load_sensor(connection: Connection, name: str) -> SavedSensor | None:
    query = "SELECT frames, monitor, spectrum FROM sensors WHERE name = ?"
    row = connection.execute(query, (name,)).fetchone()
    return SavedSensor._make(row) if row else None


def sensor_names(connection: Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM sensors")]


def summaries(connection: Connection) -> list[Summary]:
    rows = connection.execute("SELECT summary FROM sensors")
    return [msgspec.json.decode(text, type=Summary) for (text,) in rows]


def sketch(reading: Reading, status: Status) -> bytes | None:
    """Return the Sketch of the channel with the evidence, or else of the loudest."""
    if not reading.signals:
        return None
    channel = max(reading.signals, key=lambda name: level_g(reading.channels[name]) or 0.0)
    if status.evidence and status.evidence.channel in reading.signals:
        channel = status.evidence.channel
    envelope = reading.signals[channel].envelope
    step = -(-len(envelope.amplitude_g) // SPECTRUM_POINTS)
    return msgspec.msgpack.encode(
        Sketch(
            channel=channel,
            step_hz=step * envelope.bin_hz,
            first_hz=(step - 1) / 2 * envelope.bin_hz,
            amplitude_g=highest_of_each(envelope.amplitude_g, step).tobytes(),
        )
    )


@finite_kernel
def highest_of_each(values: Floats, step: int) -> Floats:
    """Return the maximum of each `step` values, so that no line is lost in thinning."""
    highest = np.empty(len(values) // step, np.float32)
    for index in range(len(highest)):
        highest[index] = values[index * step : (index + 1) * step].max()
    return highest


def begin_run(connection: Connection, status: Status) -> None:
    connection.execute(
        "INSERT OR IGNORE INTO runs (sensor, run_id, started) VALUES (?, ?, ?)",
        (status.sensor, status.run_id, status.time),
    )


def end_run(connection: Connection, last: Status, ended: str, outcome: str) -> None:
    connection.execute(
        "UPDATE runs SET ended = ?, outcome = ?, life_s = ? WHERE sensor = ? AND run_id = ?",
        (ended, outcome, last.age_s, last.sensor, last.run_id),
    )


def runs(connection: Connection) -> Iterator[RunRecord]:
    return map(RunRecord._make, connection.execute("SELECT * FROM runs ORDER BY sensor, rowid"))


def add_alert(connection: Connection, alert: Alert, message: bytes) -> None:
    connection.execute(
        "INSERT INTO alerts (sensor, message) VALUES (?, ?)", (alert.sensor, message)
    )
    _trim(connection, "alerts", alert.sensor)


def latest_alerts(connection: Connection, sensor: str, count: int) -> list[Alert]:
    query = "SELECT message FROM alerts WHERE sensor = ? ORDER BY id DESC LIMIT ?"
    rows = connection.execute(query, (sensor, count))
    return [msgspec.json.decode(message, type=Alert) for (message,) in rows]


def earlier_reply(connection: Connection, sensor: str, command_id: str) -> bytes | None:
    """Return the reply that a command got, if it has come before."""
    query = "SELECT reply FROM commands WHERE sensor = ? AND command_id = ?"
    row = connection.execute(query, (sensor, command_id)).fetchone()
    return row[0] if row else None


def add_reply(connection: Connection, sensor: str, command_id: str, reply: bytes) -> None:
    query = "INSERT INTO commands (sensor, command_id, reply) VALUES (?, ?, ?)"
    connection.execute(query, (sensor, command_id, reply))
    _trim(connection, "commands", sensor)


def swap_subscriptions(connection: Connection, filters: set[str]) -> set[str]:
    """Note the filters in use, and return every earlier one, which a broker may still hold."""
    connection.executemany("INSERT OR IGNORE INTO subscriptions VALUES (?)", zip(filters))
    return {each for (each,) in connection.execute("SELECT filter FROM subscriptions")} - filters


def _trim(connection: Connection, table: str, sensor: str) -> None:
    connection.execute(
        f"DELETE FROM {table} WHERE sensor = ?1 AND id <="
        f" (SELECT id FROM {table} WHERE sensor = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2)",
        (sensor, ALERTS_KEPT),
    )
