"""One recorded waveform, from delimited text, WAV, `.npy` or `.mat`."""

import logging
import re
import warnings
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from agent.errors import FrameError, RecordingError
from agent.frames import limits
from agent.frames.calibration import calibration_of
from agent.frames.frame import Frame, default_channel_names
from agent.frames.stamps import parse_time
from agent.numerics import Floats
from agent.settings.schema import SensorSettings
from agent.settings.units import unit_named
from agent.text import quoted
from simulator.recordings import columns
from simulator.recordings.delimited import Table, read_table

log = logging.getLogger(__name__)

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
ARRAY_SUFFIXES = (".wav", ".npy", ".mat")
IMS_NAME = re.compile(r"\d{4}(\.\d\d){5}")
SAME_RATE = 0.01  # A clock this near to the settings' rate differs only by its rounding.
SLOWEST_UNLABELLED_HZ = 100  # A slower clock with no unit is not counting seconds.
EARLIEST_EPOCH_S = 1e9
SHORTEST_SIGNAL = 16

_OTHER_QUANTITY = re.compile(
    r"temp(erature)?(_\w+)?|tach\w*|load\w*|torque\w*|current\w*|label|class"
)
_NOT_ACCELERATION = ("mm/s", "m/s", "in/s", "ips", "µm", "μm", "um", "mm", "mil")
_RATE_NAMES = {"fs", "sr", "rate", "sample_rate", "samplerate", "sampling_rate", "sample_rate_hz"}
_CHANNEL_DECORATION = re.compile(r"^x\d+_(?=\w\w_time$)|(?<=_\w\w)_time$|_vibration_signals$")


@dataclass
class Recording:
    """A waveform with whatever its file says about it. A channel is (name, unit, values)."""

    path: Path
    channels: list[tuple[str, str | None, Floats]] = field(default_factory=list)
    sample_rate_hz: float | None = None
    ticks_per_sample: float | None = None  # From a time column that names no unit.
    shaft_rpm: float | None = None
    time_s: float | None = None
    time_of_day_s: float | None = None
    full_scale: float | None = None  # Of a WAV file's integers.

    @property
    def has_units(self) -> bool:
        return any(unit for _, unit, _ in self.channels)

    def frame(self, sensor: SensorSettings | None, time_s: float | None = None) -> Frame:
        """Return the recording as a frame, with the sensor's unit where the file names none."""
        unit, scale = (sensor.unit, sensor.scale) if sensor else ("g", None)
        if self.full_scale and unit != "counts":
            scale = (scale or 1.0) / self.full_scale
        length = limits.SAMPLES // len(self.channels)
        if len(self.channels[0][2]) > length:
            log.warning("%s: only the first %d samples are used", self.path, length)
        names = [name for name, _, _ in self.channels]
        is_named = all(names) and len(set(names)) == len(names)
        try:
            samples = np.empty((len(names), min(length, len(self.channels[0][2]))), np.float32)
            for row, (_, own, values) in zip(samples, self.channels, strict=True):
                with np.errstate(over="ignore"):
                    row[:] = calibration_of(None, own or unit, None if own else scale).scaled(
                        values[:length]
                    )
            return Frame(
                samples,
                channels=names if is_named else default_channel_names(len(names)),
                time_s=time_s,
                sample_rate_hz=self._rate_hz(sensor.sample_rate_hz if sensor else None),
                shaft_rpm=self.shaft_rpm,
            )
        except FrameError as error:
            raise RecordingError(f"{self.path}: {error}") from None

    def _rate_hz(self, expected_hz: float | None) -> float | None:
        rates_hz = [self.sample_rate_hz] if self.sample_rate_hz else []
        if self.ticks_per_sample:
            rates_hz = [per_s / self.ticks_per_sample for per_s in (1, 1e3, 1e6)]
        if expected_hz and any(abs(rate / expected_hz - 1) < SAME_RATE for rate in rates_hz):
            return expected_hz
        if self.ticks_per_sample and rates_hz[0] < SLOWEST_UNLABELLED_HZ:
            return None
        return float(f"{rates_hz[0]:.5g}") if rates_hz else None


def is_recording_name(path: Path) -> bool:
    """Return whether a file is of a kind that could hold a waveform or a table."""
    return path.suffix.lower() in TEXT_SUFFIXES + ARRAY_SUFFIXES or bool(
        IMS_NAME.fullmatch(path.name)
    )


def read_recording(path: Path) -> Recording:
    """Read one waveform. Raises RecordingError."""
    recording, suffix = Recording(path), path.suffix.lower()
    if suffix in ARRAY_SUFFIXES:
        try:
            {".wav": _read_wav, ".npy": _read_npy, ".mat": _read_mat}[suffix](recording)
        except RecordingError:
            raise
        except NotImplementedError:
            raise RecordingError(f"{path}: save this MATLAB file with -v7, not -v7.3") from None
        except Exception as error:  # The libraries fail in many ways on a damaged file.
            cause = getattr(error, "strerror", None) or f"not a readable {suffix} file: {error}"
            raise RecordingError(f"{path}: {cause}") from None
    else:
        _read_text(recording, read_table(path))
    if not recording.channels:
        raise RecordingError(f"{path} holds no vibration, only times, indices or other quantities")
    if stamp := IMS_NAME.match(path.name):
        try:
            moment = datetime.strptime(stamp[0], "%Y.%m.%d.%H.%M.%S").replace(tzinfo=UTC)
            recording.time_s = moment.timestamp()
        except ValueError:
            raise RecordingError(f"{path}: its name is no date") from None
    return recording


