"""Velocity against fixed limits, such as the zones of ISO 20816-3. It needs no baseline."""

from bisect import bisect_right
from typing import Literal

from msgspec import Struct, field

from agent.detection.alarm import Alarm
from agent.detection.pace import Pace
from agent.messages import Severity
from agent.settings.schema import MachineClass, SensorSettings

Zone = Literal["A", "B", "C", "D"]

ZONES: tuple[Zone, ...] = ("A", "B", "C", "D")
BOUNDARIES_MM_S: dict[MachineClass, tuple[float, float, float]] = {
    "large_rigid": (2.3, 4.5, 7.1),
    "large_flexible": (3.5, 7.1, 11.0),
    "medium_rigid": (1.4, 2.8, 4.5),
    "medium_flexible": (2.3, 4.5, 7.1),
}
CLEARS_AT = 0.9  # Of a limit.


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


class VelocityWatch(Struct, kw_only=True):
    """The latest velocities, and the alarm that they have raised."""

    recent_mm_s: list[float] = []
    alarm: Alarm = field(default_factory=Alarm)

    def update(
        self, velocity_mm_s: float, limits: tuple[float, float], pace: Pace, *, has_light_work: bool
    ) -> None:
        self.recent_mm_s = [*self.recent_mm_s[1 - pace.persistence :], velocity_mm_s]
        lasting = min(self.recent_mm_s) if len(self.recent_mm_s) >= pace.persistence else 0.0
        warning, critical = limits
        due: Severity | None = (
            "critical" if lasting >= critical else "warning" if lasting >= warning else None
        )
        limit = critical if self.alarm.severity == "critical" else warning
        typical = sorted(self.recent_mm_s)[len(self.recent_mm_s) // 2]
        is_calm = typical < CLEARS_AT * limit
        self.alarm.update(due, pace, is_calm=is_calm, has_light_work=has_light_work)
