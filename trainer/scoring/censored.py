"""The paper's metrics, for outcomes of which some are censored (Qi et al., ICML 2023)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import chisquare

from agent.numerics import Flags, Floats
from agent.prognosis.curve import Curve

CALIBRATION_BINS = 10


class Outcomes(NamedTuple):
    """Each row's time to its event or to its censoring, and whether it was the event."""

    time: Floats
    observed: Flags


def median_time(curve: Curve) -> float:
    """Return a curve's median, or its last time if it ends above a half."""
    return curve.time_at(0.5) or float(curve.times_s[-1])


def true_mae(predicted: Floats, true: Floats) -> float:
    return float(np.abs(predicted - true).mean())


def mae_hinge(predicted: Floats, test: Outcomes) -> float:
    """A censored row counts only as far as the prediction falls short of it."""
    errors = test.time - predicted
    return float(np.where(test.observed, np.abs(errors), np.maximum(errors, 0)).mean())


def mae_margin(predicted: Floats, test: Outcomes, training: Outcomes) -> float:
    """A censored time c is replaced by E[T | T > c] under the training set's Kaplan-Meier curve."""
    times, survival = _steps(training)
    guesses = []
    for time in test.time:
        area = np.diff(np.maximum(times, time)) @ survival[:-1]
        guesses.append(time + (area / _at(times, survival, time) if area else 0.0))
    return _weighted_mae(predicted, test, np.array(guesses), training)


def mae_pseudo(predicted: Floats, test: Outcomes, training: Outcomes) -> float:
    """A censored row is replaced by N θ − (N − 1) θ', the Kaplan-Meier mean with it and without."""
    count = len(training.time)
    horizon = max(training.time.max(), test.time.max())
    without, guesses = _restricted_mean(training, horizon), test.time.copy()
    for row in np.flatnonzero(~test.observed):
        joined = Outcomes(
            np.append(training.time, test.time[row]), np.append(training.observed, False)
        )
        guesses[row] = (count + 1) * _restricted_mean(joined, horizon) - count * without
    return _weighted_mae(predicted, test, guesses, training)


def emae(true: float, estimated: float) -> float:
    """Return how far an MAE estimated under censoring is from the true one."""
    return abs(true - estimated)


def d_calibration(curves: Sequence[Curve], test: Outcomes) -> float:
    """Return the p-value that S(event time) is uniform. A censored row is spread below its S."""
    edges = np.linspace(0, 1, CALIBRATION_BINS + 1)
    counts = np.zeros(CALIBRATION_BINS)
    for curve, time, observed in zip(curves, *test, strict=True):
        level = float(np.interp(time, curve.times_s, curve.survival))
        if observed or level == 0:
            counts[min(int(level * CALIBRATION_BINS), CALIBRATION_BINS - 1)] += 1
        else:
            counts += np.diff(np.minimum(edges, level)) / level
    return float(chisquare(counts).pvalue)


def c_calibration(drawn_times: Floats, test: Outcomes) -> float:
    """Return the p-value that credible intervals of 10% to 90% hold their shares of the events.

    `drawn_times` is (rows, draws). An event is counted in the narrowest interval that holds it.
    """
    below = (drawn_times < test.time[:, None]).mean(axis=1)[test.observed]
    counts = np.histogram(np.abs(2 * below - 1), CALIBRATION_BINS, (0, 1))[0]
    return float(chisquare(counts).pvalue) if counts.any() else np.nan


def survival_at(outcomes: Outcomes, times: Floats) -> Floats:
    """Return the Kaplan-Meier estimate at some times."""
    return _at(*_steps(outcomes), times)


def _steps(outcomes: Outcomes) -> tuple[Floats, Floats]:
    """Return Kaplan-Meier's steps from (0, 1). It is here for speed: MAE-PO needs one a row."""
    times, places = np.unique(outcomes.time, return_inverse=True)
    at_risk = np.bincount(places)[::-1].cumsum()[::-1]
    survival = np.cumprod(1 - np.bincount(places, outcomes.observed) / at_risk)
    return np.append(0.0, times), np.append(1.0, survival)


def _at(times: Floats, survival: Floats, when: Floats) -> Floats:
    return survival[np.searchsorted(times, when, side="right") - 1]


def _restricted_mean(outcomes: Outcomes, horizon: float) -> float:
    times, survival = _steps(outcomes)
    return float(np.diff(times, append=horizon) @ survival)


def _weighted_mae(predicted: Floats, test: Outcomes, guesses: Floats, training: Outcomes) -> float:
    """A guess weighs 1 − S(c): little is known of a row that was censored early."""
    weights = np.where(test.observed, 1.0, 1 - survival_at(training, test.time))
    errors = np.abs(np.where(test.observed, test.time, guesses) - predicted)
    return float(weights @ errors / weights.sum()) if weights.any() else np.nan
