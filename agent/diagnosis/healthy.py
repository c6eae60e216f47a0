"""How a machine shakes and which lines it shows when it is well, at each operating point."""

import math
from collections.abc import Sequence

from msgspec import Struct

POINTS_KEPT = 12
SAME_SPEED = 0.06  # The force of unbalance then differs by an eighth at most.
SAME_LOAD = 0.15  # Of the highest load seen.


class Point(Struct, array_like=True):
    """The running mean and variance of some figures, at one speed and load."""

    rpm: float
    load: float | None
    frames: int
    means: list[float]
    variances: list[float]

    def learn(self, values: list[float], lasting: Sequence[int]) -> None:
        """Take in a frame. Each figure is learned only from its first `lasting` frames."""
        self.frames += 1
        share = 1 / self.frames
        for place, value in enumerate(values):
            if self.frames <= lasting[place]:
                offset = value - self.means[place]
                self.means[place] += share * offset
                self.variances[place] = (1 - share) * (self.variances[place] + share * offset**2)

    def top(self, place: int, narrowest: float, widest: float) -> float:
        """Return the top of a figure's normal range: three deviations up, within bounds."""
        return self.means[place] + min(max(3 * math.sqrt(self.variances[place]), narrowest), widest)


class Healthy(Struct, omit_defaults=True):
    """The operating points that have been seen most."""

    points: list[Point] = []

    def at(self, rpm: float, load: float | None) -> Point | None:
        """Return the best known point near this one."""
        reach = SAME_LOAD * max((abs(each.load or 0.0) for each in self.points), default=0.0)
        near = (
            each
            for each in self.points
            if abs(rpm / each.rpm - 1) <= SAME_SPEED
            and (load is None or each.load is None or abs(load - each.load) <= reach)
        )
        return max(near, key=lambda each: each.frames, default=None)

    def add(self, rpm: float, load: float | None, values: list[float]) -> None:
        """Begin a new point, in place of the least known if there are too many."""
        kept = sorted(self.points, key=lambda each: -each.frames)[: POINTS_KEPT - 1]
        self.points = [*kept, Point(rpm, load, 1, list(values), [0.0] * len(values))]
