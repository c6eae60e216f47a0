"""The frame: one burst of acceleration from one sensor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xxhash
from numpy.typing import ArrayLike

from agent.errors import FrameError
from agent.frames import limits
from agent.numerics import Floats, kernel
from agent.text import quoted

DEFAULT_CHANNEL_NAMES = ("x", "y", "z")


@dataclass(frozen=True, init=False, eq=False)
class Frame:
    """Acceleration in g, checked once so that every later stage can trust it.

    `samples` is (samples,) or (channels, samples). `time_s` is Unix time. A sample rate or
    speed that is left out comes from the sensor's settings. Raises FrameError.
    """

    samples: Floats
    channels: tuple[str, ...]
    time_s: float | None
    sample_rate_hz: float | None
    shaft_rpm: float | None

    def __init__(
        self,
        samples: ArrayLike,
        *,
        channels: Sequence[str] | None = None,
        time_s: float | None = None,
        sample_rate_hz: float | None = None,
        shaft_rpm: float | None = None,
    ) -> None:
        array = _checked_samples(samples)
        fields = {
            "samples": array,
            "channels": _checked_names(channels, len(array)),
            "time_s": _within("time", time_s, *limits.TIME_S),
            "sample_rate_hz": _within("sample_rate_hz", sample_rate_hz, *limits.SAMPLE_RATE_HZ),
            "shaft_rpm": _within("shaft_rpm", shaft_rpm, *limits.SHAFT_RPM),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def digest(self) -> int:
        """Return 64 bits that tell these samples from any others."""
        return xxhash.xxh3_64_intdigest(self.samples.data)


def default_channel_names(count: int) -> tuple[str, ...]:
    """Return the names of channels that came without any."""
    if count <= len(DEFAULT_CHANNEL_NAMES):
        return DEFAULT_CHANNEL_NAMES[:count]
    return tuple(f"ch{number}" for number in range(1, count + 1))


def _checked_samples(samples: ArrayLike) -> Floats:
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            array = np.require(np.atleast_2d(samples), np.float32, ["C", "A"]).view()
    except (TypeError, ValueError, OverflowError):
        raise FrameError("malformed", "the samples are not rows of numbers of one length") from None
    if array.ndim != 2:
        raise FrameError("malformed", f"the samples have {array.ndim} dimensions, not 1 or 2")
    channels, length = array.shape
    if array.size == 0:
        raise FrameError("empty", "the frame has no samples")
    if channels > limits.CHANNELS:
        raise FrameError("oversized", f"{channels} channels; the limit is {limits.CHANNELS}")
    if array.size > limits.SAMPLES:
        raise FrameError("oversized", f"{array.size} samples; the limit is {limits.SAMPLES}")
    if length < limits.SHORTEST_FRAME:
        raise FrameError("empty", f"a frame needs at least {limits.SHORTEST_FRAME} samples")
    array.flags.writeable = False  # One array type, so each kernel compiles once.
    if _count_beyond(array.reshape(-1), np.float32(limits.ACCELERATION_G)):
        raise FrameError(
            "non_finite", f"a sample is NaN, infinite or beyond {limits.ACCELERATION_G:g} g"
        )
    return array


def _checked_names(channels: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if channels is None:
        return default_channel_names(count)
    if len(channels) != count or len(set(channels)) != count:
        raise FrameError("malformed", f"{count} channels need {count} different names")
    for name in channels:
        if not (0 < len(name) <= limits.NAME_LENGTH and name.isprintable()):
            raise FrameError(
                "malformed",
                f"channel {quoted(name)} needs 1 to {limits.NAME_LENGTH} printable characters",
            )
    return tuple(channels)


def _within(name: str, value: float | None, low: float, high: float) -> float | None:
    if value is None:
        return None
    if not low <= value <= high:
        raise FrameError("malformed", f"{name} is {quoted(value)}, outside {low:g} to {high:g}")
    return float(value)


@kernel
def _count_beyond(samples: Floats, limit: np.float32) -> int:
    count = 0
    for index in range(len(samples)):
        count += not abs(samples[index]) <= limit  # NaN fails every comparison.
    return count
