"""Sensors, runs, alerts and commands. Each write joins the caller's transaction."""

from collections.abc import Iterator
from sqlite3 import Connection
from typing import NamedTuple

import msgspec

from agent.messages import Alert, Status
from agent.storage.journal import Ledger

ALERTS_KEPT = 1000  # For each sensor, as for commands.


class SavedSensor(NamedTuple):
    """A row of `sensors`. It lags behind a running agent, whose journal has the rest."""

    ledger: Ledger
    monitor: bytes


class RunRecord(NamedTuple):
    """A row of `runs`."""

    sensor: str
    run_id: str
    started: str
    ended: str | None
    outcome: str | None
    life_s: float | None


def save_sensor(connection: Connection, name: str, saved: SavedSensor) -> None:
    *numbers, retained = msgspec.structs.astuple(saved.ledger)
    row = (*numbers, msgspec.json.encode(retained).decode(), saved.monitor, name)
    columns = "frames, heard_s, newest_s, replays, retained, monitor"
    marks = "?, ?, ?, ?, ?, ?"
    query = f"UPDATE sensors SET ({columns}) = ({marks}) WHERE name = ?"
    if not connection.execute(query, row).rowcount:
        connection.execute(f"INSERT INTO sensors ({columns}, name) VALUES ({marks}, ?)", row)


def load_sensor(connection: Connection, name: str) -> SavedSensor | None:
    query = (
        "SELECT frames, heard_s, newest_s, replays, retained, monitor FROM sensors WHERE name = ?"
    )
    row = connection.execute(query, (name,)).fetchone()
    if row is None:
        return None
    *numbers, retained, monitor = row
    return SavedSensor(msgspec.convert([*numbers, msgspec.json.decode(retained)], Ledger), monitor)


def sensor_names(connection: Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM sensors")]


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
        f"DELETE FROM {table} WHERE sensor = :sensor AND id <="
        f" (SELECT id FROM {table} WHERE sensor = :sensor ORDER BY id DESC LIMIT 1 OFFSET :kept)",
        {"sensor": sensor, "kept": ALERTS_KEPT},
    )
