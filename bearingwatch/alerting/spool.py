"""What `alerts` has dealt with, and what it still owes to each notification target."""

import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

import xxhash

from agent.errors import StorageError

KEPT = 10_000  # Ids, and notifications for each target.

_TABLES = """
    CREATE TABLE IF NOT EXISTS seen (
        number INTEGER PRIMARY KEY,
        digest TEXT NOT NULL UNIQUE,
        is_told INTEGER NOT NULL      -- 1 if an earlier version has sent it to every target.
    );
    CREATE TABLE IF NOT EXISTS notifications (
        number INTEGER PRIMARY KEY,
        target TEXT NOT NULL,         -- A digest, for the URL may hold a secret.
        is_sent INTEGER NOT NULL,
        id TEXT NOT NULL,
        episode TEXT NOT NULL,
        title TEXT NOT NULL,
        body TEXT NOT NULL,
        tone TEXT NOT NULL,
        UNIQUE (target, id)
    );
    CREATE INDEX IF NOT EXISTS owed ON notifications (target, is_sent, number);
    CREATE TABLE IF NOT EXISTS lost_gateways (agent_id TEXT PRIMARY KEY);
"""


class Notification(NamedTuple):
    """One `id` goes to a target once, and those of one `episode` go in order."""

    id: str
    episode: str
    title: str
    body: str
    tone: Literal["success", "warning", "failure"]


def digest(text: str) -> str:
    return xxhash.xxh3_64_hexdigest(text.encode(errors="replace"))


def spool_path(broker_url: str, durable: str) -> Path:
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return home / "bearingwatch" / f"alerts-{digest(f'{broker_url} {durable}')}.db"


class Spool:
    """With a path it outlasts the process. Thread-safe. Raises StorageError."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._lock = path, threading.Lock()
        if path:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        try:
            self._connection = sqlite3.connect(path or ":memory:", check_same_thread=False)
        except sqlite3.Error as error:
            raise StorageError(f"cannot open {path}: {error}") from None
        with self._transaction() as connection:
            connection.executescript(_TABLES)
            if path and not connection.execute("SELECT 1 FROM seen").fetchone():
                with suppress(FileNotFoundError):  # Version 0.1 kept its ids in a text file.
                    digests = path.with_suffix(".txt").read_text("ascii", "replace").split()
                    query = "INSERT OR IGNORE INTO seen VALUES (NULL, ?, 1)"
                    connection.executemany(query, zip(digests))

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def __contains__(self, name: str) -> bool:
        with self._transaction() as connection:
            query = "SELECT 1 FROM seen WHERE digest = ?"
            return connection.execute(query, (digest(name),)).fetchone() is not None

    def add(self, *names: str) -> None:
        with self._transaction() as connection:
            query = "INSERT OR IGNORE INTO seen VALUES (NULL, ?, 0)"
            if connection.executemany(query, zip(map(digest, names))).rowcount:
                query = "DELETE FROM seen WHERE number <= (SELECT max(number) FROM seen) - ?"
                connection.execute(query, (KEPT,))

    def owe(self, targets: Iterable[str], notification: Notification) -> list[str]:
        """Queue a notification for each target that has not had it, and return those targets."""
        owed = []
        with self._transaction() as connection:
            query = "SELECT 1 FROM seen WHERE digest = ? AND is_told"
            if connection.execute(query, (digest(notification.id),)).fetchone():
                return []
            for target in targets:
                query = "INSERT OR IGNORE INTO notifications VALUES (NULL, ?, 0, ?, ?, ?, ?, ?)"
                if connection.execute(query, (target, *notification)).rowcount:
                    owed.append(target)
                    connection.execute(
                        "DELETE FROM notifications WHERE number IN (SELECT number"
                        " FROM notifications WHERE target = ? ORDER BY 1 DESC LIMIT -1 OFFSET ?)",
                        (target, KEPT),
                    )
        return owed

    def owed(self, target: str) -> list[Notification]:
        """Return the first unsent notification of each episode, oldest first."""
        with self._transaction() as connection:
            rows = connection.execute(
                "SELECT min(number), id, episode, title, body, tone FROM notifications"
                " WHERE target = ? AND NOT is_sent GROUP BY episode ORDER BY 1",
                (target,),
            )
            return [Notification._make(row[1:]) for row in rows]

    def mark_sent(self, target: str, notification: Notification) -> None:
        with self._transaction() as connection:
            connection.execute(
                "UPDATE notifications SET is_sent = 1, title = '', body = ''"
                " WHERE target = ? AND id = ?",
                (target, notification.id),
            )

    def lost_gateways(self) -> set[str]:
        with self._transaction() as connection:
            return {name for (name,) in connection.execute("SELECT * FROM lost_gateways")}

    def set_lost(self, agent_id: str, is_lost: bool) -> None:
        with self._transaction() as connection:
            connection.execute("DELETE FROM lost_gateways WHERE agent_id = ?", (agent_id,))
            if is_lost:
                connection.execute("INSERT INTO lost_gateways VALUES (?)", (agent_id,))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._connection:
                yield self._connection
        except sqlite3.Error as error:
            raise StorageError(
                f"cannot use {self._path}: {error}; if it is damaged, move it away"
            ) from None