def _read_text(recording: Recording, table: Table) -> None:
    numeric = [column for column in table.columns if not isinstance(column, list)]
    for column in numeric:
        if not np.isfinite(column).all():
            raise table.error(
                int(np.argmin(np.isfinite(column))), "a value is missing or not finite"
            )
    if _is_pronostia(table, numeric):
        hour, minute, second, micro = numeric[:4]
        clock_s = np.unwrap(3600 * hour + 60 * minute + second + micro / 1e6, period=86_400)
        _take_clock(recording, clock_s, 1.0)
        recording.time_of_day_s = float(clock_s[0])
        recording.channels = [("horizontal", None, numeric[4]), ("vertical", None, numeric[5])]
        return
    for header, values in zip(table.names, table.columns, strict=True):
        if not isinstance(values, list):
            _take_column(recording, header, values)
        elif (times_s := columns.parse_times(table, values)) is not None:
            _take_clock(recording, times_s, 1.0)
        elif other := next(
            (row for row, text in enumerate(values) if text not in ("", values[0])), None
        ):
            raise table.error(  # Such as a column that says which axis each row is of.
                other,
                f"{quoted(values[other])} follows {quoted(values[0])}; a recording has one row "
                "for each instant, and one column of numbers for each channel",
            )


def _is_pronostia(table: Table, numeric: list[Floats]) -> bool:
    """Return whether the columns are an hour, a minute, a second, microseconds and two channels."""
    if len(numeric) != 6 or any(table.names):
        return False
    return all(
        column.min() >= 0 and column.max() <= most and (column == column.round()).all()
        for column, most in zip(numeric, (24, 60, 60), strict=False)
    ) and bool(np.ptp(numeric[1]) in (0, 1, 59))


def _take_column(recording: Recording, header: str, values: Floats) -> None:
    name, unit = columns.split_name(header)
    is_time = columns.is_time_name(header)
    if name in columns.SPEED_NAMES:
        recording.shaft_rpm = float(np.median(values)) * (60 if unit == "hz" else 1)
    elif _OTHER_QUANTITY.fullmatch(name):
        return
    elif columns.is_counting(values):
        is_index = not is_time and values[0] < EARLIEST_EPOCH_S and (values % 1 == 0).all()
        if not is_index:
            _take_clock(recording, values, columns.seconds_per_unit(header))
    elif unit in _NOT_ACCELERATION:
        raise RecordingError(f"{recording.path}: {header} is not an acceleration")
    elif not is_time:
        own = unit_named(unit or name.rpartition("_")[2])
        name = _CHANNEL_DECORATION.sub("", name)[: limits.NAME_LENGTH]
        recording.channels.append((name, None if own == "counts" else own, values))


def _take_clock(recording: Recording, ticks: Floats, seconds_per_tick: float | None) -> None:
    if ticks[0] > EARLIEST_EPOCH_S:
        recording.time_s = parse_time(float(ticks[0]))
    steps = np.diff(ticks)
    span = float(ticks[-1] - ticks[0])
    if span <= 0 or steps.min() < 0 or np.count_nonzero(steps) < min(len(steps), 50):
        return  # Too coarse or too erratic to give a rate.
    usual = float(np.median(steps[steps > 0]))
    if steps.max() > 5 * usual + 1e-3 * span:
        sample = int(steps.argmax()) + 1
        raise RecordingError(f"{recording.path}: its clock shows a hole after sample {sample}")
    if seconds_per_tick:
        recording.sample_rate_hz = len(steps) / (span * seconds_per_tick)
    else:
        recording.ticks_per_sample = span / len(steps)


def _take_array(recording: Recording, name: str, array: np.ndarray) -> None:
    array = np.atleast_2d(np.squeeze(array))
    if array.ndim != 2 or array.dtype.kind not in "fiu" or array.size < limits.SHORTEST_FRAME:
        raise RecordingError(f"{recording.path}: expected real samples, by channel at most")
    rows = array.T if array.shape[0] > array.shape[1] else array
    for row in rows:
        _take_column(recording, name if len(rows) == 1 else "", row.astype(np.float64))


def _read_wav(recording: Recording) -> None:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True, action="always") as caught:
        rate_hz, samples = wavfile.read(recording.path)
    if any("EOF" in str(each.message) for each in caught):
        raise RecordingError(f"{recording.path} is cut short")
    if samples.dtype.kind != "f":
        recording.full_scale = 2.0 ** (8 * samples.dtype.itemsize - 1)
    centre = 128 if samples.dtype == np.uint8 else 0
    recording.sample_rate_hz = float(rate_hz)
    rows = samples.reshape(len(samples), -1).T.astype(np.float64) - centre
    recording.channels = [("", None, row) for row in rows]


def _read_npy(recording: Recording) -> None:
    with recording.path.open("rb") as file:
        array = np.lib.format.read_array(file, allow_pickle=False)
    for name in array.dtype.names or [""]:
        _take_array(recording, name, array[name] if name else array)


def _read_mat(recording: Recording) -> None:
    from scipy.io import loadmat

    variables = loadmat(recording.path, simplify_cells=True)
    for value in list(variables.values()):
        variables |= value if isinstance(value, dict) else {}  # The fields of a struct.
    arrays = {
        name: np.asarray(value)
        for name, value in variables.items()
        if isinstance(value, np.ndarray | int | float)
    }
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "fiu"}
    longest = max((max(array.shape, default=1) for array in numeric.values()), default=0)
    for name, array in numeric.items():
        if array.size == 1 and name.lower().endswith("rpm"):
            recording.shaft_rpm = float(array.item())
        elif array.size == 1 and name.lower() in _RATE_NAMES:
            recording.sample_rate_hz = float(array.item())
        elif max(array.shape, default=1) == longest >= SHORTEST_SIGNAL:
            _take_array(recording, name, array)
        elif array.size >= SHORTEST_SIGNAL:
            log.warning(
                "%s: %s is shorter than the other signals, and is left out", recording.path, name
            )
