"""The real recordings as cases, with the settings that their owners could write."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from msgspec import structs

from agent.bearing import Bearing
from agent.indicators.reading import Reading
from agent.numerics import Flags, Floats
from agent.settings.schema import SensorSettings
from benchmarks.common import data
from benchmarks.detection.cases import Arrival, Case
from simulator.recordings.discovery import find_runs
from simulator.recordings.runs import Run
from simulator.recordings.trends import read_trend
from tests.harness.recordings import rig_settings

RUNNING_ABOVE_G, RESTING_BELOW_G = 0.05, 0.01
RAMP_ROWS, RAMP_GAIN = 800, 10.0

VARYING_SPEED = SensorSettings(
    id="*",
    bearing=Bearing(rolling_elements=19, element_diameter_mm=3.18, pitch_diameter_mm=35.5),
    shaft_rpm=2500,
)


class FactoryMachine:
    """A machine in service, of which only three axes' RMS is known."""

    def __init__(self, name: str) -> None:
        self._sensor = SensorSettings(id=name, interval_s=900)
        self._trend = read_trend(data() / "factory" / f"{name}.csv")
        loudest = np.max([each["rms"] for each in self._trend.channels.values()], axis=0)
        self.running: Flags = loudest > RUNNING_ABOVE_G
        self.resting: Flags = loudest < RESTING_BELOW_G
        self.gains: Floats = np.ones(len(loudest))
        self.gains[np.flatnonzero(self.running)[-RAMP_ROWS:]] = np.geomspace(
            1, RAMP_GAIN, RAMP_ROWS
        )

    def case(self, *, ramp: bool = False) -> Case:
        gains = self.gains if ramp else 1.0
        channels = {
            axis: {"rms": each["rms"] * gains} for axis, each in self._trend.channels.items()
        }
        trend, name = replace(self._trend, channels=channels), self._sensor.id

        def arrivals() -> Iterator[Arrival]:
            for reading, running in zip(trend.readings(), self.running.tolist(), strict=True):
                yield Arrival(name, reading, running)

        return Case(f"factory {name}, ramp {ramp}", (self._sensor,), arrivals)


def ims_test() -> Case:
    """The four bearings of the first test, which share a shaft."""
    runs, entry = find_runs([data() / "ims-trends"]), rig_settings("ims").sensor("test1")
    sensors = tuple(structs.replace(entry, id=run.name, machine="test-1") for run in runs)

    def arrivals() -> Iterator[Arrival]:
        return heapq.merge(*map(_arrivals, runs, sensors), key=lambda each: each.data.time_s or 0)

    return Case("IMS test 1", sensors, arrivals)


def lone_runs(folder: str, rig: str | None = None) -> Iterator[Case]:
    """Yield each run to failure in a folder. With no `rig`, it is the varying-speed one."""
    for run in find_runs([data() / Path(folder)]):
        entry = rig_settings(rig).sensor(run.name) if rig else VARYING_SPEED
        sensor = structs.replace(entry, id=run.name)
        yield Case(f"{folder}/{run.name}", (sensor,), partial(_arrivals, run, sensor))


def _arrivals(run: Run, sensor: SensorSettings) -> Iterator[Arrival]:
    if run.files:
        return (Arrival(sensor.id, frame) for _, frame in run.frames(sensor))
    readings: Iterator[Reading] = run.readings(sensor)
    return (Arrival(sensor.id, reading) for reading in readings)
