"""The real recordings whose faults are known, each with its stated speed and bearing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from agent.bearing import Fault
from agent.diagnosis.recording import Diagnosis, diagnose
from agent.frames.frame import Frame
from agent.indicators.reading import MeasureMemory, Reading, measure
from agent.numerics import Floats
from agent.settings.schema import SensorSettings
from benchmarks.detection.splicing import ADI, GEARBOX
from simulator.recordings.waveforms import read_recording
from tests.harness.recordings import XJTU, alarm_windows, read_index

RACES: tuple[Fault, ...] = ("outer_race", "inner_race")
SOUND = ("healthy", "unbalance", "misalignment", "bent_shaft")
FRAMES_PER_STAGE = 4

Speeds = float | tuple[float, float]


@dataclass(frozen=True, eq=False)
class Specimen:
    """One recording. `truth` is a fault, one of SOUND, or `damaged` where no part is stated."""

    rig: str
    name: str
    samples: Floats  # In g, as (channels, samples).
    sample_rate_hz: float
    shaft_rpm: float
    bearing: Any
    truth: str
    detail: str = ""
    load: str | None = None

    def reading(self, sensor: SensorSettings) -> Reading:
        frame = Frame(self.samples, sample_rate_hz=self.sample_rate_hz)
        return measure(frame, sensor, MeasureMemory())

    def diagnosis(self, shaft_rpm: Speeds, bearing: Any) -> Diagnosis:
        """Do what `bearingwatch diagnose` does when it is told this speed and this bearing."""
        sensor = SensorSettings(id=self.rig, shaft_rpm=shaft_rpm, bearing=bearing)
        return diagnose(self.reading(sensor), sensor)


@cache
def laboratory(data: Path) -> tuple[Specimen, ...]:
    return (*cwru(data), *adi(data), *xjtu(data), *gearbox(data))


def cwru(data: Path) -> Iterator[Specimen]:
    for row in read_index(data / "cwru" / "index.csv"):
        truth = row["seeded_fault"].replace("none", "healthy")
        yield _indexed("CWRU", data / "cwru", row | {"truth": truth}, "skf-6205")


def adi(data: Path) -> Iterator[Specimen]:
    for row in read_index(data / "adi-mems" / "index.csv"):
        yield _indexed("ADI", data / "adi-mems", row, ADI.bearing)


def gearbox(data: Path) -> Iterator[Specimen]:
    for row in read_index(data / "gearbox" / "index.csv"):
        found = _indexed("gearbox", data / "gearbox", row, None)
        yield replace(found, samples=GEARBOX.g_per_unit * found.samples)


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
                samples = _samples(folder / f"{frame}.csv")
                yield Specimen(
                    "XJTU-SY", f"{name}/{frame}", samples, 25_600, 2100, "ldk-uer204", truth
                )


def field(data: Path) -> Iterator[Specimen]:
    """Each file states its rate, its speed in Hz and its bearing's orders."""
    for path in sorted((data / "mfpt-field").glob("*.mat")):
        stated = loadmat(path, simplify_cells=True)["bearing"]
        names = {"bpfo": "outer", "bpfi": "inner", "bsf": "ball", "ftf": "cage"}
        orders = {ours: float(stated[theirs]) for ours, theirs in names.items()}
        rate_hz, rpm = float(stated["sr"]), 60 * float(stated["rate"])
        yield Specimen("MFPT", path.stem, _samples(path), rate_hz, rpm, orders, "damaged")


def _indexed(rig: str, folder: Path, row: dict[str, str], bearing: Any) -> Specimen:
    facts = (float(row["sample_rate_hz"]), float(row["shaft_rpm"]), bearing, row["truth"])
    path = folder / row["file"]
    return Specimen(rig, path.stem, _samples(path), *facts, row.get("detail", ""), row.get("load"))


def _samples(path: Path) -> Floats:
    return read_recording(path).frame(SensorSettings(id="recording")).samples
