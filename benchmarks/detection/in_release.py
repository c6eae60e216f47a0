"""The part that runs against the first release's code, so it imports only what that has."""

from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from agent.frames.frame import Frame
from agent.indicators.reading import INDICATORS, Reading
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings

LENGTH_BYTES = 4


def replay(entries: list[dict[str, Any]], path: str) -> dict[str, list[tuple[Any, ...]]]:
    """Assess a file of MessagePack records, each after its length, and return what was said."""
    monitors = {each["id"]: Monitor(msgspec.convert(each, SensorSettings)) for each in entries}
    said: dict[str, list[tuple[Any, ...]]] = {name: [] for name in monitors}
    with Path(path).open("rb") as file:
        while length := int.from_bytes(file.read(LENGTH_BYTES)):
            name, facts, channels, samples = msgspec.msgpack.decode(file.read(length))
            if samples:
                rows = np.frombuffer(samples, np.float32).reshape(len(channels), -1)
                assessment = monitors[name].update(Frame(rows, channels=channels, **facts))
            else:
                known = {
                    channel: {key: value for key, value in values.items() if key in INDICATORS}
                    for channel, values in channels.items()
                }
                assessment = monitors[name].update_reading(Reading(known, **facts))
            assert assessment is not None, "no case sends a frame twice"
            status = assessment.status
            said[name].append((status.state, status.condition, status.fault))
    return said
