"""Velocity against fixed limits, such as the zones of ISO 20816-3. It needs no baseline."""

from msgspec import Struct, field

from agent.detection.alarm import Alarm
from agent.detection.pace import Pace
from agent.messages import Severity

CLEARS_AT = 0.9  # Of a limit.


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
