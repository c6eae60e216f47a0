"""Other makers' payloads, read as the sensor's `payload` settings describe them.

A field path is keys and list indices joined by dots. `*` stands for every element of a list,
or every member of an object keyed by sample number. `a|b` takes `a`, or `b` if `a` is absent.
"""

import binascii
from base64 import b64decode
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames.frame import Frame, default_channel_names
from agent.frames.values import decode_json, in_g, parse_time, stacked, unpack
from agent.numerics import Floats
from agent.settings.payload import PayloadSettings
from agent.settings.schema import SensorSettings
from agent.text import quoted

_ANY_JSON = msgspec.json.Decoder()


class Mapped:
    """One message, or one joined set of chunks with its metadata."""

    def __init__(self, sensor: SensorSettings, json: bytes | None, raw: bytes = b"") -> None:
        self._sensor, self._raw = sensor, raw
        self._settings = sensor.payload or PayloadSettings()
        self._document = None if json is None else decode_json(json, _ANY_JSON)

    @classmethod
    def of(cls, sensor: SensorSettings, payload: bytes) -> "Mapped":
        """Return a whole message, in the sensor's format."""
        is_raw = sensor.payload is not None and sensor.payload.format == "raw"
        return cls(sensor, None, payload) if is_raw else cls(sensor, payload)

    def frame(self, names: tuple[str, ...] | None = None, samples: Floats | None = None) -> Frame:
        """Return the message's own frame, or one of other samples with this one's metadata."""
        if samples is None:
            names, samples = self.samples_g()
        settings = self._settings
        return Frame(
            samples,
            channels=names,
            time_s=parse_time(self.find(settings.time_field)),
            sample_rate_hz=self.sample_rate_hz(),
            shaft_rpm=self.number(settings.shaft_rpm_field),
        )

    def samples_g(self) -> tuple[tuple[str, ...], Floats]:
        """Return the channels' names, and their samples as (channels, samples)."""
        settings, sensor = self._settings, self._sensor
        if settings.channel_fields:
            names = tuple(settings.channel_fields)
            fields = settings.channel_fields.items()
            values = stacked({name: self._values(path).ravel() for name, path in fields})
        elif settings.samples_field:
            values = self._values(settings.samples_field)
            is_packed = settings.packing and len(settings.packing.channels) == len(values)
            names = default_channel_names(len(values))
            names = settings.packing.channels if settings.packing and is_packed else names
        else:
            names = settings.packing.channels if settings.packing else ()
            values = self._unpacked(self._raw)
        scale = sensor.scale
        if settings.scale_field:
            scale = (scale or 1.0) * self.required_number(settings.scale_field)
        return names, in_g(values, sensor.unit, scale)

    def sample_rate_hz(self) -> float:
        """Return the message's sample rate, or else the sensor's."""
        settings = self._settings
        rate_hz = self.number(settings.sample_rate_field)
        if rate_hz is None and (interval_s := self.number(settings.sample_interval_field)):
            rate_hz = 1 / interval_s
        if rate_hz is None and self._sensor.sample_rate_hz is None:
            path = settings.sample_rate_field or settings.sample_interval_field
            raise FrameError("malformed", f"there is no sample rate at '{path}'")
        return self._sensor.sample_rate_hz or 0.0 if rate_hz is None else rate_hz

    def find(self, path: str | None) -> Any:
        """Return the value at a field path, or None."""
        found = (
            _follow(self._document, each.split(".")) for each in (path or "").split("|") if each
        )
        return next((value for value in found if value is not None), None)

    def number(self, path: str | None) -> float | None:
        """Return the number at a field path, which may be written as text, or None."""
        value = self.find(path)
        try:
            return None if value is None else msgspec.convert(value, float, strict=False)
        except msgspec.ValidationError:
            raise FrameError("malformed", f"'{path}' is {quoted(value)}, not a number") from None

    def required_number(self, path: str) -> float:
        """Return the finite number at a field path, or raise FrameError."""
        number = self.number(path)
        if number is None or not np.isfinite(number):
            raise FrameError("malformed", f"there is no number at '{path}'")
        return number

    def _values(self, path: str) -> NDArray[Any]:
        value = self.find(path)
        if isinstance(value, str):
            try:
                return self._unpacked(b64decode("".join(value.split()), validate=True))
            except (binascii.Error, ValueError):
                raise FrameError("malformed", f"'{path}' is text, but not base64") from None
        if value is None:
            raise FrameError("malformed", f"there are no samples at '{path}'")
        try:
            numbers = msgspec.convert(value if isinstance(value, list) else [value], list[float])
        except msgspec.ValidationError as error:
            raise FrameError("malformed", f"'{path}' is not a list of numbers: {error}") from None
        return np.array([numbers])

    def _unpacked(self, data: bytes) -> NDArray[Any]:
        if self._settings.packing is None:
            raise FrameError("malformed", "the samples are packed, and the settings lack packing")
        return unpack(data, self._settings.packing)


def _follow(value: Any, steps: list[str]) -> Any:
    for place, step in enumerate(steps):
        if step == "*" and isinstance(value, list | dict):
            return [_follow(each, steps[place + 1 :]) for each in _in_order(value)]
        if isinstance(value, dict):
            value = value.get(step)
        elif isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            return None
    return value


def _in_order(rows: list[Any] | dict[str, Any]) -> list[Any]:
    if isinstance(rows, list):
        return rows
    numbered = {int(key): row for key, row in rows.items() if key.isdecimal() and len(key) < 10}
    numbers = range(0 if 0 in numbered else 1, max(numbered, default=0) + 1)
    if len(numbers) != len(numbered):
        hole = next(number for number in numbers if number not in numbered)
        raise FrameError("incomplete", f"the capture has holes: sample {hole} is missing")
    return [numbered[number] for number in numbers]
