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

PATIENCE_SHARE = 1 / 3  # Of the time that an alarm has stood.
RESTLESS_FRAME = 2  # A frame that is not calm takes back this many calm ones.


class Alarm(Struct, kw_only=True):
    """A severity that rises at once, and falls one step when it has long been undue."""

    severity: Severity | None = None
    frames: int = 0
    calm_frames: int = 0

    def update(
        self, due: Severity | None, pace: Pace, *, is_calm: bool, has_light_work: bool
    ) -> None:
        """`is_calm` says that the cause of the present severity is gone.

        On a machine that has light work, that may be so for a whole shift with nothing mended.
        """
        if due == "critical" or self.severity is None:
            self.severity = due
        if self.severity is None:
            return
        if due == self.severity:
            self.calm_frames = 0
        self.calm_frames = max(self.calm_frames + (1 if is_calm else -RESTLESS_FRAME), 0)
        self.frames += not is_calm
        patience = max(pace.clearing, PATIENCE_SHARE * self.frames)
        if self.calm_frames >= (2 * pace.shift if has_light_work else min(patience, pace.shift)):
            self.severity = "warning" if self.severity == "critical" else None
            self.calm_frames = self.frames = 0


def is_critical(level: Rise, verdict: Verdict, *, was_unwell: bool) -> bool:
    """Return whether the level calls for action now, whatever a detector makes of it."""
    sudden = level.latest if was_unwell else level.last_two
    return (
        level.sustained - verdict.accepted >= CRITICAL_RISE
        or sudden - verdict.accepted >= COLLAPSE_RISE
    )
