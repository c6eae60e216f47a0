"""Hold whole bearings out, and score the model's estimates for them beside a constant's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agent.errors import TrainingError
from agent.messages import Target
from agent.numerics import Floats, Integers
from agent.prognosis.curve import Curve
from trainer.data.labels import SCORING_COLUMNS, read_frames
from trainer.data.lives import Life
from trainer.data.rows import evenly, grouped_folds, inputs_of, thinned
from trainer.models.baselines import constant_curve
from trainer.models.fitting import fit
from trainer.models.recipe import Recipe
from trainer.scoring import prognostic
from trainer.scoring.censored import Outcomes, median_time, true_mae
from trainer.workers import Workers

MOST_SCORED = 3000  # Frames of one bearing.
POOLED_FRAMES = 40  # From each bearing, where bearings are compared with each other.
BRIER_POINTS = 50
BRIER_QUANTILE = 0.9  # Of the pooled lives, to which the Brier score is integrated.
BOOTSTRAP_DRAWS = 10_000
LIGHT_FLEET = 40  # Bearings. Wear models for fewer are fitted sooner than a process starts.
CONTENDERS = ("model", "constant")

Scores = dict[str, float]


@dataclass(frozen=True)
class Estimates:
    """One contender's estimates for one bearing. A p90 that its curve never reaches is infinite."""

    p10_s: Floats
    median_s: Floats
    p90_s: Floats
    survival: Floats  # (frames, Brier times)


@dataclass(frozen=True)
class HeldOut:
    """A bearing's scored frames, what was estimated at each, and each contender's scores."""

    name: str
    age_s: Floats
    truth: Outcomes
    estimates: dict[str, Estimates]
    scores: dict[str, Scores]


@dataclass(frozen=True)
class Evaluation:
    """Overall scores are means over bearings. `unscored` had no alarm, or no frame after it."""

    recipe: Recipe
    folds: int
    bearings: list[HeldOut]
    overall: dict[str, Scores]
    unscored: list[str]


class _Plan(NamedTuple):
    lives: Sequence[Life]
    scored: list[Integers]
    recipe: Recipe
    everyone: Outcomes
    brier_times_s: Floats


def scoring_starts(lives: Sequence[Life], target: Target, rule: str) -> list[int | None]:
    """Return each life's first scored frame: its `alarm`, its `start`, or as a file says."""
    if rule == "start" or (rule, target) == ("alarm", "onset"):
        return [0] * len(lives)
    if rule == "alarm":
        return [life.first_alarm for life in lives]
    return read_frames(Path(rule), SCORING_COLUMNS, lives)


def evaluate(
    lives: Sequence[Life],
    recipe: Recipe,
    workers: Workers,
    *,
    folds: int | None = None,
    score_from: str = "alarm",
) -> Evaluation:
    """Leave one bearing out at a time, or one of `folds` groups. Raises TrainingError."""
    starts = scoring_starts(lives, recipe.target, score_from)
    scored = [
        _scored(life, start, recipe.target) for life, start in zip(lives, starts, strict=True)
    ]
    truths = [_truth(life, each, recipe.target) for life, each in zip(lives, scored, strict=True)]
    failed = [
        life.ending == "failed" and len(each) > 0 for life, each in zip(lives, scored, strict=True)
    ]
    if sum(failed) < 2:
        raise TrainingError(
            "holding bearings out needs two runs that failed and have frames to score; "
            f"there are {sum(failed)}"
        )
    everyone = _pooled([truth for truth in truths if len(truth.time)])
    horizon_s = np.quantile(everyone.time, BRIER_QUANTILE)
    plan = _Plan(lives, scored, recipe, everyone, np.linspace(0, horizon_s, BRIER_POINTS))
    order = np.argsort(~np.array(failed), kind="stable")  # So each fold leaves failures to learn.
    groups = [order[fold].tolist() for fold in grouped_folds(len(lives), folds)]
    groups = [group for group in groups if any(len(scored[place]) for place in group)]
    is_light = recipe.kind == "wear" and len(groups) < LIGHT_FLEET
    results = workers.map(partial(_hold_out, plan), groups, "Holding out", is_light=is_light)
    by_place = {place: bearing for result in results for place, bearing in result.items()}
    bearings = [by_place[place] for place in sorted(by_place)]
    return Evaluation(
        recipe,
        len(groups),
        bearings,
        {name: _overall(bearings, name, everyone, recipe.seed) for name in CONTENDERS},
        [life.name for place, life in enumerate(lives) if place not in by_place],
    )


