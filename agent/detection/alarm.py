"""From verdicts to a condition that rises promptly, falls slowly and does not chatter."""

import math

from msgspec import Struct

from agent.detection.kl import Verdict
from agent.detection.pace import Pace
from agent.messages import ALARMS, Condition

# Run-to-failure tests are stopped near ten times the normal level. Four leaves time to act.
CRITICAL_RISE = math.log(4.0)
EASED_RISE = math.log(2.8)


class Alarm(Struct, kw_only=True):
    """The bearing's condition, and for how many frames a lower one has been due."""

    condition: Condition = "learning"
    cause: str = ""
    calm_frames: int = 0

    @property
    def standing(self) -> bool:
        return self.condition in ALARMS

    def update(self, verdict: Verdict, pace: Pace) -> None:
        if verdict.tripped:
            self.cause = verdict.cause
        if verdict.rise >= CRITICAL_RISE:  # However wide a reference was learned.
            self.condition = "critical"
            self.cause = f"vibration is {math.exp(verdict.rise):.1f} times its normal level"
        elif not self.standing:
            self.condition = "degrading" if verdict.tripped else _well(verdict)
        if not self.standing:
            return
        is_critical = self.condition == "critical"
        calm = verdict.typical_rise < EASED_RISE if is_critical else verdict.quiet
        self.calm_frames = self.calm_frames + 1 if calm else 0
        if self.calm_frames >= pace.clearing:
            self.condition = "degrading" if is_critical else _well(verdict)
            self.calm_frames = 0


def _well(verdict: Verdict) -> Condition:
    return "learning" if verdict.learning else "healthy"
