"""The report of `evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trainer.reports.document import (
    BLUE,
    GREY,
    INK,
    Plot,
    Table,
    number,
    panels,
    rendered,
    write_page,
)
from trainer.scoring.evaluation import CONTENDERS, Evaluation, Scores

FORMAT_VERSION = 1
MOST_PANELS = 30


class _Metric(NamedTuple):
    label: str
    short: str
    meaning: str


_METRICS = {
    "mae_s": _Metric("MAE", "MAE", "of the median; lower is better"),
    "log_error": _Metric("Log error", "Log error", "|ln(median / true)|; lower is better"),
    "coverage": _Metric("Coverage", "Coverage", "of the 80% interval; should be near 0.8"),
    "width_s": _Metric("Width", "Width", "of the 80% interval, where bounded"),
    "unbounded": _Metric("Unbounded", "Unbounded", "share of intervals with no upper end"),
    "cra": _Metric("CRA", "CRA", "cumulative relative accuracy; 1 is best"),
    "alpha_lambda": _Metric("α-λ accuracy", "α-λ", "share within ±20%; 1 is best"),
    "horizon_s": _Metric("Prognostic horizon", "Horizon", "longer is better"),
    "concordance": _Metric("Concordance", "C-index", "0.5 is chance, 1 is best"),
    "brier": _Metric("Integrated Brier", "Brier", "lower is better"),
    "phm_2012": _Metric("PHM 2012 score", "PHM", "1 is best"),
}
_BRIEF = ("mae_s", "log_error", "coverage")


def summary(evaluation: Evaluation) -> list[str]:
    recipe = evaluation.recipe
    lines = [
        f"The {recipe.kind} model for {recipe.target}, on {len(evaluation.bearings)} bearings held "
        f"out in {evaluation.folds} folds. The constant is the training bearings' median life left."
    ]
    if evaluation.unscored:
        lines.append(
            f"With no frames to score, and only trained on: {', '.join(evaluation.unscored)}."
        )
    return lines


def tables(evaluation: Evaluation, *, brief: bool) -> list[Table]:
    """Return the scores by bearing and overall. `brief` keeps the first narrow, for a terminal."""
    unit = _unit(evaluation)
    names = _BRIEF if brief else tuple(_METRICS)
    by_bearing = Table(
        "By bearing",
        "The model's score, with the constant's in brackets. A censored bearing has no true life.",
        ["Bearing", "Frames", *(_heading(_METRICS[name].short, name, unit) for name in names)],
        [
            [each.name, str(len(each.age_s))]
            + [
                "{} ({})".format(*(_cell(each.scores[who], name, unit) for who in CONTENDERS))
                for name in names
            ]
            for each in evaluation.bearings
        ],
    )
    model = evaluation.overall["model"]
    overall = Table(
        "Overall",
        "Averaged within each bearing, then across bearings. Resampling the bearings puts the "
        f"model's coverage between {model['coverage_low']:.2f} "
        f"and {model['coverage_high']:.2f} (95%).",
        ["Score", "Meaning", "Model", "Constant"],
        [
            [_heading(metric.label, name, unit), metric.meaning]
            + [_cell(evaluation.overall[who], name, unit) for who in CONTENDERS]
            for name, metric in _METRICS.items()
        ],
        labels=2,
    )
    return [by_bearing, overall]


def as_json(evaluation: Evaluation) -> dict[str, object]:
    return {
        "format_version": FORMAT_VERSION,
        "model": evaluation.recipe.kind,
        "target": evaluation.recipe.target,
        "seed": evaluation.recipe.seed,
        "folds": evaluation.folds,
        "overall": evaluation.overall,
        "bearings": [
            {"name": each.name, "frames": len(each.age_s), **each.scores}
            for each in evaluation.bearings
        ],
        "unscored": evaluation.unscored,
    }


def write_report(evaluation: Evaluation, path: Path, notes: Sequence[str]) -> None:
    by_bearing, overall = tables(evaluation, brief=False)
    parts: list[Table | Plot] = [overall, _courses(evaluation), _by_bearing(evaluation), by_bearing]
    write_page(path, "Remaining life on held-out bearings", [*notes, *summary(evaluation)], parts)


def _unit(evaluation: Evaluation) -> tuple[float, str]:
    longest_s = max(each.truth.time[0] for each in evaluation.bearings)
    return (60, "min") if longest_s < 2e5 else (3600, "h") if longest_s < 4e6 else (86_400, "days")


def _heading(label: str, name: str, unit: tuple[float, str]) -> str:
    return f"{label}, {unit[1]}" if name.endswith("_s") else label


def _cell(scores: Scores, name: str, unit: tuple[float, str]) -> str:
    value = scores.get(name, np.nan)
    return number(value / unit[0]) if name.endswith("_s") else number(value, 2)


def _courses(evaluation: Evaluation) -> Plot:
    size, unit = _unit(evaluation)
    bearings = evaluation.bearings[:MOST_PANELS]
    with panels(len(bearings), 3, f"running time, {unit}", f"life left, {unit}") as (figure, grid):
        for axes, bearing in zip(grid, bearings, strict=True):
            age, model, true = (
                bearing.age_s / size,
                bearing.estimates["model"],
                bearing.truth.time / size,
            )
            constant = bearing.estimates["constant"].median_s / size
            top = 1.15 * max(1.5 * true[0], constant[0], np.quantile(model.median_s, 0.9) / size)
            upper = np.minimum(model.p90_s / size, top)
            axes.fill_between(
                age, model.p10_s / size, upper, color=BLUE, alpha=0.16, lw=0, label="80% interval"
            )
            axes.plot(age, model.median_s / size, color=BLUE, label="median")
            axes.plot(age, constant, color=GREY, ls="--", label="constant")
            is_known = bearing.truth.observed.all()
            axes.plot(
                age,
                true,
                color=INK,
                ls="-" if is_known else ":",
                label="true" if is_known else "at least",
            )
            axes.set(title=bearing.name, ylim=(0, top))
        note = "Each bearing is estimated by a model that never saw it."
        if len(bearings) < len(evaluation.bearings):
            note += f" The first {MOST_PANELS} are shown."
        return Plot("courses", "Estimates as the life runs down", note, rendered(figure))


def _by_bearing(evaluation: Evaluation) -> Plot:
    bearings = [each for each in evaluation.bearings if "mae_s" in each.scores["model"]]
    with panels(2, 2, "bearings, in the order of the model's score", "") as (figure, grid):
        for axes, name in zip(grid, ("log_error", "coverage"), strict=True):
            values = np.array([[each.scores[who][name] for who in CONTENDERS] for each in bearings])
            model, constant = values[np.argsort(values[:, 0])].T
            axes.plot(constant, "s", color=GREY, ms=4, label="constant")
            axes.plot(model, "o", color=BLUE, ms=5, label="model")
            axes.set(title=_METRICS[name].label, xticks=[], ylim=(-0.03, None))
        grid[1].axhline(0.8, color=INK, lw=0.8, label="nominal coverage")
        note = "Coverage holds on average over bearings, and not for each one."
        return Plot("bearings", "How the bearings differ", note, rendered(figure))
