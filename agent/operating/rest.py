"""Rest, idling and running, told apart by the level alone.

At rest a sensor shows its own noise. That is the lowest level it ever shows, and it is faint, the
same on every axis, and free of tones. Idling is anything else far below the normal level.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal

from msgspec import Struct

Operation = Literal["rest", "idling", "running"]

STOPPED_SPEED = 0.02  # Of the speed in the settings.
IDLING = math.log(4)  # Below the normal level. Run-in and light load halve it, or a little more.
RESTING = math.log(8)  # The same for rest, on any sensor,
FAINTLY_RESTING = math.log(2.5)  # and for a level that may be a sensor's noise.
NEAR_FLOOR = math.log(2.5)  # Machines nearby shake a resting one this much above the noise.
STARTING = math.log(2.5)  # A leap this large may be the first sight of real work.

QUIET_SENSOR_G = 0.01  # Most MEMS sensors have less noise than this,
NOISY_SENSOR_G = 0.03  # the cheap ones less than this,
NOISIEST_SENSOR_G = 0.06  # and one with more is of no use on a bearing.
SAME_AXES = 1.8  # The largest ratio of one axis's noise to another's.

FLOOR_FALL, FLOOR_RISE = 0.3, 0.01  # How fast the floor follows the level.


class NoiseFloor(Struct, kw_only=True):
    """The logarithm of the lowest steady level that a sensor shows, in g."""

    level: float | None = None
    is_work: bool = False  # It is no noise, for the machine has been known to rest more quietly.

    def note_rest(self, level: float) -> None:
        """Take the level of a frame that is known to be at rest, without its being judged."""
        self.is_work |= self.level is not None and level < self.level - NEAR_FLOOR

    def operation(
        self, level: float, normal: float | None, has_tones: Callable[[], bool | None]
    ) -> Operation:
        """Follow a frame's level, and place it against the normal one. Both are logarithms."""
        floor = level if self.level is None else self.level
        is_near = level < floor + NEAR_FLOOR
        weight = FLOOR_FALL if level < floor else FLOOR_RISE * is_near
        self.level = floor + weight * (level - floor)
        fall = 0.0 if normal is None else normal - level
        if level < math.log(NOISIEST_SENSOR_G):
            is_resting = is_near and fall > FAINTLY_RESTING
        else:
            is_resting = is_near and fall > RESTING and not has_tones()
        return "rest" if is_resting else "idling" if fall > IDLING else "running"

    def may_be_noise(self, level: float) -> bool:
        return self.level is not None and level < self.level + NEAR_FLOOR and not self.is_work


def is_sensor_noise(levels_g: Sequence[float], has_tones: Callable[[], bool | None]) -> bool:
    """Return whether a frame looks like rest by itself. `has_tones` gives None with no waveform."""
    highest_g = max(levels_g)
    if highest_g >= NOISY_SENSOR_G or highest_g > SAME_AXES * min(levels_g):
        return False
    tones = has_tones()
    return highest_g < QUIET_SENSOR_G if tones is None else not tones


def may_be_rest_or_idling(normal: float, floor: NoiseFloor, *, is_proven: bool) -> bool:
    """Return whether a learned level is so faint that the machine may not have run yet.

    A level above the floor is not rest. It can be idling, until a week has proven it to be work.
    After that week a quiet machine is also likelier than an uncommonly noisy sensor.
    """
    if floor.may_be_noise(normal):
        return normal < math.log(NOISY_SENSOR_G if is_proven else NOISIEST_SENSOR_G)
    return normal < math.log(NOISY_SENSOR_G) and not is_proven
