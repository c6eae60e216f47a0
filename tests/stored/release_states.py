"""Runs against the first release's code, so it imports only what that has."""

import msgspec
import numpy as np

from agent.frames.frame import Frame
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings


def save_states(entry, path, frames, cuts):
    """Assess the samples in a file, and return the state and status after so many frames."""
    monitor, saved = Monitor(msgspec.convert(entry, SensorSettings)), {}
    for number, (samples, facts) in enumerate(zip(np.load(path), frames, strict=True), start=1):
        status = monitor.update(Frame(samples, **facts)).status
        if number in cuts:
            saved[number] = monitor.save().hex(), msgspec.to_builtins(status)
    return saved
