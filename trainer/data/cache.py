"""What was extracted from a run, kept until its files, its settings or this program change."""

import logging
import os
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import xxhash

from agent.numerics import Floats
from agent.settings.schema import SensorSettings
from simulator.recordings.runs import Run

log = logging.getLogger(__name__)

_SOURCES = ("agent", "simulator/recordings", "trainer/data")


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bearingwatch"


def path_for(run: Run, sensor: SensorSettings, folder: Path | None) -> Path | None:
    """Return where a run's columns belong. Trend tables are quick to read, and have no place."""
    if folder is None or not run.files:
        return None
    stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in run.files]
    return folder / f"{xxhash.xxh3_128_hexdigest(repr((_program(), sensor, stamps)).encode())}.npz"


def load(path: Path | None) -> dict[str, Floats] | None:
    """Return stored columns, or None if they are absent or damaged."""
    if path is None:
        return None
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def store(path: Path | None, columns: dict[str, Floats]) -> None:
    if path is None:
        return
    partial = path.with_suffix(f".{os.getpid()}.npz")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(partial, allow_pickle=False, **columns)
        partial.replace(path)
    except OSError as error:
        log.warning("features are not cached in %s: %s", path.parent, error.strerror)


@cache
def _program() -> str:
    root = Path(__file__).parents[2]
    files = sorted(path for folder in _SOURCES for path in (root / folder).rglob("*.py"))
    return xxhash.xxh3_128_hexdigest(b"".join(path.read_bytes() for path in files))
