"""How fast the shaft turned during a frame, and how sure that is."""

from dataclasses import dataclass
from typing import Literal

SpeedSource = Literal["frame", "context", "estimate", "settings"]


@dataclass(frozen=True)
class Speed:
    """The speed that a frame was judged at. `notice` says what a person should know of it."""

    rpm: float
    source: SpeedSource
    confidence: float | None = None
    is_sure: bool = True
    notice: str | None = None
