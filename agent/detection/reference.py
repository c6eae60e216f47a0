"""What is normal for one indicator: the top of its range, and how far that top wanders.

The healthy history is cut into at most MOST_BLOCKS blocks, which double in length as it grows.
Each keeps the highest value that was sustained in it. Once a block spans a day, quiet shifts and
light loads no longer show, so a machine with regular habits ends up with a tight margin.

Wear must not be learned, however slow it is. It comes late and it only climbs. So the centre is
taken from the older half of the blocks, and the spread only from moves downward.
"""

import math
from itertools import pairwise

from msgspec import Struct
from river import stats

from agent.detection.pace import Pace

MOST_BLOCKS = 24
RARE_MODE = math.log(1.5)  # The centre lies no further than this below two old blocks.
LONGEST_CLIMB = 5  # Nor more wanders than this above where it began, which only a trend does.
MEAN_FALL = 1 / math.sqrt(math.pi)  # From one Gaussian value to the next, in deviations.
SUSTAINED_SPREAD = 0.6  # Of single values' deviation, for the lowest of several.
TYPICAL_WEIGHT = 0.2


class Reference(Struct, kw_only=True, array_like=True):
    """One indicator's latest values and its healthy history, as logarithms."""

    recent: list[float] = []
    typical: float = 0.0  # A running mean of the last ten or so values.
    blocks: list[float] = []
    block_frames: int = 1
    filled_frames: int = 0
    top: float = 0.0  # Of the block that is being filled.
    frames: int = 0
    mean_fall: float = 0.0  # From frame to frame.
    centre: float | None = None
    wander: float = 0.0

    @classmethod
    def seeded(cls, centre: float, spread: float, frames: int) -> "Reference":
        """Return a reference that has seen `frames` values of this centre and spread."""
        blocks = min(frames, MOST_BLOCKS // 2)
        return cls(
            recent=[centre],
            typical=centre,
            blocks=[centre] * blocks,
            block_frames=frames // blocks,
            frames=frames,
            mean_fall=spread * MEAN_FALL / SUSTAINED_SPREAD,
            centre=centre,
        )

    @property
    def sustained(self) -> float:
        """The value that all the recent frames reach, which no single knock can raise."""
        return min(self.recent)

    @property
    def median(self) -> float:
        return sorted(self.recent)[len(self.recent) // 2]

    @property
    def spread(self) -> float:
        return max(self.wander, SUSTAINED_SPREAD * self.mean_fall / MEAN_FALL)

    def observe(self, value: float, persistence: int) -> list[float]:
        """Take in a value, and return the recent ones from the lowest up."""
        self.typical += (value - self.typical) * (TYPICAL_WEIGHT if self.recent else 1.0)
        self.recent.append(value)
        del self.recent[:-persistence]
        return sorted(self.recent)

    def learn(self, largest_fall: float, pace: Pace) -> None:
        """Take the latest frames as healthy."""
        self.frames += 1
        if len(self.recent) > 1:
            fall = min(max(self.recent[-2] - self.recent[-1], 0.0), largest_fall)
            self.mean_fall += (fall - self.mean_fall) / self.frames
        if len(self.recent) >= pace.persistence:
            self._include(self.sustained, pace.run_in)

    def _include(self, value: float, run_in: int) -> None:
        self.top = max(self.top, value) if self.filled_frames else value
        self.filled_frames += 1
        if self.filled_frames < self.block_frames:
            return
        self.blocks.append(self.top)
        self.filled_frames = 0
        if len(self.blocks) == MOST_BLOCKS:
            self.blocks = list(map(max, self.blocks[::2], self.blocks[1::2]))
            self.block_frames *= 2
        self._summarise(run_in)

    def raise_to(self, value: float) -> None:
        """Take a value as having been normal all along."""
        self.blocks = [max(each, value) for each in self.blocks or [value]]
        self._summarise()

    def _summarise(self, run_in: int = 0) -> None:
        blocks = self.blocks[len(self.blocks) >= MOST_BLOCKS // 2 :]  # The first holds the run-in.
        older = blocks[: (len(blocks) + 1) // 2]
        self.wander = wander_of(blocks)
        lowest = min(self.blocks[math.ceil(run_in / self.block_frames) :], default=math.inf)
        highest_centre = max(lowest, older[0]) + LONGEST_CLIMB * self.wander
        centre = min(sum(older) / len(older), highest_centre)
        self.centre = max(centre, sorted(older)[-2:][0] - RARE_MODE)


def wander_of(values: list[float]) -> float:
    """Return a series' deviation, or that which its falls imply if that is less, as in a climb."""
    variance, falls = stats.Var(), 0.0
    for before, after in pairwise([values[0], *values]):
        variance.update(after)
        if after < before:
            falls += (before - after) ** 2
    return math.sqrt(min(variance.get(), falls / max(len(values) - 1, 1)))