def _scored(life: Life, start: int | None, target: Target) -> Integers:
    frames = np.arange(len(life) if start is None else start, len(life))
    return thinned(frames[life.event(target)[0] - life.age_s[frames] > 1e-3], MOST_SCORED)


def _truth(life: Life, frames: Integers, target: Target) -> Outcomes:
    event_s, observed = life.event(target)
    return Outcomes(event_s - life.age_s[frames], np.full(len(frames), observed))


def _sample(values: Floats) -> Integers:
    return evenly(np.arange(len(values)), POOLED_FRAMES)


def _pooled(truths: list[Outcomes]) -> Outcomes:
    return Outcomes(
        np.concatenate([each.time[_sample(each.time)] for each in truths]),
        np.concatenate([each.observed[_sample(each.time)] for each in truths]),
    )


def _hold_out(plan: _Plan, held: list[int]) -> dict[int, HeldOut]:
    lives, recipe = plan.lives, plan.recipe
    kept = [place for place in range(len(lives)) if place not in held]
    model = fit([lives[place] for place in kept], recipe)
    truths = [_truth(lives[place], plan.scored[place], recipe.target) for place in kept]
    constant = constant_curve([each.time for each in truths if each.observed.any()])
    results = {}
    for place in (place for place in held if len(plan.scored[place])):
        life, frames = lives[place], plan.scored[place]
        if missing := [name for name in model.names if name not in life.columns]:
            raise TrainingError(f"{life.name} lacks {', '.join(missing)}, which the others have")
        rows = inputs_of(life, model.names, recipe.average_frames)[frames]
        truth = _truth(life, frames, recipe.target)
        estimates = {
            "model": _estimates(list(map(model.curve, rows)), plan.brier_times_s),
            "constant": _estimates([constant] * len(rows), plan.brier_times_s),
        }
        scores = {name: _scores(each, truth, plan) for name, each in estimates.items()}
        results[place] = HeldOut(life.name, life.age_s[frames], truth, estimates, scores)
    return results


def _estimates(curves: list[Curve], times_s: Floats) -> Estimates:
    """A p10 or a median that the curve never reaches counts as the curve's last time."""
    return Estimates(
        p10_s=np.array([each.time_at(0.9) or each.times_s[-1] for each in curves]),
        median_s=np.array(list(map(median_time, curves))),
        p90_s=np.array([each.time_at(0.1) or np.inf for each in curves]),
        survival=np.array([np.interp(times_s, each.times_s, each.survival) for each in curves]),
    )


def _scores(estimates: Estimates, truth: Outcomes, plan: _Plan) -> Scores:
    """A censored bearing has no true life, and so only a Brier score."""
    brier = prognostic.integrated_brier(
        estimates.survival, plan.brier_times_s, truth, plan.everyone
    )
    if not truth.observed.all():
        return {"brier": brier}
    median_s, true_s = estimates.median_s, truth.time
    widths_s = estimates.p90_s - estimates.p10_s
    is_bounded = np.isfinite(widths_s)
    return {
        "mae_s": true_mae(median_s, true_s),
        "log_error": prognostic.log_error(median_s, true_s),
        "coverage": float(((estimates.p10_s <= true_s) & (true_s <= estimates.p90_s)).mean()),
        "width_s": float(widths_s[is_bounded].mean()) if is_bounded.any() else np.nan,
        "unbounded": float((~is_bounded).mean()),
        "cra": prognostic.cra(median_s, true_s),
        "alpha_lambda": prognostic.alpha_lambda(median_s, true_s),
        "horizon_s": prognostic.prognostic_horizon(median_s, true_s),
        "concordance": prognostic.concordance(median_s, truth),
        "brier": brier,
        "phm_2012": prognostic.phm_2012(median_s, true_s),
    }


def _overall(bearings: list[HeldOut], contender: str, everyone: Outcomes, seed: int) -> Scores:
    each = [bearing.scores[contender] for bearing in bearings]
    overall = {}
    for name in max(each, key=len):
        values = [scores[name] for scores in each if np.isfinite(scores.get(name, np.nan))]
        overall[name] = float(np.mean(values)) if values else np.nan
    medians_s = [bearing.estimates[contender].median_s for bearing in bearings]
    pooled_s = np.concatenate([values[_sample(values)] for values in medians_s])
    overall["concordance"] = prognostic.concordance(pooled_s, everyone)
    coverages = [scores["coverage"] for scores in each if "coverage" in scores]
    drawn = np.random.default_rng(seed).choice(coverages, (BOOTSTRAP_DRAWS, len(coverages)))
    low, high = np.quantile(drawn.mean(axis=1), [0.025, 0.975]).tolist()
    return overall | {"coverage_low": low, "coverage_high": high}
