"""The parts of a frame as a payload states them, and the frame that they make."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames import limits
from agent.frames.calibration import Calibration, acceleration_g
from agent.frames.channels import pick_channels
from agent.frames.frame import Frame
from agent.frames.quantities import number_of, shaft_rpm_of
from agent.frames.stamps import parse_time
from agent.numerics import Floats
from agent.settings.schema import SensorSettings
from agent.text import quoted


@dataclass(frozen=True)
class LazyRows:
    """Channels that are read only if they are used."""

    read: Callable[[str], NDArray[Any]]
    keys: tuple[str, ...]

    def __getitem__(self, place: int) -> NDArray[Any]:
        return self.read(self.keys[place])


Rows = NDArray[Any] | Sequence[NDArray[Any]] | LazyRows


class Facts(NamedTuple):
    """What a payload says beside its samples, as Frame's arguments."""

    time_s: float | None
    sample_rate_hz: float | None
    shaft_rpm: float | None
    load: float | None
    warnings: tuple[str, ...]


class Channels(NamedTuple):
    """Scaled samples, as (channels, samples). `numbers` count from 1 among all that were sent."""

    names: tuple[str, ...]
    numbers: tuple[int, ...]
    samples: Floats
    is_velocity: bool


def read_facts(
    sensor: SensorSettings, time: Any, sample_rate_hz: float | None, speed: Any, load: Any
) -> Facts:
    """Read what a frame can do without, so that a broken clock does not silence its sensor."""
    warnings = []
    time_s = parse_time(time, sensor.date_order)
    if time is not None and time_s is None:
        warnings.append(
            "the frames' time is unset or not plainly a date, so they are dated on arrival; "
            "write it as 2026-01-31T08:00:00Z, or set date_order"
        )

    def optional(
        read: Callable[[Any, str], float | None], value: Any, name: str, most: float
    ) -> float | None:
        try:
            number = read(value, name)
            if number is None or abs(number) <= most:
                return number
        except FrameError:
            pass
        warnings.append(f"the frames' {name} is not a usable number, and is left out")
        return None

    rpm = optional(shaft_rpm_of, speed, "shaft_rpm", limits.SHAFT_RPM[1])
    load = optional(number_of, load, "load", limits.LOAD[1])
    # A drive reports a reversed shaft with a minus sign.
    return Facts(time_s, sample_rate_hz, rpm and abs(rpm), load, tuple(warnings))


def used_places(names: Sequence[str], sensor: SensorSettings) -> list[int]:
    """Return the places of the picked channels and the tachometer's, in the payload's order."""
    if sensor.channels is None:
        return list(range(len(names)))
    return sorted({*pick_channels(names, sensor.channels), *tachometer_places(names, sensor)})


def tachometer_places(
    names: Sequence[str], sensor: SensorSettings, numbers: Sequence[int] | None = None
) -> list[int]:
    """Return the place of the tachometer's channel, if the sensor has one and it is there."""
    try:
        return pick_channels(
            names, [sensor.tachometer.channel] if sensor.tachometer else [], numbers
        )
    except FrameError:
        return []


def used_channels(
    names: Sequence[str], rows: Rows, sensor: SensorSettings, calibration: Calibration
) -> Channels:
    """Return the channels that the sensor uses. The others are not even checked."""
    places = used_places(names, sensor)
    if len(places) > limits.CHANNELS:
        raise FrameError(
            "oversized",
            f"{len(places)} channels; the limit is {limits.CHANNELS}, so pick some with `channels`",
        )
    if len(places) < len(names) or not isinstance(rows, np.ndarray):
        rows = stacked([rows[place] for place in places])
    return Channels(
        tuple(names[place] for place in places),
        tuple(place + 1 for place in places),
        calibration.scaled(rows),
        calibration.is_velocity,
    )


def stacked(rows: Sequence[NDArray[Any]]) -> Floats:
    """Return the channels' samples as one array, if they are equally long."""
    lengths = {len(row) for row in rows}
    if len(lengths) > 1:
        raise FrameError("malformed", f"the channels differ in length: {quoted(sorted(lengths))}")
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array(rows, np.float32)


def waveform_frame(channels: Channels, facts: Facts, sensor: SensorSettings) -> Frame:
    """Return a frame of acceleration."""
    names, numbers, samples, is_velocity = channels
    if is_velocity:
        rate_hz = facts.sample_rate_hz or sensor.sample_rate_hz
        pulses = tachometer_places(names, sensor, numbers)
        samples = stacked(
            [
                row if at in pulses else acceleration_g(row, rate_hz)
                for at, row in enumerate(samples)
            ]
        )
    return Frame(samples, channels=names, numbers=numbers, **facts._asdict())
