"""Condition monitoring for rolling bearings: a frame in, an assessment out.

    sensor = SensorSettings(id="pump-7", bearing="skf-6205", shaft_rpm=1480)
    monitor = Monitor(sensor)
    assessment = monitor.update(Frame(samples, sample_rate_hz=25_600))

The names here are the whole public API. `agent`, `simulator` and `trainer` are its insides.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bearingwatch.clashes import check_unshadowed

check_unshadowed("agent")

from agent import __version__  # noqa: E402

if TYPE_CHECKING:
    from agent.bearing import Bearing
    from agent.errors import BearingwatchError, FrameError
    from agent.frames.frame import Frame
    from agent.messages import Alert, Status
    from agent.monitor.assessment import Assessment
    from agent.monitor.monitor import Monitor
    from agent.prognosis.model_file import load_model
    from agent.settings.loading import load_settings
    from agent.settings.schema import SensorSettings

__all__ = [
    "Alert",
    "Assessment",
    "Bearing",
    "BearingwatchError",
    "Frame",
    "FrameError",
    "Monitor",
    "SensorSettings",
    "Status",
    "__version__",
    "load_model",
    "load_settings",
]

_HOMES = {
    "Alert": "agent.messages",
    "Assessment": "agent.monitor.assessment",
    "Bearing": "agent.bearing",
    "BearingwatchError": "agent.errors",
    "Frame": "agent.frames.frame",
    "FrameError": "agent.errors",
    "Monitor": "agent.monitor.monitor",
    "SensorSettings": "agent.settings.schema",
    "Status": "agent.messages",
    "load_model": "agent.prognosis.model_file",
    "load_settings": "agent.settings.loading",
}


def __getattr__(name: str) -> object:
    """Import on first use, so that a command such as `ack` does not wait for numba."""
    if name not in _HOMES:
        raise AttributeError(f"module 'bearingwatch' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)
