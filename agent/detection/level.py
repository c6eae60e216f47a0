"""A rise of the overall level that has no bearing signature: a change, or damage?

A new load, product or mounting moves the level at once and then leaves it alone. Damage keeps
growing. So the part of a rise that came in one step is excused, unless the whole rise is large.
"""

import math

from msgspec import Struct

from agent.detection.baseline import Comparison
from agent.detection.pace import Pace

GROWING_RISE = math.log(1.5)  # More than warming up, or the seasons, do to a steady machine.
LARGE_RISE = math.log(1.85)
AMONG_MODES = math.log(1.25)  # Added to both, for a machine that has some modes may have more.
BEYOND_CHANGE = math.log(1.1)  # An alarm takes at least this much more than a change does.
WIDEST_MARGIN = math.log(3.0)  # However a machine wanders, and whatever has been accepted.
NARROWEST_MARGIN = math.log(1.35)  # Above an accepted level.
LARGEST_ACCEPTED = math.log(2.6)
LEAST_STEP = math.log(1.12)
TRIAL_SHIFTS = 60
STILL = math.log(1.1)  # A level that climbs by less than this is holding still.


class LevelHistory(Struct, kw_only=True):
    """The recent course of the level. Levels are logarithms in the first operating mode."""

    lagged: list[float] = []  # The last few sustained levels.
    records: list[float] = []  # The highest level before those, in each of the last few shifts.
    record_frames: int = 0
    step: float = 0.0  # The largest step in the present rise.
    peak: float | None = None  # Of the present rise.
    still_frames: int = 0
    calm_frames: int = 0
    has_returned: bool = False  # To normal, for a moment, during the present rise.
    accepted: float | None = None  # The highest level that has proved to be a change.
    on_trial: float = 0.0  # The last step that was accepted, until the level falls or weeks pass.
    trial_frames: int = 0
    visited: float | None = None  # The peak of the last step that went away again.

    def follow(self, comparison: Comparison, margin: float) -> float:
        """Take in a frame, and return how much of the level's rise is accepted as normal."""
        level, pace = comparison.level, comparison.pace
        centre = level - comparison.rises["level"].sustained
        normal = centre if self.accepted is None else max(centre, self.accepted)
        step = level - max([normal, *self.records])
        self._keep_records(level, pace)
        self.trial_frames = max(self.trial_frames - 1, 0)
        if not self.trial_frames or level < normal - self.on_trial / 2:
            self.on_trial = 0.0
        if step > max(LEAST_STEP, margin / 2):
            self.step = max(self.step, step)
        if level - normal > margin:
            self._hold(comparison, normal, centre, margin)
        elif self.peak is not None or self.step:
            self._subside(is_calm=level - normal < margin / 2, normal=normal, pace=pace)
        return max((centre if self.accepted is None else self.accepted) - centre, 0.0)

    def limits(
        self, comparison: Comparison, accepted: float, margin: float, scale: float
    ) -> tuple[float, float]:
        """Return the gradual rise and the whole rise over the centre that raise an alarm.

        `margin` is the machine's own, and `scale` follows the sensitivity.
        """
        allowance = AMONG_MODES * comparison.has_light_work
        growing, large = (
            max(scale * (least + allowance), margin + BEYOND_CHANGE)
            for least in (GROWING_RISE, LARGE_RISE)
        )
        large = max(large - self.on_trial, margin + BEYOND_CHANGE)  # Step upon step is growth.
        if self.visited is not None:
            centre = comparison.level - comparison.rises["level"].sustained
            large = max(large, self.visited - centre - accepted + STILL)
        widest = max(WIDEST_MARGIN, accepted + NARROWEST_MARGIN)
        return min(accepted + growing, widest), min(accepted + large, widest)

    def _keep_records(self, level: float, pace: Pace) -> None:
        self.lagged.append(level)
        if len(self.lagged) > pace.step:
            oldest = self.lagged[0]
            del self.lagged[: -pace.step]
            if self.record_frames % pace.shift == 0 or not self.records:
                self.records = [*self.records[-3:], oldest]
            self.records[-1] = max(self.records[-1], oldest)
            self.record_frames += 1

    def _hold(self, comparison: Comparison, normal: float, centre: float, margin: float) -> None:
        """Accept a moderate step that has held still for a shift.

        A young baseline may have seen nothing but light work. If the level goes back and forth
        between that and the step, the step is the machine's real work, however large it is.
        """
        level, pace = comparison.level, comparison.pace
        self.has_returned |= self.calm_frames > 0
        self.calm_frames = 0
        self.still_frames += 1
        if self.peak is None or level > self.peak + max(STILL, margin / 3):
            self.peak, self.still_frames = level, 0
        if self.still_frames < pace.shift or not self.step:
            return
        stepped = normal + self.step
        if self.has_returned and comparison.is_young:
            self.accepted = self.peak
        elif self.peak - stepped < GROWING_RISE / 2 and stepped - centre < LARGEST_ACCEPTED:
            self.on_trial, self.trial_frames = self.on_trial + self.step, TRIAL_SHIFTS * pace.shift
            self.accepted = stepped
        else:
            return
        self._end_rise()

    def _subside(self, *, is_calm: bool, normal: float, pace: Pace) -> None:
        """Accept a step that has come and gone twice. Damage does not do that."""
        self.calm_frames = self.calm_frames + 1 if is_calm else 0
        if self.calm_frames < pace.clearing:
            return
        if self.peak is not None and self.step > (self.peak - normal) / 2:
            if self.visited is not None:
                self.accepted = max(min(self.visited, self.peak), normal)
            self.visited = self.peak
        self._end_rise()

    def _end_rise(self) -> None:
        self.step, self.peak, self.calm_frames, self.has_returned = 0.0, None, 0, False
