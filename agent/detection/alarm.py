"""From verdicts to a condition that rises promptly, falls slowly and does not chatter."""

from msgspec import Struct

from agent.detection.pace import Pace
from agent.messages import Severity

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
