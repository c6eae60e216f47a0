"""A rise of the overall level that has no bearing signature: a change, or damage?

A new load, product or mounting moves the level at once and then leaves it alone. Damage keeps
growing. So the part of a rise that came in steps is excused, unless the whole rise is large.
"""

import math

from msgspec import Struct, field

from agent.detection.baseline import Comparison
from agent.detection.pace import Pace
from agent.detection.records import Records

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

    past: Records = field(default_factory=Records)
    step: float = 0.0  # How much of the present rise came in steps.
    last_step: float = 0.0  # The one that is under way.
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
        level, centre, pace = comparison.level, comparison.centre, comparison.pace
        normal = centre if self.accepted is None else max(centre, self.accepted)
        self._count_step(level, normal, margin)
        self.past.include(level, pace)
        self.trial_frames = max(self.trial_frames - 1, 0)
        if not self.trial_frames or level < normal - self.on_trial / 2:
            self.on_trial = 0.0
        if level - normal > margin:
            self._hold(comparison, normal, margin)
        elif self.peak is not None or self.step:
            self._subside(is_calm=level - normal < margin / 2, normal=normal, pace=pace)
        return max((centre if self.accepted is None else self.accepted) - centre, 0.0)

    def limits(
        self, comparison: Comparison, accepted: float, margin: float, scale: float, slack: float
    ) -> tuple[float, float]:
        """Return the gradual rise and the whole rise over the centre that raise an alarm.

        `margin` is the machine's own, `scale` follows the sensitivity, and `slack` is what a start
        adds to both.
        """
        allowance = AMONG_MODES * comparison.has_light_work
        growing = max(scale * (GROWING_RISE + allowance), margin + BEYOND_CHANGE)
        if comparison.may_run_faster:
            allowance = max(allowance, AMONG_MODES - slack)
        large = scale * (LARGE_RISE + allowance) - self.on_trial  # Step upon step is growth.
        large = max(large, margin + BEYOND_CHANGE)
        if self.visited is not None:
            large = max(large, self.visited - comparison.centre - accepted + STILL)
        widest = max(WIDEST_MARGIN, accepted + NARROWEST_MARGIN)
        return min(accepted + growing, widest), min(accepted + large, widest)

    def _count_step(self, level: float, normal: float, margin: float) -> None:
        """Add up the leaps to a new record, or back to the level of a step that went away."""
        is_back = self.visited is not None and not self.step and level < self.visited + STILL
        step = level - max(normal, self.past.before if is_back else self.past.highest)
        if step > max(LEAST_STEP, margin / 2):
            self.step += max(step - self.last_step, 0.0)
            self.last_step = max(step, self.last_step)
        else:
            self.last_step = 0.0

    def _hold(self, comparison: Comparison, normal: float, margin: float) -> None:
        """Accept a moderate step that has held still for a shift.

        A young baseline may have seen nothing but light work. If the level goes back and forth
        between that and the step, or holds still for a week, the step is the machine's real work,
        however large it is.
        """
        level, centre, pace = comparison.level, comparison.centre, comparison.pace
        self.has_returned |= self.calm_frames > 0
        self.calm_frames = 0
        self.still_frames += 1
        if self.peak is None or level > self.peak + max(STILL, margin / 3):
            self.peak, self.still_frames = level, 0
        if self.still_frames < pace.shift or not self.step:
            return
        stepped = normal + self.step
        has_returned = self.has_returned or self.visited is not None
        if comparison.is_young and (has_returned or self.still_frames >= pace.week):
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
