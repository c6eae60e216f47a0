"""The part that runs against the first release's code, so it imports only what that has."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from agent.prognosis.model import Model
from agent.settings.schema import SensorSettings, Settings
from simulator.recordings.discovery import find_runs
from trainer.data.cache import default_folder
from trainer.data.lives import Life, extract_lives
from trainer.data.rows import inputs_of, thinned
from trainer.models.fitting import fit
from trainer.models.recipe import Recipe
from trainer.workers import Workers


def estimates(
    folders: dict[str, str], entries: list[tuple[str, str, Any, bool]], trials: list[Any]
) -> list[list[list[float]]]:
    """Train the release's default model for each trial, and return its estimates for a bearing.

    An entry is a rig, a run, its settings and whether it failed. A trial is the training bearings,
    the scored one, its first scored frame (None for wherever an alarm stands), the most frames to
    score, and a stretch of its clock.
    """
    lives = {}
    for rig, name, settings, has_failed in entries:
        runs = [run for run in find_runs([Path(folders[rig])]) if run.name == name]
        sensors = Settings(sensors=(msgspec.convert(settings, SensorSettings),))
        (life,) = extract_lives(runs, sensors, Workers(), default_folder())
        lives[rig, name] = replace(life, ending="failed" if has_failed else "removed")
    return [
        _quantiles(
            fit([lives[rig, name] for rig, name in training], Recipe()),
            lives[held[0], held[1]],
            *rest,
        )
        for training, held, *rest in trials
    ]


def _quantiles(
    model: Model, life: Life, start: int | None, most: int, stretch: float
) -> list[list[float]]:
    """Return p10, the median, p90, the curve's end and the true life left, for each frame."""
    is_scored = life.columns["alarmed"] > 0 if start is None else life.columns["frame"] >= start
    frames = thinned(np.flatnonzero(is_scored & (life.age_s < life.life_s)), most)
    factors = [stretch if name.endswith("_s") else 1.0 for name in model.names]
    curves = map(model.curve, inputs_of(life, model.names, 1)[frames] * factors)
    return [
        [
            curve.time_at(0.9) or curve.times_s[-1],
            curve.time_at(0.5) or curve.times_s[-1],
            curve.time_at(0.1) or np.inf,
            curve.times_s[-1],
            stretch * (life.life_s - life.age_s[frame]),
        ]
        for frame, curve in zip(frames, curves, strict=True)
    ]
