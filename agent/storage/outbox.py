"""Messages that are committed with their cause, and kept until the broker has them."""

from collections.abc import Iterable
from sqlite3 import Connection
from typing import NamedTuple


class Outgoing(NamedTuple):
    """A row of `outbox`."""

    id: int
    topic: str
    retain: int
    payload: bytes


def add(connection: Connection, topic: str, payload: bytes, *, retain: bool = False) -> None:
    query = "INSERT INTO outbox (topic, retain, payload) VALUES (?, ?, ?)"
    connection.execute(query, (topic, retain, payload))


def after(connection: Connection, last_id: int, count: int) -> list[Outgoing]:
    """Return the next `count` messages, oldest first."""
    query = "SELECT * FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
    return list(map(Outgoing._make, connection.execute(query, (last_id, count))))


def remove(connection: Connection, ids: Iterable[int]) -> None:
    connection.executemany("DELETE FROM outbox WHERE id = ?", zip(ids))
