"""Results that take long to make, kept under a key that covers all that they depend on."""

import os
from pathlib import Path
from typing import TypeVar

import msgspec
import xxhash

from benchmarks.release import ROOT
from trainer.data.cache import default_folder

Value = TypeVar("Value")


def place_for(facts: object, *patterns: str) -> Path:
    """Return the file for these facts, and for the source files that match the patterns."""
    key = xxhash.xxh3_128(repr(facts).encode())
    for path in sorted(path for pattern in patterns for path in ROOT.glob(pattern)):
        key.update(path.read_bytes())
    return default_folder() / "benchmarks" / f"{key.hexdigest()}.msgpack"


def load(path: Path, kind: type[Value]) -> Value | None:
    return msgspec.msgpack.decode(path.read_bytes(), type=kind) if path.exists() else None


def save(path: Path, value: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(msgspec.msgpack.encode(value))
    partial.replace(path)
