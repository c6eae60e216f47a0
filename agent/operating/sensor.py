"""Is each channel of the sensor telling the truth?"""

from typing import Protocol

from msgspec import Struct

STUCK_SHARE = 0.25
FEWEST_SAMPLES = 64  # A shorter frame holds too little to call a sensor stuck or clipped.
CLIPPED_SHARE = 0.02  # A failing bearing's peaks touch the rails far less often than this.
FEWEST_CLIPPED = 16
FEWEST_LEVELS = 24  # With fewer, a faint signal sits on its extremes by quantisation alone.
BIAS_DRIFT_G = 0.3  # A MEMS sensor wanders by about 0.1 g with temperature.
STEADY_BIAS_G = 0.05
TURNED_FRAMES = 15  # A new bias that holds for this long is gravity, on a sensor that was turned.


class Waveform(Protocol):
    """What a channel's samples say about the sensor."""

    @property
    def mean_g(self) -> float: ...
    @property
    def at_rails(self) -> float: ...
    @property
    def longest_hold(self) -> float: ...
    @property
    def levels(self) -> int: ...


class Bias(Struct, array_like=True):
    """A channel's usual mean, and a new one that may take its place."""

    usual_g: float
    moved_g: float = 0.0
    moved_frames: int = 0

    def drift_g(self, mean_g: float, level_g: float) -> float | None:
        """Follow a frame, and return how far the bias is off, if that is a fault."""
        drift_g = abs(mean_g - self.usual_g)
        if drift_g <= max(BIAS_DRIFT_G, level_g):
            self.moved_frames = 0
            return None
        if abs(mean_g - self.moved_g) > STEADY_BIAS_G:
            self.moved_g, self.moved_frames = mean_g, 0
        self.moved_frames += 1
        if self.moved_frames >= TURNED_FRAMES:
            self.usual_g, self.moved_frames = mean_g, 0
        return drift_g


def is_stuck(waveform: Waveform, sample_count: int) -> bool:
    return waveform.longest_hold >= STUCK_SHARE and sample_count >= FEWEST_SAMPLES


def is_clipped(waveform: Waveform, sample_count: int) -> bool:
    """Return whether a channel spends much of its time at the ends of the sensor's range."""
    return (
        waveform.at_rails >= CLIPPED_SHARE
        and waveform.at_rails * sample_count >= FEWEST_CLIPPED
        and waveform.levels >= FEWEST_LEVELS
    )
