"""Fit the law of agent/prognosis/law.py: afresh on several rigs, or from a start towards a site.

The frames of one bearing are not independent evidence, so each bearing has a fixed weight.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from agent.errors import TrainingError
from agent.numerics import Flags, Floats, Integers
from agent.prognosis.burr import burr
from agent.prognosis.law import AGE_SPREAD, FAILURE_RISE, LAW_INPUTS, TERMS, Law, terms
from agent.prognosis.wear import TimeScale
from trainer.data.lives import Life
from trainer.data.replay import found_damaged
from trainer.data.rows import ROWS_PER_STAGE, grouped_folds, thinned

FOUND_AT = (0.1, 0.3, 0.5, 0.7)  # Shares of a course, at which watching is made to begin.
LEAST_FOUND_WIDENING = 1.15  # The trial above cannot show damage far older than the watch.

# How far a site's constants may plausibly lie from the built-in ones: TERMS, then the duration's.
SITE_DEVIATIONS = np.array([1.0, 1.0, 1.0, 1.0, 0.7])
# With more than 1 for the age, a shorter course would promise a longer life, without limit.
HIGHEST = np.array([1.0 if name == "age" else np.inf for name in (*TERMS, "duration")])
SPREAD_DEVIATION = 0.25  # Of its logarithm.
BEARING_WEIGHT = 3.0  # A course's start, middle and end are about as good as three lives.
START_WORTH = 2.0  # Failures, in the level at which bearings fail and in the time scale.
FAILURE_RISES = (1.0, 4.0)  # Outside these, a run's last level says little of why it ended.
FEWEST_TO_HOLD_OUT = 3
CALIBRATION_FOLDS = 10


@dataclass(frozen=True)
class _Frames:
    """Frames under an alarm. `ratio` is ln(time left / time since the onset)."""

    terms: Floats
    ratio: Floats
    damage_s: Floats
    is_age_known: Flags
    observed: Flags
    weight: Floats  # Each run's frames sum to 1.
    run: Integers

    def __getitem__(self, chosen: Flags) -> "_Frames":
        return _Frames(*(getattr(self, each.name)[chosen] for each in fields(self)))


class SiteLaw(NamedTuple):
    """A law with the site's own time scale, as agent/prognosis/wear.py reads it."""

    law: Law
    duration_slope: float
    scale: TimeScale


def fit_law(lives: Sequence[Life]) -> Law:
    """Fit every constant. The spread is that of each rig under a law fitted without it."""
    frames = _frames(lives)
    rigs = np.array([life.rig for life in lives])[frames.run]
    failures = Counter(lives[run].rig for run in np.unique(frames.run[frames.observed]))
    if len(failures) < 2:
        raise TrainingError("fitting the law needs failures under an alarm on two rigs or more")
    # One rig's bearings are alike, so fifteen of them say less than fifteen rigs would.
    shares = np.array([max(failures[rig], 1) ** -0.5 for rig in rigs])
    frames = replace(frames, weight=frames.weight * shares)
    law = _regress(frames)
    residuals = np.empty(len(rigs))
    for rig in set(rigs):
        held = frames[rigs == rig]
        residuals[rigs == rig] = (
            held.ratio - held.terms @ _regress(frames[rigs != rig]).coefficients
        )
    law = law._replace(spread=max(_spread(frames, residuals, law, math.inf), law.spread))
    return _with_found(law, lives)


def adapt_law(start: Law, lives: Sequence[Life]) -> SiteLaw:
    """Return the most probable law, given the site's bearings and `start` as the prior."""
    plain = _frames(lives)
    if not len(plain.run):
        return SiteLaw(start, 0.0, TimeScale())
    failed = np.unique(plain.run[plain.observed])
    start = start._replace(failure_rise=_failure_rise(start, lives), tail=max(len(failed), 1))
    # Over a course, ln(time since the onset) averages one less than ln(its length).
    usual_s = math.exp(1 + np.average(np.log(plain.damage_s), weights=plain.weight))
    scale = TimeScale(usual_s, _site_weight(len(failed)))
    frames = _frames(lives, start.failure_rise, scale)
    durations = list(map(scale.duration_term, frames.damage_s))
    frames = replace(frames, terms=np.column_stack([frames.terms, durations]))
    runs = np.append(failed, np.setdiff1d(frames.run, failed))
    if len(failed) >= FEWEST_TO_HOLD_OUT:
        residuals = np.empty(len(frames.run))
        for fold in grouped_folds(len(runs), CALIBRATION_FOLDS):
            is_held = np.isin(frames.run, runs[fold])
            held = frames[is_held]
            residuals[is_held] = held.ratio - held.terms @ _posterior(frames[~is_held], start)
        start = start._replace(spread=_spread(frames, residuals, start, SPREAD_DEVIATION))
    *coefficients, slope = _posterior(frames, start).tolist()
    return SiteLaw(start._replace(coefficients=tuple(coefficients)), slope, scale)


def _site_weight(failures: int) -> float:
    return failures / (failures + START_WORTH)


