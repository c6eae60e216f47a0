"""All that a machine does when well, and how a frame compares with it."""

import math
from typing import get_args

from msgspec import Struct, field

from agent.detection.modes import Factor, Modes, OperatingPoint
from agent.detection.pace import Pace
from agent.detection.reference import Reference
from agent.detection.watched import SHAPES, WATCHED, Balance, Values
from agent.indicators.reading import Indicators

LIGHT_WORK = math.log(1.5)  # Below the normal level.
LIGHT_WORK_SHARE = 0.03
YOUNG_SHIFTS = 2


class Rise(Struct, frozen=True):
    """How far an indicator is above the centre of its reference, in its logarithm."""

    sustained: float  # In all the recent frames.
    typical: float  # In half of them.
    last_two: float
    latest: float
    spread: float  # How far it moves when the machine is well.
    centre: float  # At this frame's operating point.


class Comparison(Struct, frozen=True, kw_only=True):
    """A frame beside the baseline. An indicator that has no reference yet has no rise."""

    channels: dict[str, Indicators]
    values: Values
    rises: dict[str, Rise]
    level: float  # The sustained level's logarithm, as it would be in the first operating mode.
    has_started: bool  # The machine was at rest just before.
    has_light_work: bool
    may_run_faster: bool  # Its speed is not known, and it has not yet been watched for a week.
    learned_frames: int
    pace: Pace

    @property
    def centre(self) -> float:
        """The normal level's logarithm, in the first operating mode."""
        return self.level - self.rises["level"].sustained

    @property
    def is_young(self) -> bool:
        """Whether the baseline may have seen nothing but one job."""
        return self.learned_frames < YOUNG_SHIFTS * self.pace.shift


class Baseline(Struct, kw_only=True):
    """A reference for each watched indicator, and the operating modes that shift them."""

    references: dict[str, Reference] = {}
    balance: Balance = field(default_factory=Balance)
    modes: list[Modes] = field(
        default_factory=lambda: [Modes(factor=factor) for factor in get_args(Factor)]
    )
    frames: int = 0
    is_resting: bool = False
    light_work: float = 0.0  # The share of healthy frames that were light work, of late.

    @property
    def has_light_work(self) -> bool:
        """Whether the machine has modes of work that no speed or load tells of."""
        return self.light_work > LIGHT_WORK_SHARE

    @property
    def _centre(self) -> float | None:
        level = self.references.get("level")
        return level.centre if level else None

    def lowest_normal_level(self, point: OperatingPoint) -> float | None:
        """Return the logarithm of the least that the normal level can be at a point, in g."""
        if self._centre is None:
            return None
        pairs = zip(self.modes, point, strict=True)
        return self._centre + sum(modes.lowest_level_offset(value) for modes, value in pairs)

    def compare(
        self, channels: dict[str, Indicators], point: OperatingPoint, pace: Pace
    ) -> Comparison:
        """Take in a running frame."""
        values = self.balance.joined(channels)
        has_started, self.is_resting = self.is_resting, False
        if has_started:  # This frame may hold the start itself, or a blow to a resting machine.
            values = {name: value for name, value in values.items() if name not in SHAPES}
        plain = values
        for modes, value in zip(self.modes, point, strict=True):
            plain = modes.remove_offsets(value, plain, self.references)
        centre = self._centre
        fall = 0.0 if centre is None else max(centre - plain["level"], 0.0)
        rises = {}
        for name, value in plain.items():
            watched = WATCHED[name]
            reference = self.references.get(name) or self.references.setdefault(name, Reference())
            frames = pace.lasting(watched.lasts_s) if watched.lasts_s else pace.persistence
            recent = reference.observe(value, frames)
            if reference.centre is not None:
                origin = reference.centre + watched.unmasking * fall
                rises[name] = Rise(
                    recent[0] - origin,
                    recent[len(recent) // 2] - origin,
                    min(reference.recent[-2:]) - origin,
                    value - origin,
                    reference.spread,
                    origin + values[name] - value,
                )
        return Comparison(
            channels=channels,
            values=values,
            rises=rises,
            level=self.references["level"].sustained,
            has_started=has_started,
            has_light_work=self.has_light_work,
            may_run_faster=point.shaft_rpm is None and self.frames < pace.week,
            learned_frames=self.frames,
            pace=pace,
        )

    def learn(self, comparison: Comparison) -> None:
        """Take the frame that was compared last as healthy."""
        pace = comparison.pace
        self.frames += 1
        self.balance.learn(comparison.channels)
        for name in comparison.values:
            self.references[name].learn(WATCHED[name].largest_fall, pace)
        level = self.references["level"]
        if level.centre is not None:
            is_light = level.median < level.centre - LIGHT_WORK
            memory = min(max(self.frames, 2 * pace.shift), pace.week)
            self.light_work += (is_light - self.light_work) / memory

    def raise_level(self, rise: float) -> None:
        """Take the normal level as having been this much higher all along."""
        if (centre := self._centre) is not None:
            self.references["level"].raise_to(centre + rise)

    def accept_present(self) -> None:
        """Take the recent frames as normal, whatever they show."""
        for reference in self.references.values():
            reference.raise_to(max(reference.median, reference.typical))
