"""Fit the default model, whose two stages agent/prognosis/wear.py describes."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logsumexp

from agent.messages import Target
from agent.numerics import Floats
from agent.prognosis.arrays import Arrays
from agent.prognosis.curve import L10_SHAPE
from agent.prognosis.law import Law
from trainer.data.lives import Life
from trainer.models.law import adapt_law

TIME_POINTS = 160
HORIZON = 20.0  # Times the longest life seen.

# The prior on the fleet's Weibull shape, which matters only while the fleet is small.
SHAPES = L10_SHAPE * np.exp(np.linspace(-1.2, 1.6, 12))
SHAPE_DEVIATION = 0.6  # Of its logarithm.

ALARM_SOON = 10  # Frames, within which unease counts as having been the onset.


def fit_wear(lives: Sequence[Life], target: Target, start: Law) -> Arrays:
    """Return the arrays. Without a failure that was seen coming, the law stays at `start`."""
    events = [life.event(target) for life in lives]
    ages_s, observed = map(np.array, zip(*events, strict=True))
    entries_s = np.array([min(life.sensor.in_service_s, life.age_s[0]) for life in lives])
    first_s = min(life.interval_s for life in lives) / 4
    arrays = {
        "times_s": np.append(
            0.0, np.geomspace(first_s, HORIZON * ages_s.max(), TIME_POINTS).round(3)
        ),
        "failures": np.array(float(observed.sum())),
        "lives": _life_laws(ages_s, observed, entries_s),
    }
    if target == "onset":
        return arrays
    site = adapt_law(start, lives)
    numbers = site.law._asdict() | {
        "coefficients": (*site.law.coefficients, site.duration_slope),
        "usual_damage_s": site.usual_damage_s,
        "patience": _patience(lives),
    }
    return arrays | {name: np.array(value, float) for name, value in numbers.items()}


def _life_laws(ages_s: Floats, observed: Floats, entries_s: Floats) -> Floats:
    """Return each plausible Weibull shape, ln of its scale, and its posterior weight.

    A censored life adds to the time at risk, and not to the failures. Time before a bearing was
    watched adds to neither, for one that had failed by then would not be here.
    """
    logs, failures = np.log(ages_s), observed.sum()
    log_exposure = logsumexp(
        np.outer(SHAPES, logs), b=1 - (entries_s / ages_s) ** SHAPES[:, None], axis=1
    )
    log_weights = (
        failures * (np.log(SHAPES) - log_exposure)
        + SHAPES * (logs @ observed)
        - 0.5 * (np.log(SHAPES / L10_SHAPE) / SHAPE_DEVIATION) ** 2
    )
    weights = np.exp(log_weights - logsumexp(log_weights))
    laws: Floats = np.column_stack([SHAPES, log_exposure / SHAPES, weights])[weights > 1e-3]
    return laws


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
