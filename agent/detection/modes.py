"""Operating modes: how the indicators shift with speed, load and sample rate.

Each of the three adds its own offset, so a few modes of each cover every combination. A mode's
offsets are learned from the jump on entering it. Wear does not jump when the speed changes, so it
stays in what is left, and a change of speed neither hides damage nor clears its alarm.
"""

import math
from typing import Literal, NamedTuple

from msgspec import Struct

from agent.detection.reference import Reference
from agent.detection.watched import WATCHED, Values

Factor = Literal["shaft_rpm", "load", "sample_rate_hz"]

MOST_MODES = 24  # For one factor. That covers a tenfold range of speed.
ENTRY_FRAMES = 5  # The frames after entering a mode that say how it differs from the last.
MATURE_FRAMES = 40  # After this many of them its offsets are fixed.


class OperatingPoint(NamedTuple):
    """Where the machine ran during a frame, as far as that is known."""

    shaft_rpm: float | None = None
    load: float | None = None
    sample_rate_hz: float | None = None


class Tolerance(NamedTuple):
    """How a factor's values are compared. A gap is a relative difference."""

    same: float  # The largest gap within one mode.
    slope: float  # How far the logarithm of an amplitude may move for each unit of gap.


TOLERANCES: dict[Factor, Tolerance] = {
    "shaft_rpm": Tolerance(0.05, 3.5),  # Unbalance grows as the square; a resonance adds to it.
    "load": Tolerance(0.1, 2.0),
    "sample_rate_hz": Tolerance(0.2, 2.0),
}


class Mode(Struct, array_like=True):
    """One value of a factor, and each indicator's offset there."""

    value: float
    frames: int = 0
    offsets: Values = {}


class Modes(Struct, kw_only=True):
    """The modes of one factor. The one that was used last comes last."""

    factor: Factor
    known: list[Mode] = []
    stay_frames: int = 0

    def remove_offsets(
        self, value: float | None, values: Values, references: dict[str, Reference]
    ) -> Values:
        """Return the values as they would be in the first mode, and learn from them.

        Where the offset is only known to lie in a range, the one nearest to no change is taken.
        """
        mode = self._enter(value)
        if mode is not None and mode.frames >= MATURE_FRAMES:
            return _less(values, mode.offsets)
        if not self.known:
            return values
        offsets, typical = {}, {name: each.typical for name, each in references.items()}
        for name, (low, high) in self._ranges(value, mode, values).items():
            offsets[name] = min(max(values[name] - typical.get(name, values[name]), low), high)
        if mode is not None and self.stay_frames <= ENTRY_FRAMES:
            is_new = mode.frames < ENTRY_FRAMES
            mode.frames += 1
            for name in values.keys() & typical.keys():
                seen = offsets[name] if is_new else values[name] - typical[name]
                old = mode.offsets.get(name, seen)
                mode.offsets[name] = old + (seen - old) / mode.frames
        return _less(values, offsets)

    def lowest_level_offset(self, value: float | None) -> float:
        """Return the least offset that the level may have."""
        if not self.known:
            return 0.0
        mode = self._find(value)
        if mode is not None and mode.frames >= ENTRY_FRAMES:
            return mode.offsets.get("level", 0.0)
        return self._ranges(value, mode, {"level": 0.0})["level"][0]

    def _ranges(
        self, value: float | None, mode: Mode | None, names: Values
    ) -> dict[str, tuple[float, float]]:
        learned = [each for each in self.known if each.frames >= ENTRY_FRAMES]
        slack = 0.0
        if mode is not None and mode.frames >= ENTRY_FRAMES:
            learned = [mode]
        elif value is not None:
            learned = [min(learned, key=lambda each: self._gap(each, value))]
            slack = TOLERANCES[self.factor].slope * self._gap(learned[0], value)
        ranges = {}
        for name in names:
            offsets = [each.offsets.get(name, 0.0) for each in learned]
            reach = slack * WATCHED[name].scale
            ranges[name] = min(offsets) - reach, max(offsets) + reach
        return ranges

    def _enter(self, value: float | None) -> Mode | None:
        if value is None:
            return None
        mode = self._find(value)
        if mode is not None and mode is self.known[-1]:
            self.stay_frames = min(self.stay_frames + 1, ENTRY_FRAMES + 1)
            return mode
        others = [each for each in self.known if each is not mode]
        if len(others) >= MOST_MODES:
            others.remove(min(others, key=lambda each: each.frames))
        self.known = [*others, mode or Mode(value, 0 if others else MATURE_FRAMES)]
        self.stay_frames = 1
        return self.known[-1]

    def _find(self, value: float | None) -> Mode | None:
        if value is None or not self.known:
            return None
        if value == self.known[-1].value:
            return self.known[-1]
        nearest = min(self.known, key=lambda each: self._gap(each, value))
        return nearest if self._gap(nearest, value) <= TOLERANCES[self.factor].same else None

    def _gap(self, mode: Mode, value: float) -> float:
        if self.factor != "load":
            return abs(math.log(value / mode.value))
        full_load = max(abs(value), *(abs(each.value) for each in self.known))  # It may be zero.
        return abs(value - mode.value) / full_load if full_load else 0.0


def _less(values: Values, offsets: Values) -> Values:
    if not offsets:
        return values
    return {name: value - offsets.get(name, 0.0) for name, value in values.items()}
