"""The real recordings whose faults are known, each with its stated speed and bearing."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from agent.diagnosis.recording import Diagnosis, diagnose
from agent.frames.frame import Frame
from agent.indicators.reading import MeasureMemory, Reading, measure
from agent.numerics import Floats
from agent.settings.schema import SensorSettings
from agent.settings.units import G_PER_UNIT
from simulator.recordings.waveforms import read_recording
from tests.harness.recordings import XJTU, alarm_windows, read_index

RACES = ("outer_race", "inner_race")
SOUND = ("healthy", "unbalance", "misalignment", "bent_shaft")
FRAMES_PER_STAGE = 4

# This geometry gives the orders of 3.05 and 4.95 that were measured on the rig.
ADI_BEARING = {"rolling_elements": 8, "element_diameter_mm": 7.94, "pitch_diameter_mm": 33.43}

Speeds = float | tuple[float, float]


@dataclass(frozen=True)
class Specimen:
    """One recording. `truth` is a fault, one of SOUND, or `damaged` where no part is stated."""

    rig: str
    path: Path
    sample_rate_hz: float
    shaft_rpm: float
    bearing: Any
    truth: str
    detail: str = ""
    load: float | None = None
    g_per_unit: float = 1.0

    @property
    def name(self) -> str:
        return f"{self.path.parent.name}/{self.path.stem}"

    @cached_property
    def samples(self) -> Floats:
        """In g, as (channels, samples)."""
        sensor = SensorSettings(id=self.rig, sample_rate_hz=self.sample_rate_hz)
        return self.g_per_unit * read_recording(self.path).frame(sensor).samples

    def reading(self, sensor: SensorSettings) -> Reading:
        frame = Frame(self.samples, sample_rate_hz=self.sample_rate_hz)
        return measure(frame, sensor, MeasureMemory())

    def diagnosis(self, shaft_rpm: Speeds, bearing: Any) -> Diagnosis:
        """Do what `bearingwatch diagnose` does when it is told this speed and this bearing."""
        sensor = SensorSettings(id=self.rig, shaft_rpm=shaft_rpm, bearing=bearing)
        return diagnose(self.reading(sensor), sensor)


def laboratory(data: Path) -> list[Specimen]:
    return [*cwru(data), *adi(data), *xjtu(data), *gearbox(data)]


def cwru(data: Path) -> Iterator[Specimen]:
    for row, *facts in _indexed(data / "cwru"):
        yield Specimen("CWRU", *facts, "skf-6205", row["seeded_fault"].replace("none", "healthy"))


def adi(data: Path) -> Iterator[Specimen]:
    for row, *facts in _indexed(data / "adi-mems"):
        yield Specimen("ADI", *facts, ADI_BEARING, row["truth"], row["detail"], float(row["load"]))


def gearbox(data: Path) -> Iterator[Specimen]:
    """Its bearings are unknown, and its levels are plausible in m/s²."""
    for row, *facts in _indexed(data / "gearbox"):
        yield Specimen("gearbox", *facts, None, row["truth"], g_per_unit=G_PER_UNIT["m/s2"])


def xjtu(data: Path) -> Iterator[Specimen]:
    """Take frames evenly from before each run's alarm window, and from its end to the failure."""
    for name in ("Bearing1_1", "Bearing1_2", "Bearing1_3"):
        folder, window = data / XJTU / "35Hz12kN" / name, alarm_windows(data, "xjtu")[name]
        stages = {
            "healthy": (1, window[0] - 10),
            "outer_race": (window[-1], len(list(folder.glob("*.csv")))),
        }
        for truth, ends in stages.items():
            for frame in np.linspace(*ends, FRAMES_PER_STAGE).round().astype(int):
                yield Specimen("XJTU-SY", folder / f"{frame}.csv", 25_600, 2100, "ldk-uer204", truth)


def field(data: Path) -> Iterator[Specimen]:
    """Each file states its rate, its speed in Hz and its bearing's orders."""
    for path in sorted((data / "mfpt-field").glob("*.mat")):
        stated = loadmat(path, simplify_cells=True)["bearing"]
        names = {"bpfo": "outer", "bpfi": "inner", "bsf": "ball", "ftf": "cage"}
        orders = {ours: float(stated[theirs]) for ours, theirs in names.items()}
        rate_hz, rpm = float(stated["sr"]), 60 * float(stated["rate"])
        yield Specimen("MFPT", path, rate_hz, rpm, orders, "damaged")


def _indexed(folder: Path) -> Iterator[tuple[dict[str, str], Path, float, float]]:
    for row in read_index(folder / "index.csv"):
        yield row, folder / row["file"], float(row["sample_rate_hz"]), float(row["shaft_rpm"])
