"""A life: what the agent's own monitor knew at each frame of a run, and how the run ended."""

import logging
import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec import structs

from agent.bearing import BANDS
from agent.detection.rulsurv import paper_levels
from agent.errors import TrainingError
from agent.messages import Target
from agent.monitor.monitor import Assessment, Monitor
from agent.numerics import Floats
from agent.settings.schema import SensorSettings, Settings
from simulator.recordings.manifest import Ending, count_endings
from simulator.recordings.runs import Run
from trainer.data import cache
from trainer.workers import Workers

log = logging.getLogger(__name__)

LIGHT_BYTES = 50e6  # Less than this is read sooner than a process starts.

Columns = dict[str, Floats]


@dataclass(frozen=True)
class Life:
    """`columns` has a value for each judged frame: every model input, `frame`, `kl` and each band.

    `onset` is an index into them, once the life is labelled, and None if no damage was seen.
    """

    name: str
    sensor: SensorSettings
    columns: Columns
    ending: Ending
    life_s: float
    is_assumed: bool = False  # No manifest says how it ended.
    onset: int | None = None

    def __len__(self) -> int:
        return len(self.age_s)

    @property
    def age_s(self) -> Floats:
        return self.columns["age_s"]

    @property
    def interval_s(self) -> float:
        return float(np.median(np.diff(self.age_s))) or self.sensor.nominal_interval_s

    @property
    def first_alarm(self) -> int | None:
        alarmed = np.flatnonzero(self.columns["alarmed"])
        return int(alarmed[0]) if len(alarmed) else None

    def event(self, target: Target) -> tuple[float, bool]:
        """Return the age at the event and True, or the last age known without it and False."""
        if target == "end_of_life":
            return self.life_s, self.ending == "failed"
        if self.onset is not None:  # The paper counts the onset's own frame as time left.
            return float(self.age_s[self.onset]) + self.interval_s, True
        return self.life_s + self.interval_s, self.ending == "failed"


def extract_lives(
    runs: Sequence[Run], settings: Settings, workers: Workers, cache_dir: Path | None = None
) -> list[Life]:
    """Follow each run with a monitor, or recall the result. Few frames are in memory at once."""
    runs = _without_older_exports(runs)
    tasks = [(run.absolute(), _without_model(run.settings(settings))) for run in runs]
    paths = [cache.path_for(*task, cache_dir) for task in tasks]
    found = [cache.load(path) for path in paths]
    missing = [place for place, columns in enumerate(found) if columns is None]
    size = sum(file.stat().st_size for place in missing for file in runs[place].files)
    results = workers.map(
        _follow, [tasks[place] for place in missing], "Reading runs", is_light=size < LIGHT_BYTES
    )
    for place, result in zip(missing, results, strict=True):
        found[place] = result
        cache.store(paths[place], result)
    names = Counter(run.name for run in runs)
    lives = []
    for (run, sensor), columns in zip(tasks, found, strict=True):
        name = run.name if names[run.name] == 1 else f"{run.path.parent.name}/{run.name}"
        if columns and columns["age_s"][-1] > columns["age_s"][0]:
            lives.append(_life(name, run, sensor, columns))
        else:
            log.warning("%s has fewer than two frames of a running machine; left out", run.path)
    if not lives:
        raise TrainingError("no run has two frames of a running machine")
    return lives


def describe_endings(lives: Sequence[Life]) -> str:
    """Return how many runs ended each way, and how many of those endings are assumed."""
    text = f"{len(lives)} runs: {count_endings([life.ending for life in lives])}."
    if assumed := sum(life.is_assumed for life in lives):
        text += f" With no manifest, {assumed} are assumed to have failed at their last frame."
    return text


def _follow(task: tuple[Run, SensorSettings]) -> Columns:
    run, sensor = task
    return columns_of(run.assessments(Monitor(sensor, name=run.name)))


def columns_of(assessments: Iterable[Assessment]) -> Columns:
    """Gather the values that every judged frame has."""
    rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
    count = 0
    for each in assessments:
        if each.inputs and each.reading:
            levels = paper_levels(next(iter(each.reading.channels.values())))
            others = {"frame": each.status.frame, "kl": each.status.highest_kl}
            values = each.inputs | dict.fromkeys(BANDS, math.nan) | levels | others
            for name, value in values.items():
                rows[name].append(value)
            count += 1
    whole = {name: np.array(values) for name, values in rows.items() if len(values) == count}
    return {name: values for name, values in whole.items() if np.isfinite(values).all()}


def _life(name: str, run: Run, sensor: SensorSettings, columns: Columns) -> Life:
    entry, last_s = run.entry, float(columns["age_s"][-1])
    if entry is None:
        return Life(name, sensor, columns, "failed", last_s, is_assumed=True)
    life_s = last_s if entry.life_s is None else entry.life_s
    kept = columns["age_s"] <= life_s + 1e-3  # Recording may go on after the bearing's end.
    if kept.sum() < 2:
        raise TrainingError(f"the manifest gives {name} a life_s of {life_s:g}: under two frames")
    return Life(
        name, sensor, {key: each[kept] for key, each in columns.items()}, entry.outcome, life_s
    )


def _without_model(sensor: SensorSettings) -> SensorSettings:
    return structs.replace(sensor, model=None, planning=None)


def _without_older_exports(runs: Sequence[Run]) -> list[Run]:
    """Two exports of one gateway hold the same runs, and each bearing must count once."""
    latest: dict[object, Run] = {}
    for run in sorted(runs, key=_how_far):
        latest[(run.entry.sensor, run.entry.run_id) if run.entry and run.entry.run_id else run] = (
            run
        )
    if repeated := len(runs) - len(latest):
        log.warning("%d runs were exported more than once; the latest of each is used", repeated)
    return [run for run in runs if run in latest.values()]


def _how_far(run: Run) -> tuple[bool, float]:
    return (run.entry.outcome != "running", run.entry.life_s or 0.0) if run.entry else (True, 0.0)
