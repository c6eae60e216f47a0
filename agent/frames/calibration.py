"""From what a sensor measures, in its own unit, to acceleration in g."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames.quantities import quantity_of
from agent.numerics import Floats
from agent.settings.indicator_names import AMPLITUDES, LEVELS, VELOCITY, indicator_named
from agent.settings.schema import SensorSettings
from agent.settings.units import (
    G_PER_UNIT,
    GRAVITY_MM_S2,
    MM_S_PER_UNIT,
    MV_PER_UNIT,
    unit_named,
)
from agent.text import quoted

_LARGEST_SCALE = 1e12


class Calibration(NamedTuple):
    """`factor` turns a sensor's values into g, or for a velocity sensor into mm/s."""

    factor: float = 1.0
    is_velocity: bool = False

    def scaled(self, samples: NDArray[Any]) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):  # Frame refuses what is not finite.
            if self.factor == 1:
                return np.asarray(samples, np.float32)
            return np.asarray(np.multiply(samples, np.float32(self.factor), dtype=np.float32))

    def indicators(self, given: Mapping[str, Any], velocity_unit: str = "mm/s") -> dict[str, Any]:
        """Return one channel's indicators in g and mm/s. A value may state a unit of its own.

        A velocity's level is the velocity, and its other amplitudes describe no acceleration.
        What cannot be read is passed on as it is, for Frame to say so.
        """
        values: dict[str, Any] = {}
        for spelling, value in given.items():
            name = indicator_named(spelling) or spelling
            try:
                number, unit = quantity_of(value, name)
            except FrameError:
                values[name] = value
                continue
            if number is None:
                continue
            has_unit = name in AMPLITUDES or name == VELOCITY
            unit = unit or (velocity_unit if name == VELOCITY else None)
            own = calibration_of(None, unit) if unit and has_unit else self
            if own.is_velocity and name in LEVELS:
                values[VELOCITY] = number * own.factor
            elif not own.is_velocity and name != VELOCITY:
                values[name] = number * own.factor if has_unit else number
        return values


def calibration_of(
    sensor: SensorSettings | None, unit: object = None, scale: float | None = None
) -> Calibration:
    """Return the calibration for values that state this unit and scale, or leave them out.

    The settings' scale belongs to the settings' unit, and not to another. Raises FrameError.
    """
    own_unit, own_scale = (sensor.unit, sensor.scale) if sensor else ("g", None)
    name: str | None = own_unit if unit is None else None
    if isinstance(unit, str):
        name = unit_named(unit or own_unit)
    if name is None:
        raise FrameError(
            "malformed",
            f"the unit {quoted(unit)} is not one of acceleration (g, mg, m/s2), velocity (mm/s, "
            "in/s), voltage (V, mV) or counts",
        )
    scale = own_scale if scale is None and name == own_unit else scale
    if scale is not None and not 0 < scale < _LARGEST_SCALE:
        raise FrameError("malformed", f"the scale {quoted(scale)} is not a positive number")
    if name == "counts":
        if scale is None:
            raise FrameError("malformed", "values in counts need a scale, in g per count")
        return Calibration(scale)
    scale = scale or 1.0
    if name in G_PER_UNIT:
        return Calibration(scale * G_PER_UNIT[name])
    if name in MM_S_PER_UNIT:
        return Calibration(scale * MM_S_PER_UNIT[name], is_velocity=True)
    if sensor and sensor.mv_per_g:
        return Calibration(scale * MV_PER_UNIT[name] / sensor.mv_per_g)
    if sensor and sensor.mv_per_mm_s:
        return Calibration(scale * MV_PER_UNIT[name] / sensor.mv_per_mm_s, is_velocity=True)
    raise FrameError(
        "malformed",
        f"values in {name.replace('v', 'V')} need the sensor's calibration: set mv_per_g, such as "
        "100, or mv_per_mm_s for a velocity sensor",
    )


def acceleration_g(velocity_mm_s: Floats, sample_rate_hz: float | None) -> Floats:
    """Differentiate one channel's velocity exactly, line by line of its spectrum.

    The record is first continued by its own point reflection, so that its ends make no impact.
    """
    if not sample_rate_hz:
        raise FrameError("malformed", "a velocity waveform needs sample_rate_hz")
    count = len(velocity_mm_s)
    if count < 3 or not np.isfinite(velocity_mm_s).all():
        return velocity_mm_s  # Frame says what is wrong with it.
    first, last = float(velocity_mm_s[0]), float(velocity_mm_s[-1])
    level = velocity_mm_s - np.linspace(first, last, count)
    spectrum = np.fft.rfft(np.concatenate([level, -level[-2:0:-1]]))
    slope = np.fft.irfft(1j * np.linspace(0, np.pi, count) * spectrum)[:count]
    return np.asarray((slope + (last - first) / (count - 1)) * (sample_rate_hz / GRAVITY_MM_S2))
