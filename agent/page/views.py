"""What the page asks for, read from the database on the web server's own threads."""

from sqlite3 import Connection

import msgspec
import numpy as np
from msgspec import Struct

from agent.bearing import Fault
from agent.messages import Alert, Health, Status
from agent.monitor.state import load_state
from agent.settings.schema import Settings
from agent.storage import history, records

TREND_POINTS = 600
ALERTS_SHOWN = 20

# Known damage comes first, then bearings that nobody is watching, then the rest.
_URGENCY = {"critical": 0, "degrading": 1, "sensor_fault": 2, "no_data": 2}


class FleetView(Struct):
    """Every sensor that has a status, by risk, and the configured ones that have none yet."""

    health: Health
    obstacle: str | None
    sensors: list[records.Summary]
    waiting: list[str]


class SpectrumView(Struct):
    """The last envelope spectrum, and where each fault would show in it."""

    channel: str
    first_hz: float
    step_hz: float
    amplitude_g: list[float]
    faults_hz: dict[Fault, float]


class SensorView(Struct):
    """One sensor in full."""

    status: Status
    trend: list[history.TrendPoint]
    spectrum: SpectrumView | None
    alerts: list[Alert]


def fleet_view(
    connection: Connection, settings: Settings, health: Health, obstacle: str | None
) -> FleetView:
    sensors = [each for each in records.summaries(connection) if settings.find(each.sensor)]
    waiting = sorted(set(settings.exact) - {each.sensor for each in sensors})
    health = msgspec.structs.replace(health, claims=[])
    return FleetView(health, obstacle, sorted(sensors, key=_risk), waiting)


def sensor_view(
    connection: Connection, settings: Settings, name: str, *, whole: bool
) -> SensorView | None:
    saved, sensor = records.load_sensor(connection, name), settings.find(name)
    status = load_state(saved.monitor).status if saved else None
    if saved is None or sensor is None or status is None:
        return None
    spectrum = None
    if saved.spectrum:
        sketch = msgspec.msgpack.decode(saved.spectrum, type=records.Sketch)
        spectrum = SpectrumView(
            sketch.channel,
            sketch.first_hz,
            sketch.step_hz,
            np.frombuffer(sketch.amplitude_g, np.float32).tolist(),
            sensor.geometry.fault_frequencies_hz(status.shaft_rpm or sensor.shaft_rpm),
        )
    trend = history.trend(connection, status, TREND_POINTS, whole=whole)
    return SensorView(
        status, trend, spectrum, records.latest_alerts(connection, name, ALERTS_SHOWN)
    )


def _risk(summary: records.Summary) -> tuple[int, float, str]:
    urgency = _URGENCY.get(
        summary.condition, _URGENCY.get(summary.state, 3 if summary.alerts else 4)
    )
    return urgency, float("inf") if summary.median_s is None else summary.median_s, summary.sensor
