"""`python -m bearingwatch.schemas DIR` writes the JSON Schema of each message, from its type."""

import sys
from pathlib import Path

import msgspec

from agent.frames.native import JsonFrame
from agent.messages import MESSAGE_TYPES, json_schema


def schema_files() -> dict[str, bytes]:
    return {
        f"{name}.json": msgspec.json.format(msgspec.json.encode(json_schema(kind))) + b"\n"
        for name, kind in (MESSAGE_TYPES | {"frame": JsonFrame}).items()
    }


if __name__ == "__main__":
    for file_name, text in schema_files().items():
        (Path(sys.argv[1]) / file_name).write_bytes(text)
