"""Where the public recordings are. docs/contributing.md gives the folder's layout."""

import csv
import os
from pathlib import Path

from agent.settings.loading import load_settings
from agent.settings.schema import Settings
from tests.harness.agents import ROOT

VARIABLE = "BEARINGWATCH_DATA"
XJTU = "XJTU-SY_Bearing_Datasets"


def data_folder() -> Path | None:
    return Path(os.environ[VARIABLE]) if os.environ.get(VARIABLE) else None


def rig_settings(name: str) -> Settings:
    return load_settings(ROOT / "configs" / f"{name}.yaml")


def read_index(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def alarm_windows(data: Path, dataset: str) -> dict[str, range]:
    """Return the frames within which each run's first alarm counts. They are model-labelled."""
    return {
        row["bearing"]: range(int(row["earliest_alarm"]), int(row["latest_alarm"]) + 1)
        for row in read_index(data / "onsets.csv")
        if row["dataset"] == dataset
    }
