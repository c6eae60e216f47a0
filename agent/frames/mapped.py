"""Other makers' payloads, read as the sensor's `payload` settings describe them."""

from base64 import b64decode
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames.calibration import Calibration, calibration_of
from agent.frames.channels import default_channel_names
from agent.frames.documents import decode_json
from agent.frames.frame import Frame
from agent.frames.packed import unpack
from agent.frames.parts import (
    Channels,
    Facts,
    LazyRows,
    Rows,
    read_facts,
    stacked,
    used_channels,
    waveform_frame,
)
from agent.frames.paths import find
from agent.frames.quantities import number_of, sample_rate_of
from agent.frames.samples import one_channel, samples_of
from agent.settings.payload import PayloadSettings
from agent.settings.schema import SensorSettings
from agent.settings.units import SECONDS_PER_UNIT


class Mapped:
    """One message, or one joined set of chunks with its metadata."""

    def __init__(self, sensor: SensorSettings, json: bytes | None, raw: bytes = b"") -> None:
        self._sensor, self._raw = sensor, raw
        self._settings = sensor.payload or PayloadSettings()
        self._document = None if json is None else decode_json(json)

    @classmethod
    def of(cls, sensor: SensorSettings, payload: bytes) -> "Mapped":
        """Return a whole message, in the sensor's format."""
        is_raw = sensor.payload is not None and sensor.payload.format == "raw"
        return cls(sensor, None, payload) if is_raw else cls(sensor, payload)

    def frame(self, channels: Channels | None = None) -> Frame:
        """Return the message's own frame, or one of other samples with this one's metadata."""
        if paths := self._settings.indicator_fields:
            indicators = {channel: self._indicators(each) for channel, each in paths.items()}
            return Frame(indicators=indicators, **self._facts(None)._asdict())
        facts = self._facts(self.sample_rate_hz())
        return waveform_frame(channels or self.channels(), facts, self._sensor)

    def channels(self) -> Channels:
        """Return the channels that the sensor uses."""
        settings = self._settings
        rows: Rows
        if paths := settings.channel_fields:
            names, rows = tuple(paths), LazyRows(self._one_channel, tuple(paths.values()))
        else:
            path = settings.samples_field
            rows = self._rows(path) if path else self._unpacked(self._raw)
            names = settings.packing.channels if settings.packing else ()
            names = names if len(names) == len(rows) else default_channel_names(len(rows))
        return used_channels(names, rows, self._sensor, self._calibration())

    def axis(self, name: str) -> Channels:
        """Return the one channel of a message that holds a single axis."""
        settings, calibration = self._settings, self._calibration()
        path = settings.samples_field or next(iter((settings.channel_fields or {}).values()))
        samples = calibration.scaled(stacked([self._rows(path)[0]]))
        return Channels((name,), (), samples, calibration.is_velocity)

    def sample_rate_hz(self) -> float:
        """Return the message's sample rate, or else the sensor's."""
        rate_path = self._settings.sample_rate_field
        interval_path = self._settings.sample_interval_field
        rate_hz = sample_rate_of(self.find(rate_path), rate_path or "")
        if rate_hz is None and (interval_s := self.number(interval_path, SECONDS_PER_UNIT)):
            rate_hz = 1 / interval_s
        rate_hz = self._sensor.sample_rate_hz if rate_hz is None else rate_hz
        if rate_hz is None:
            path = rate_path or interval_path
            raise FrameError("malformed", f"there is no sample rate at '{path}'")
        return rate_hz

    def find(self, path: str | None) -> Any:
        """Return the value at a field path, or None."""
        return find(self._document, path)

    def number(self, path: str | None, units: Mapping[str, float] | None = None) -> float | None:
        """Return the number at a field path, which may be written as text, or None."""
        return number_of(self.find(path), path or "", units)

    def required_number(self, path: str) -> float:
        """Return the finite number at a field path, or raise FrameError."""
        number = self.number(path)
        if number is None:
            raise FrameError("malformed", f"there is no number at '{path}'")
        return number

    def _facts(self, sample_rate_hz: float | None) -> Facts:
        settings = self._settings
        speed, load = self.find(settings.shaft_rpm_field), self.find(settings.load_field)
        return read_facts(self._sensor, self.find(settings.time_field), sample_rate_hz, speed, load)

    def _calibration(self) -> Calibration:
        settings, scale = self._settings, None
        if settings.scale_field:
            scale = (self._sensor.scale or 1.0) * self.required_number(settings.scale_field)
        return calibration_of(self._sensor, self.find(settings.unit_field), scale)

    def _indicators(self, paths: dict[str, str]) -> dict[str, Any]:
        given = {name: self.find(path) for name, path in paths.items()}
        return self._calibration().indicators(given, self._settings.velocity_unit)

    def _one_channel(self, path: str) -> NDArray[Any]:
        return one_channel(self._rows(path), path)

    def _rows(self, path: str) -> NDArray[Any] | list[NDArray[Any]]:
        value = self.find(path)
        if value is None:
            raise FrameError("malformed", f"there are no samples at '{path}'")
        if isinstance(value, str) and self._settings.packing:
            try:
                data = b64decode("".join(value.split()), validate=True)
            except ValueError:
                raise FrameError("malformed", f"'{path}' is text, but not base64") from None
            return self._unpacked(data)
        return samples_of(value, path)

    def _unpacked(self, data: bytes) -> NDArray[Any] | list[NDArray[Any]]:
        if self._settings.packing is None:
            raise FrameError("malformed", "the samples are packed, and the settings lack packing")
        return unpack(data, self._settings.packing)
