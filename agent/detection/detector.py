"""The interface that every detector has."""

from typing import Protocol

from msgspec import Struct

from agent.detection.baseline import Comparison
from agent.detection.watched import Values
from agent.messages import ByChannel


class Verdict(Struct):
    """What one frame, with the few before it, says about the bearing."""

    threshold: float
    kl: ByChannel = {}
    damage: dict[str, str] = {}  # Each indicator that shows it, and how.
    quiet: bool = True  # Nothing is left of what could have raised an alarm.
    uneasy: bool = False  # Something has begun to rise. An onset is dated from here.
    imminent: bool = False  # The latest frame shows damage, which is not yet borne out.
    change: str | None = None  # A rise that is no damage, in words.
    accepted: float = 0.0  # The part of the level's rise that counts as normal now.
    limits: Values = {}  # Where each indicator's normal range ends.


class Detector(Protocol):
    """Decides, one running frame at a time, whether a bearing has left its normal state."""

    def update(self, comparison: Comparison) -> Verdict: ...
