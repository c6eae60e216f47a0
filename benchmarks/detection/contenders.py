"""Give one case to each contender: this code, the first release, and two rules on RMS."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
import xxhash

from agent.frames.frame import Frame
from agent.indicators.reading import Reading
from agent.monitor.machines import Machines
from agent.monitor.monitor import Monitor
from agent.numerics import Flags, Floats
from agent.settings.schema import SensorSettings
from benchmarks.detection import in_release, store
from benchmarks.detection.cases import Arrival, Case, Said, Trace
from benchmarks.release import COMMIT, call_in, release_tree

CONTENDERS = ["This code", "Release", "RMS > 2 × first 10", "RMS > mean + 3σ"]
REFERENCE_FRAMES = 10

# The release demands a bearing and a speed, even of a table that has only RMS.
STAND_IN_BEARING, STAND_IN_RPM = "skf-6205", 1500.0

_MEASURING = (
    "agent/bearing*.py",
    "agent/bearing*/*.py",
    "agent/indicators/*.py",
    "agent/operating/speed*.py",
    "agent/spectra/*.py",
    "benchmarks/detection/recorded.py",
    "benchmarks/detection/splicing.py",
    "simulator/plant/*.py",
    "simulator/synthetic/vibration.py",
)


class Measured(NamedTuple):
    """A case's readings, and the digest of the frames that they were measured from."""

    digest: str
    rows: list[tuple[str, Reading, bool]]


@dataclass(frozen=True)
class Contest:
    """How the cases are drawn and run. `speed` is what the spliced weeks tell of theirs.

    With `quick`, waveforms that this code has measured before are not measured again. Their
    readings hold no signal, so the fault names and sensor checks are then not exercised.
    """

    seed: int = 0
    years: int = 20
    speed: Literal["frame", "range"] = "frame"
    quick: bool = False
    jobs: int = 1

    def traces(self, case: Case) -> dict[str, list[Trace]]:
        """Return each sensor's traces, in the order of CONTENDERS."""
        place = store.place_for((case.name, case.sensors), *_MEASURING)
        kept = store.load(place, Measured) if self.quick else None
        watch = _Watch(case.sensors)
        digest = watch.follow(map(Arrival._make, kept.rows) if kept else case.arrivals())
        if watch.measured:
            store.save(place, Measured(digest, watch.measured))
        released = _released(case, kept.digest if kept else digest)
        return {
            name: [
                Trace.of(said),
                Trace.of(released[name]),
                *rms_rules(np.array(watch.levels[name]), np.array(watch.running[name])),
            ]
            for name, said in watch.said.items()
        }


def our_traces(case: Case) -> dict[str, Trace]:
    """Return what this code alone says of each sensor."""
    watch = _Watch(case.sensors)
    watch.follow(case.arrivals())
    return {name: Trace.of(said) for name, said in watch.said.items()}


def rms_rules(levels: Floats, running: Flags) -> list[Trace]:
    """Judge the first channel by its first ten running frames. A rest changes no verdict."""
    first = levels[running][:REFERENCE_FRAMES]
    latest = np.maximum.accumulate(np.where(running, np.arange(len(levels)), 0))
    is_judged = np.cumsum(running) > REFERENCE_FRAMES
    limits = (2 * first.mean(), first.mean() + 3 * first.std())
    return [Trace((levels[latest] > limit) & is_judged) for limit in limits]


class _Watch:
    """This code's monitors for one machine, joined as the agent joins them."""

    def __init__(self, sensors: Iterable[SensorSettings]) -> None:
        self._monitors = {sensor.id: Monitor(sensor) for sensor in sensors}
        self._machines = Machines()
        for monitor in self._monitors.values():
            self._machines.add(monitor)
        self.said: dict[str, list[Said]] = {name: [] for name in self._monitors}
        self.levels: dict[str, list[float]] = {name: [] for name in self._monitors}
        self.running: dict[str, list[bool]] = {name: [] for name in self._monitors}
        self.measured: list[tuple[str, Reading, bool]] = []

    def follow(self, arrivals: Iterable[Arrival]) -> str:
        """Assess the frames, and return their digest."""
        digest = xxhash.xxh3_128()
        for arrival in arrivals:
            digest.update(_record(arrival))
            self._assess(*arrival)
        return digest.hexdigest()

    def _assess(self, name: str, data: Frame | Reading, running: bool) -> None:
        monitor = self._monitors[name]
        neighbours = self._machines.neighbours(monitor)
        if isinstance(data, Frame):
            assessment = monitor.update(data, neighbours=neighbours)
            assert assessment is not None, "no case sends a frame twice"
            assert assessment.reading is not None
            reading = replace(assessment.reading, signals={})
            if data.indicators is None:
                self.measured.append((name, reading, running))
        else:
            assessment, reading = monitor.update_reading(data, neighbours=neighbours), data
        status, first = assessment.status, next(iter(reading.channels.values()))
        self.said[name].append((status.state, status.condition, status.fault))
        self.levels[name].append(first["rms"] if "rms" in first else first["std"])
        self.running[name].append(running)


def _released(case: Case, digest: str) -> dict[str, list[Said]]:
    entries = [_release_entry(sensor) for sensor in case.sensors]
    place = store.place_for((COMMIT, entries, digest), "benchmarks/detection/in_release.py")
    said = store.load(place, dict[str, list[Said]])
    if said is None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "frames"
            with path.open("wb") as file:
                file.writelines(map(_record, case.arrivals()))
            said = call_in(release_tree(), in_release.replay, entries, str(path))
        store.save(place, said)
    return said


def _release_entry(sensor: SensorSettings) -> dict[str, Any]:
    return {
        "id": sensor.id,
        "bearing": _release_bearing(sensor) if sensor.bearing else STAND_IN_BEARING,
        "shaft_rpm": sensor.nominal_rpm or STAND_IN_RPM,
        "sample_rate_hz": sensor.sample_rate_hz,
        "interval_s": sensor.interval_s,
    }


def _release_bearing(sensor: SensorSettings) -> dict[str, float]:
    names = ("rolling_elements", "element_diameter_mm", "pitch_diameter_mm", "contact_angle_deg")
    return {name: getattr(sensor.geometry, name) for name in names}


def _record(arrival: Arrival) -> bytes:
    """Return what the release can use of a frame, as `in_release.replay` reads it."""
    name, data, _ = arrival
    facts = {"time_s": data.time_s, "shaft_rpm": data.shaft_rpm}
    channels: object = data.channels
    samples = b""
    if isinstance(data, Frame) and data.indicators is not None:
        channels = data.indicators
    elif isinstance(data, Frame):
        facts["sample_rate_hz"], samples = data.sample_rate_hz, data.samples.tobytes()
    record = msgspec.msgpack.encode((name, facts, channels, samples))
    return len(record).to_bytes(in_release.LENGTH_BYTES) + record
