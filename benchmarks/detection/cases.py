"""What is scored: a machine's frames, and what each contender made of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agent.frames.frame import Frame
from agent.indicators.reading import Reading
from agent.messages import ALARMS
from agent.numerics import Flags
from agent.settings.schema import SensorSettings

Said = tuple[str, str, str | None]  # A status's state, condition and fault.


class Arrival(NamedTuple):
    """A frame or a table's row. `running` is the truth, which only the RMS rules are told."""

    sensor: str
    data: Frame | Reading
    running: bool = True


@dataclass(frozen=True)
class Case:
    """One machine. `arrivals` yields the same frames, in time order, each time it is called."""

    name: str
    sensors: tuple[SensorSettings, ...]
    arrivals: Callable[[], Iterable[Arrival]]


@dataclass(frozen=True)
class Trace:
    """What one contender said of one sensor, frame by frame. A rule on RMS has no `stopped`."""

    alarmed: Flags
    stopped: Flags | None = None
    faults: list[str | None] = field(default_factory=list)

    @classmethod
    def of(cls, said: list[Said]) -> "Trace":
        return cls(
            np.array([condition in ALARMS for _, condition, _ in said]),
            np.array([state == "stopped" for state, _, _ in said]),
            [fault for _, _, fault in said],
        )

    @property
    def alarms(self) -> list[int]:
        """The frames, counted from 1, at which the condition turned to an alarm."""
        turns = np.flatnonzero(np.diff(self.alarmed.astype(int), prepend=0) > 0)
        return [int(each) + 1 for each in turns]

    @property
    def first_alarm(self) -> int | None:
        return next(iter(self.alarms), None)

    @property
    def names(self) -> list[str]:
        """Every fault that was named, in order."""
        return list(dict.fromkeys(filter(None, self.faults)))


class Verdict(NamedTuple):
    """One line of the summary: what is asked, each contender's figure, and whether ours does it."""

    asked: str
    figures: list[str]
    is_met: bool