def _failure_rise(start: Law, lives: Sequence[Life]) -> float:
    """Each site has a level of its own at which it calls a bearing failed."""
    ends = [
        life.columns["steady_rise"][-1]
        for life in lives
        if life.ending == "failed"
        and life.columns["alarmed"][-1]
        and not life.columns["found_damaged"][-1]
    ]
    if not ends:
        return start.failure_rise
    share = _site_weight(len(ends))
    own = float(np.clip(np.median(ends), *FAILURE_RISES))
    return share * own + (1 - share) * start.failure_rise


def _frames(
    lives: Sequence[Life],
    failure_rise: float = FAILURE_RISE,
    scale: TimeScale | None = None,
    *,
    found: bool = False,
) -> _Frames:
    values, numbers = [], []
    for run, life in enumerate(lives):
        columns, left_s = life.columns, life.life_s - life.age_s
        is_wanted = (columns["alarmed"] > 0) & ((columns["found_damaged"] > 0) == found)
        chosen = thinned(np.flatnonzero(is_wanted & (left_s > 1e-3)), ROWS_PER_STAGE)
        for at in chosen:
            inputs = {name: float(columns[name][at]) for name in LAW_INPUTS}
            damage_s, observed = inputs["damage_s"], life.ending == "failed"
            values.append(terms(scale.applied(inputs) if scale else inputs, failure_rise))
            ratio = math.log(left_s[at] / damage_s)
            numbers.append((ratio, damage_s, inputs["age_known"], observed, 1 / len(chosen), run))
    ratios, damages_s, known, seen, weights, runs = np.reshape(numbers, (-1, 6)).T
    table = np.reshape(values, (-1, len(TERMS)))
    return _Frames(table, ratios, damages_s, known > 0, seen > 0, weights, runs.astype(int))


def _cost(frames: _Frames, residuals: Floats, spread: Floats, tail: float = 1.0) -> float:
    """Return the negative log likelihood. A censored frame says only that it lasted longer."""
    errors = residuals / spread
    survival = burr(tail).log_survival(errors)
    hazard = burr(tail).log_hazard(errors) - np.log(spread)
    return -float(frames.weight @ (survival + frames.observed * hazard))


def _spreads(frames: _Frames, spread: float) -> Floats:
    return np.asarray(np.hypot(spread, ~frames.is_age_known * AGE_SPREAD))


def _regress(frames: _Frames) -> Law:
    def cost(values: Floats) -> float:
        residuals = frames.ratio - frames.terms @ values[1:]
        return _cost(frames, residuals, _spreads(frames, math.exp(values[0])))

    bounds = [(-3, 2), *((None, most) for most in HIGHEST[: len(TERMS)])]
    best = minimize(cost, np.zeros(len(bounds)), method="L-BFGS-B", bounds=bounds).x
    return Law(tuple(best[1:].tolist()), math.exp(best[0]))


def _spread(frames: _Frames, residuals: Floats, start: Law, deviation: float) -> float:
    def cost(log_spread: float) -> float:
        prior = 0.5 * ((log_spread - math.log(start.spread)) / deviation) ** 2
        spreads = _spreads(frames, math.exp(log_spread))
        return prior + BEARING_WEIGHT * _cost(frames, residuals, spreads, start.tail)

    return math.exp(minimize_scalar(cost, bounds=(-3, 2)).x)


def _posterior(frames: _Frames, start: Law) -> Floats:
    """One bearing's quirks look like its site's, so the first few are given less room."""
    prior, count = np.append(start.coefficients, 0.0), len(np.unique(frames.run))
    deviations = SITE_DEVIATIONS * count / (count + 1)
    spreads = _spreads(frames, start.spread)

    def cost(moves: Floats) -> tuple[float, Floats]:
        residuals = frames.ratio - frames.terms @ (prior + moves * deviations)
        of_survival, of_hazard = burr(start.tail).slopes(residuals / spreads)
        pull = of_survival + frames.observed * of_hazard
        slope = (frames.weight * pull / spreads) @ frames.terms * deviations
        value = BEARING_WEIGHT * _cost(frames, residuals, spreads, start.tail)
        return value + 0.5 * float(moves @ moves), BEARING_WEIGHT * slope + moves

    bounds = [(None, most) for most in (HIGHEST - prior) / deviations]
    moves = minimize(cost, np.zeros(len(prior)), jac=True, method="L-BFGS-B", bounds=bounds).x
    return np.asarray(prior + moves * deviations)


def _with_found(law: Law, lives: Sequence[Life]) -> Law:
    """Begin watching each failed bearing partway through its damage, and see how the law does."""
    cut = [found_damaged(life, at) for life in lives if life.ending == "failed" for at in FOUND_AT]
    frames = _frames([life for life in cut if life], found=True)
    residuals = frames.ratio - frames.terms @ law.coefficients

    def cost(values: Floats) -> float:
        spreads = _spreads(frames, law.spread * values[1])
        return _cost(frames, residuals - values[0], spreads)

    bounds = [(None, None), (LEAST_FOUND_WIDENING, 4)]
    shift, widening = minimize(cost, [0, LEAST_FOUND_WIDENING], bounds=bounds).x.tolist()
    return law._replace(found_shift=shift, found_widening=widening)
