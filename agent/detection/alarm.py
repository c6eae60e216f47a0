"""From verdicts to a condition that rises promptly, falls slowly and does not chatter."""

import math

from msgspec import Struct

from agent.detection.baseline import Rise
from agent.detection.detector import Verdict
from agent.detection.pace import Pace
from agent.messages import Severity

# Run-to-failure tests are stopped near ten times the normal level. Four leaves time to act.
CRITICAL_RISE = math.log(4.0)
EASED_RISE = math.log(2.8)
COLLAPSE_RISE = math.log(7.0)  # This needs two frames, or one if the bearing was already unwell.

LIGHT_WORK = math.log(1.5)  # Below the normal level.
LIGHT_WORK_SHARE = 0.03
LIGHT_WORK_SHIFTS = 14
PATIENCE_SHARE = 1 / 3  # Of the time that an alarm has stood.


class Patience(Struct, kw_only=True):
    """How long a cause must be gone. Light work can hide it for a whole shift."""

    light_work: float = 0.0  # The share of healthy frames that were light work, of late.

    def learn(self, level: Rise, pace: Pace) -> None:
        is_light = level.typical < -LIGHT_WORK
        self.light_work += (is_light - self.light_work) / (LIGHT_WORK_SHIFTS * pace.shift)

    def frames(self, stood_frames: int, pace: Pace) -> int:
        if self.light_work > LIGHT_WORK_SHARE:
            return 2 * pace.shift
        return min(max(pace.clearing, round(PATIENCE_SHARE * stood_frames)), 2 * pace.shift)


class Alarm(Struct, kw_only=True):
    """A severity that rises at once, and falls one step when it has long been undue."""

    severity: Severity | None = None
    frames: int = 0
    calm_frames: int = 0

    def update(
        self, due: Severity | None, *, is_calm: bool, patience: Patience, pace: Pace
    ) -> None:
        """`is_calm` says that the cause of the present severity is gone."""
        if due == "critical" or self.severity is None:
            self.severity = due
        if self.severity is None:
            return
        self.calm_frames = self.calm_frames + 1 if is_calm and due != self.severity else 0
        self.frames += not self.calm_frames
        if self.calm_frames >= patience.frames(self.frames, pace):
            self.severity = "warning" if self.severity == "critical" else None
            self.calm_frames = 0
            self.frames *= self.severity is not None


def is_critical(level: Rise, verdict: Verdict, *, was_unwell: bool) -> bool:
    """Return whether the level calls for action now, whatever a detector makes of it."""
    sudden = level.latest if was_unwell else level.last_two
    return (
        level.sustained - verdict.accepted >= CRITICAL_RISE
        or sudden - verdict.accepted >= COLLAPSE_RISE
    )
