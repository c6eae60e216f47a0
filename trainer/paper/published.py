"""The paper's set-up and its figures. published.csv has its tables' means, in minutes."""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from agent.settings.schema import SensorSettings, Settings
from trainer.models.recipe import SizeName

CENSORING_PERCENTS = (25, 50, 75)
FOLDS = 5

# The authors' code transforms across the two channels and not along time. So its five band levels
# come to the mean of |horizontal| + |vertical| over these raw samples and the ones after them.
AUTHORS_SAMPLES = (12, 34, 71, 107, 171)


class Condition(NamedTuple):
    """One of XJTU-SY's operating conditions, and the paper's choices for it."""

    name: str
    shaft_rpm: float
    final_sensitivity: float
    window: int
    size: SizeName


class PublishedBearing(NamedTuple):
    """`event` is a zero-based minute."""

    condition: Condition
    frames: int
    event: int
    cra: float


CONDITIONS = C1, C2, C3 = (
    Condition("C1", 2100, 1.5, 2, "small"),
    Condition("C2", 2250, 1.75, 4, "medium"),
    Condition("C3", 2400, 2.0, 6, "large"),
)
BEARINGS = {
    "Bearing1_1": PublishedBearing(C1, 123, 77, 0.8745),
    "Bearing1_2": PublishedBearing(C1, 161, 89, 0.5501),
    "Bearing1_3": PublishedBearing(C1, 158, 62, 0.8782),
    "Bearing1_4": PublishedBearing(C1, 122, 70, 0.6922),
    "Bearing1_5": PublishedBearing(C1, 52, 36, 0.7980),
    "Bearing2_1": PublishedBearing(C2, 491, 245, 0.7649),
    "Bearing2_2": PublishedBearing(C2, 161, 77, -0.7065),
    "Bearing2_3": PublishedBearing(C2, 533, 316, 0.4041),
    "Bearing2_4": PublishedBearing(C2, 42, 17, -8.3418),
    "Bearing2_5": PublishedBearing(C2, 339, 193, 0.0388),
    "Bearing3_1": PublishedBearing(C3, 2538, 1014, 0.1936),
    "Bearing3_2": PublishedBearing(C3, 2496, 612, 0.3039),
    "Bearing3_3": PublishedBearing(C3, 371, 206, -0.5153),
    "Bearing3_4": PublishedBearing(C3, 1515, 514, 0.6112),
    "Bearing3_5": PublishedBearing(C3, 114, 69, -1.4658),
}
SETTINGS = Settings(
    sensors=tuple(
        SensorSettings(
            id=name,
            bearing="ldk-uer204",
            shaft_rpm=bearing.condition.shaft_rpm,
            sample_rate_hz=25_600,
            interval_s=60,
        )
        for name, bearing in BEARINGS.items()
    )
)


def published_scores(condition: str, model: str, censoring: int) -> dict[str, float]:
    """Return what the paper gives for one cell of its tables, which may be nothing."""
    return _tables().get((condition, model, censoring), {})


@cache
def _tables() -> dict[tuple[str, str, int], dict[str, float]]:
    lines = (files("trainer.paper") / "published.csv").read_text("utf-8").splitlines()
    tables = {}
    for row in csv.DictReader(lines):
        key = row.pop("condition"), row.pop("model"), int(row.pop("censoring"))
        tables[key] = {name: float(value) for name, value in row.items() if value}
    return tables
