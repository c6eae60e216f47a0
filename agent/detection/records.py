"""The highest levels of the recent past, which show whether a rise came in steps, and how fast."""

import math
from statistics import median

from msgspec import Struct

from agent.detection.pace import Pace
from agent.detection.reference import wander_of

KEPT_SHIFTS = 40  # Twenty days of running. That is longer than most defects take to grow.
FEWEST_SHIFTS = 8  # With fewer, a rise that has begun is itself much of the past.
STEP_SHIFTS = 4  # A step is measured from the highest level in this many.


class Records(Struct, kw_only=True):
    """Levels are sustained ones, as logarithms in the first operating mode."""

    lagged: list[float] = []  # The levels of the time that a step may take.
    tops: list[float] = []  # The highest level before those, in each shift.
    frames: int = 0
    usual_top: float | None = None  # The median of the shifts that are complete.
    wander: float = 0.0  # Of the same.

    @property
    def before(self) -> float:
        """The level from which a step would have begun."""
        return self.lagged[0] if self.lagged else -math.inf

    @property
    def highest(self) -> float:
        """The record that stood then. A return to it from lighter work is no step."""
        return max(self.tops[-STEP_SHIFTS:], default=-math.inf)

    def include(self, level: float, pace: Pace) -> None:
        self.lagged.append(level)
        if len(self.lagged) <= pace.step:
            return
        oldest = self.lagged[0]
        del self.lagged[: -pace.step]
        if self.frames % pace.shift == 0:
            if len(self.tops) >= FEWEST_SHIFTS:
                self.usual_top, self.wander = median(self.tops), wander_of(self.tops)
            self.tops = [*self.tops[1 - KEPT_SHIFTS :], oldest]
        self.tops[-1] = max(self.tops[-1], oldest)
        self.frames += 1
