"""Write synthetic machines as trend tables, with a manifest and settings that fit them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from agent.indicators.reading import MeasureMemory, Reading, measure
from agent.settings.schema import SensorSettings
from simulator.plant.life import MachineLife
from simulator.recordings.manifest import Entry
from simulator.recordings.trends import Trend, write_trend
from simulator.synthetic.writing import describe, make_folder


def write_tables(
    lives: Sequence[MachineLife], folder: Path, on_row: Callable[[], None] = lambda: None
) -> None:
    """Write a table for each sensor. Waveforms are measured, and only their indicators kept."""
    make_folder(folder)
    sensors = [(life, sensor) for life in lives for sensor in life.machine.settings()]
    for life, sensor in sensors:
        write_trend(Trend.of(_readings(life, sensor, on_row)), folder / f"{sensor.id}.csv")
    entries = [Entry(sensor.id, "running") for _, sensor in sensors]
    describe(folder, entries, [sensor for _, sensor in sensors])


def _readings(
    life: MachineLife, sensor: SensorSettings, on_row: Callable[[], None]
) -> Iterator[Reading]:
    """A table has no other topics, so what a controller tells goes into its rows."""
    memory, is_told = MeasureMemory(), life.machine.tells != "nothing"
    for name, frame, shaft_rpm, load in life.moments():
        if name == sensor.id:
            reading = measure(frame, sensor, memory, shaft_rpm if is_told else None)
            yield replace(reading, shaft_rpm=shaft_rpm, load=load) if is_told else reading
            on_row()
