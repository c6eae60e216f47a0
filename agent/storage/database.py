"""Opening the database: one writer, durable commits, migrations, and what to do with damage."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from agent.errors import StorageError
from agent.storage.schema import APPLICATION_ID, MIGRATIONS

log = logging.getLogger(__name__)

FILE_NAME = "bearingwatch.db"

OLDEST_SQLITE = (3, 25)  # For window functions and upserts.
LOCKED_PATIENCE_S = 1.0  # Short, so that the health can soon say why nothing is written.
# Over this many pages the journal makes several laps, so a checkpoint copies each slot for several.
CHECKPOINT_PAGES = 4000
LOG_BYTES = 20 * 2**20  # A little more than they take, so that the log is not cut and grown again.

_SALVAGED_TABLES = (
    *("sensors", "progress", "journal", "receipts", "outbox", "subscriptions"),
    *("runs", "alerts", "commands", "logbook"),
)
_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_READONLY: "the disk or folder is read-only",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened; is the disk read-only or full?",
    sqlite3.SQLITE_IOERR: "the disk is full or failing",
    sqlite3.SQLITE_BUSY: "another program has it locked",
    sqlite3.SQLITE_PROTOCOL: "another program has it locked",
    sqlite3.SQLITE_PERM: "the agent's user may not write to it",
}


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def is_damage(error: Exception) -> bool:
    """Return whether an error means that the file itself is corrupt."""
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_disk_fault(error: Exception) -> bool:
    """Return whether an error lies with the disk or the file, and not with what was written."""
    return isinstance(error, OSError) or is_damage(error) or _code(error) in _CAUSES


class Database:
    """The agent's own connection, held under a lock on its state folder."""

    def __init__(self, state_dir: Path) -> None:
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            raise StorageError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and bearingwatch needs "
                f"{'.'.join(map(str, OLDEST_SQLITE))} or later"
            )
        self.path = state_dir / FILE_NAME
        self.set_aside: Path | None = None
        self._lock = FileLock(state_dir / "agent.lock", timeout=0, thread_local=False)
        try:
            state_dir.mkdir(parents=True, exist_ok=True, mode=0o750)
            self._lock.acquire()
        except Timeout:
            raise StorageError(
                f"another agent is using {state_dir}; stop it, or give this one its own state_dir"
            ) from None
        except OSError as error:
            raise StorageError(f"cannot write to {state_dir}: {error.strerror}") from None
        try:
            self._open_or_replace()
        except BaseException:
            self._lock.release()
            raise

    def explain(self, error: Exception) -> str:
        """Return what a failed write means, in an operator's words."""
        return f"cannot write to {self.path}: {_CAUSES.get(_code(error), error)}"

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all that the block does to the disk, or none of it."""
        self.connection.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.connection.commit()
        except BaseException:
            with suppress(sqlite3.Error):
                self.connection.rollback()
            raise

    def replace_damaged(self) -> None:
        """Set a damaged database aside, and begin a new one with whatever can still be read."""
        stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
        aside = self.set_aside = self.path.with_name(f"damaged-{stamp}.db")
        try:
            # Moved while still open, so that closing does not fold the log into the damage.
            for suffix in ("", "-wal", "-shm"):
                with suppress(FileNotFoundError):
                    Path(f"{self.path}{suffix}").rename(f"{aside}{suffix}")
            with suppress(sqlite3.Error):
                self.connection.close()
            self._open()
        except (OSError, sqlite3.Error) as error:
            raise StorageError(f"{self.path} is damaged and cannot be replaced: {error}") from None
        saved: list[str] = []
        for table in _SALVAGED_TABLES:  # Only `progress` says which of the journal's slots count.
            if (table != "journal" or "progress" in saved) and self._salvage(aside, table):
                saved.append(table)
        fate = "baselines were saved" if "sensors" in saved else "sensors will be learned afresh"
        log.error("the database was damaged and is set aside as %s; %s", aside, fate)

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self.connection.close()
        self._lock.release()

    def _open_or_replace(self) -> None:
        try:
            self._open()
        except sqlite3.Error as error:
            if not is_damage(error):
                with suppress(AttributeError):
                    self.connection.close()
                raise StorageError(self.explain(error)) from None
            self.replace_damaged()
        except StorageError:
            self.connection.close()
            raise

    def _open(self) -> None:
        self.connection = sqlite3.connect(
            self.path, timeout=LOCKED_PATIENCE_S, isolation_level=None, check_same_thread=False
        )
        version = _version(self.connection, self.path)
        self.connection.execute("PRAGMA journal_mode = WAL")
        self.connection.execute("PRAGMA synchronous = FULL")  # A commit must outlast a power cut.
        self.connection.execute(f"PRAGMA wal_autocheckpoint = {CHECKPOINT_PAGES}")
        self.connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
        self.connection.execute("PRAGMA cache_size = 128")  # Pages. Frames seldom read any again.
        self.connection.execute("PRAGMA secure_delete = OFF")  # Debian's writes each freed page.
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            self.connection.executescript(
                f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {number}; COMMIT;"
            )

    def _salvage(self, damaged: Path, table: str) -> bool:
        """Copy a table's rows up to the first that cannot be read. Returns whether all could."""
        with (
            suppress(sqlite3.Error),
            closing(_read_only(damaged)) as source,
            self.transaction(),
            suppress(sqlite3.DatabaseError),  # Inside the transaction, which keeps what came first.
        ):
            for row in source.execute(f"SELECT * FROM {table}"):
                marks = ", ".join("?" * len(row))
                self.connection.execute(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", row)
            return True
        return False


@contextmanager
def reading(state_dir: Path) -> Iterator[sqlite3.Connection]:
    """Yield one consistent view of the database, whether or not an agent is running."""
    path = state_dir / FILE_NAME
    if not path.is_file():
        raise StorageError(f"there is no database in {state_dir}; has the agent run yet?")
    try:
        with closing(_read_only(path)) as connection:
            connection.execute("BEGIN")
            if _version(connection, path) < len(MIGRATIONS):
                _pose_as_present(connection)
            yield connection
    except sqlite3.Error as error:
        raise StorageError(f"cannot read {path}: {error}") from None


def _pose_as_present(connection: sqlite3.Connection) -> None:
    """Let an older database be read unchanged, through views that add what it lacks as nulls."""
    with closing(sqlite3.connect(":memory:")) as present:
        present.executescript(";".join(MIGRATIONS))
        tables = present.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        for (table,) in tables:
            wanted, found = _columns(present, table), _columns(connection, table)
            if wanted != found:
                columns = ", ".join(f'{"" if n in found else "NULL AS "}"{n}"' for n in wanted)
                source = f"FROM main.{table}" if found else "WHERE 0"
                connection.execute(f"CREATE TEMP VIEW {table} AS SELECT {columns} {source}")


def _columns(connection: sqlite3.Connection, table: str) -> list[str]:
    return [name for _, name, *_ in connection.execute(f"PRAGMA main.table_info({table})")]


def _read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None)


def _version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    owner = connection.execute("PRAGMA application_id").fetchone()[0]
    if owner != APPLICATION_ID and connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise StorageError(f"{path} is another program's database; move it, or change state_dir")
    if version > len(MIGRATIONS):
        raise StorageError(
            f"{path} is of version {version}, and this bearingwatch reads up to "
            f"{len(MIGRATIONS)}; upgrade bearingwatch"
        )
    return version
