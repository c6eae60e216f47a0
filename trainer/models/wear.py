"""Fit the default model, whose two stages agent/prognosis/wear.py describes.

Every bearing weighs the same, for the rows of one bearing are not independent evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, logsumexp

from agent.messages import Target
from agent.numerics import Floats
from agent.prognosis.arrays import Arrays
from agent.prognosis.curve import L10_SHAPE
from agent.prognosis.wear import WEAR_INPUTS, damage_terms
from trainer.data.lives import Life
from trainer.data.rows import Rows, grouped_folds, rows_of

TIME_POINTS = 160
HORIZON = 20.0  # Times the longest life seen.

# Priors, which matter only while the fleet is small. Deviations are of logarithms.
SHAPES = L10_SHAPE * np.exp(np.linspace(-1.2, 1.6, 12))
SHAPE_DEVIATION = 0.6
SLOPE_DEVIATION = 1.5
TYPICAL_SPREAD, SPREAD_DEVIATION = 0.6, 0.7

FAILURE_QUANTILE = 0.75  # Of the levels at which bearings failed.
ONSET_OFFSET = 0.02  # Of the typical time from alarm to failure.
CALIBRATION_FOLDS = 10
ALARM_SOON = 10  # Frames, within which unease counts as having been the onset.


@dataclass(frozen=True)
class _Damage:
    coefficients: Floats
    spread: float
    failure_rise: float
    onset_offset_s: float

    def residuals(self, rows: Rows) -> Floats:
        """Return ln(time left) less its predicted location."""
        return np.log(rows.duration_s) - self.terms(rows) @ self.coefficients

    def terms(self, rows: Rows) -> Floats:
        rise, since_s = rows.column("rise"), rows.column("since_onset_s")
        return damage_terms(rise, since_s, self.failure_rise, self.onset_offset_s)


def fit_wear(lives: Sequence[Life], target: Target) -> Arrays:
    """Return the arrays. Without a failure that was seen coming, there is no damage stage."""
    events = [life.event(target) for life in lives]
    ages_s, observed = map(np.array, zip(*events, strict=True))
    first_s = min(life.interval_s for life in lives) / 4
    arrays = {
        "times_s": np.append(
            0.0, np.geomspace(first_s, HORIZON * ages_s.max(), TIME_POINTS).round(3)
        ),
        "failures": np.array(float(observed.sum())),
        "lives": _life_laws(ages_s, observed),
    }
    rows = rows_of(lives, list(WEAR_INPUTS), target)
    rows = rows[rows.column("alarmed") > 0]
    if target == "onset" or not rows.observed.any():
        return arrays
    damage, onsets = _fit_damage(rows, lives), len(np.unique(rows.run[rows.observed]))
    return arrays | {
        "coefficients": damage.coefficients,
        "failure_rise": np.array(damage.failure_rise),
        "onset_offset_s": np.array(damage.onset_offset_s),
        "spread": np.array(
            _held_out_spread(rows, lives, onsets) or max(damage.spread, TYPICAL_SPREAD)
        ),
        "onsets": np.array(float(onsets)),
        "patience": np.array(_patience(lives)),
    }


def _life_laws(ages_s: Floats, observed: Floats) -> Floats:
    """Return each plausible Weibull shape, ln of its scale, and its posterior weight.

    A censored life adds to the time at risk, and not to the failures.
    """
    logs, failures = np.log(ages_s), observed.sum()
    log_exposure = logsumexp(np.outer(SHAPES, logs), axis=1)
    log_weights = (
        failures * (np.log(SHAPES) - log_exposure)
        + SHAPES * (logs @ observed)
        - 0.5 * (np.log(SHAPES / L10_SHAPE) / SHAPE_DEVIATION) ** 2
    )
    weights = np.exp(log_weights - logsumexp(log_weights))
    laws: Floats = np.column_stack([SHAPES, log_exposure / SHAPES, weights])[weights > 1e-3]
    return laws


def _weights(rows: Rows) -> Floats:
    return np.asarray(1 / np.bincount(rows.run)[rows.run])


def _spread_penalty(log_spread: float) -> float:
    return float(0.5 * ((log_spread - np.log(TYPICAL_SPREAD)) / SPREAD_DEVIATION) ** 2)


def _fit_damage(rows: Rows, lives: Sequence[Life]) -> _Damage:
    """Fit a Weibull accelerated failure time model to the rows under an alarm."""
    failed = [lives[number].columns for number in np.unique(rows.run[rows.observed])]
    offset_s = ONSET_OFFSET * np.median([each["since_onset_s"].max() for each in failed])
    start = _Damage(
        coefficients=np.array([np.log(rows.duration_s.mean()), 0.0, 0.0]),
        spread=1.0,
        failure_rise=float(np.quantile([each["rise"][-1] for each in failed], FAILURE_QUANTILE)),
        onset_offset_s=max(float(offset_s), 1e-3),
    )
    terms, weights, logs = start.terms(rows), _weights(rows), np.log(rows.duration_s)

    def cost(values: Floats) -> float:
        log_hazard = np.minimum((logs - terms @ values[:3]) / np.exp(values[3]), 50)
        likelihood = weights @ (rows.observed * (log_hazard - values[3]) - np.exp(log_hazard))
        slopes = 0.5 * np.sum((values[1:3] / SLOPE_DEVIATION) ** 2)
        return float(slopes + _spread_penalty(values[3]) - likelihood)

    bounds = [(None, None)] * 3 + [(-4, 3)]
    best = minimize(cost, np.append(start.coefficients, 0.0), method="L-BFGS-B", bounds=bounds).x
    return replace(start, coefficients=best[:3], spread=float(np.exp(best[3])))


def _held_out_spread(rows: Rows, lives: Sequence[Life], onsets: int) -> float | None:
    """Return the spread that best explains each bearing under a model fitted without it."""
    if onsets < 3:
        return None
    runs = np.unique(rows.run)
    runs = runs[np.argsort(~np.isin(runs, rows.run[rows.observed]), kind="stable")]
    residuals = np.empty(len(rows))
    for fold in grouped_folds(len(runs), CALIBRATION_FOLDS):
        is_held = np.isin(rows.run, runs[fold])
        residuals[is_held] = _fit_damage(rows[~is_held], lives).residuals(rows[is_held])
    weights = _weights(rows)

    def cost(log_spread: float) -> float:
        log_hazard = residuals / np.exp(log_spread)
        doubt = np.logaddexp(0, log_hazard - np.log(onsets))  # The law is (1 + H / n)^-n.
        likelihood = rows.observed * (log_hazard - log_spread - doubt) - onsets * doubt
        return _spread_penalty(log_spread) - float(weights @ likelihood)

    return float(np.exp(minimize_scalar(cost, bounds=(-4, 3)).x))


def _patience(lives: Sequence[Life]) -> float:
    """Return how many uneasy frames a run has had when one more is as likely noise as onset."""
    samples = []
    for life in lives:
        uneasy = np.flatnonzero(life.columns["doubt"])
        alarms = np.append(np.flatnonzero(life.columns["alarmed"]), np.inf)
        is_onset = alarms[np.searchsorted(alarms, uneasy)] - uneasy <= ALARM_SOON
        samples += [(np.log(life.columns["doubt"][uneasy]), is_onset)] if len(uneasy) else []

    def cost(log_patience: float) -> float:
        chances = (expit(np.where(yes, 1, -1) * (log_patience - logs)) for logs, yes in samples)
        return float(0.5 * (log_patience / 3) ** 2 - sum(np.log(each).mean() for each in chances))

    return float(np.exp(minimize_scalar(cost, bounds=(-5, 8)).x))
