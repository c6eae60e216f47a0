"""The shaking of the whole machine, as from unbalance. It says nothing about a bearing's life."""

import math
from collections.abc import Collection

from msgspec import Struct, field

from agent.detection.alarm import Alarm
from agent.detection.pace import Pace
from agent.detection.watched import overall_level_g
from agent.indicators.reading import Indicators, level_g
from agent.messages import Severity
from agent.settings.units import GRAVITY_MM_S2

CLEARS_AT = 0.9  # Of a limit.
SHAKING_SHARE = 0.35  # Of the acceleration. Sound machines and worn bearings stay under 0.3.


def is_shaking(channels: Collection[Indicators], shaft_rpm: float | None) -> bool:
    """Return whether much of the level lies at the shaft's first orders, going by the velocity."""
    if all(level_g(each) is None for each in channels):
        return True  # The sensor sends only velocity.
    velocity_mm_s = math.hypot(*(each.get("velocity_mm_s", 0.0) for each in channels))
    shaft_g = (
        velocity_mm_s / math.sqrt(len(channels)) * math.tau * (shaft_rpm or 0) / 60 / GRAVITY_MM_S2
    )
    return shaft_g > SHAKING_SHARE * overall_level_g(channels)


class VelocityWatch(Struct, kw_only=True):
    """The latest velocities against fixed limits, such as the zones of ISO 20816-3."""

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
