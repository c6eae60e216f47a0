"""The velocity zones of ISO 20816-3, and the limits that a sensor's settings give."""

from bisect import bisect_right
from typing import Literal

from agent.settings.schema import MachineClass, SensorSettings

Zone = Literal["A", "B", "C", "D"]

ZONES: tuple[Zone, ...] = ("A", "B", "C", "D")
BOUNDARIES_MM_S: dict[MachineClass, tuple[float, float, float]] = {
    "large_rigid": (2.3, 4.5, 7.1),
    "large_flexible": (3.5, 7.1, 11.0),
    "medium_rigid": (1.4, 2.8, 4.5),
    "medium_flexible": (2.3, 4.5, 7.1),
}


def iso_zone(velocity_mm_s: float | None, machine_class: MachineClass | None) -> Zone | None:
    """Return the zone of an RMS velocity, if both it and the machine's class are known."""
    if velocity_mm_s is None or machine_class is None:
        return None
    return ZONES[bisect_right(BOUNDARIES_MM_S[machine_class], velocity_mm_s)]


def limits_mm_s(sensor: SensorSettings) -> tuple[float, float] | None:
    """Return the velocities of a warning and a critical alert: its own, or zones C and D."""
    if sensor.velocity_limits_mm_s:
        return sensor.velocity_limits_mm_s[0], sensor.velocity_limits_mm_s[1]
    return BOUNDARIES_MM_S[sensor.machine_class][1:] if sensor.machine_class else None
