"""What a model must beat: a constant, Kaplan-Meier, and a regression that drops censored rows."""

import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.nonparametric import kaplan_meier_estimator

from agent.numerics import Flags, Floats
from agent.prognosis.curve import Curve
from trainer.data.rows import Rows

LASSO_ALPHA = 1.0  # For times in minutes.


def constant_curve(durations_s: Sequence[Floats]) -> Curve:
    """Return the share of the bearings' frames that outlive each time, with bearings equal."""
    weights = np.concatenate([np.full(len(each), 1 / len(each)) for each in durations_s])
    times_s, places = np.unique(np.concatenate(durations_s), return_inverse=True)
    survival = np.maximum(1 - np.cumsum(np.bincount(places, weights)) / weights.sum(), 0)
    # Each step is a drop at one time, so that a quantile is one of the durations.
    steps = np.repeat(np.append(1.0, survival), 2)[:-1]
    return Curve(np.append(0.0, np.repeat(times_s, 2)), steps)


def kaplan_meier(duration_s: Floats, observed: Flags, confidence: float = 0.95) -> Curve:
    """Return the Kaplan-Meier curve. Its band is Greenwood's, on the log-log scale."""
    times_s, survival, bounds = kaplan_meier_estimator(
        observed, duration_s, conf_level=confidence, conf_type="log-log"
    )
    low, high = (np.append(1.0, edge) for edge in bounds)
    return Curve(np.append(0.0, times_s), np.append(1.0, survival), (low, high))


def lasso_times_s(training: Rows, inputs: Floats) -> Floats:
    """Predict times to the event by LASSO, which can learn only from the uncensored rows."""
    seen = training[training.observed]
    regression = make_pipeline(StandardScaler(), Lasso(LASSO_ALPHA, max_iter=10_000))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        regression.fit(seen.inputs, seen.duration_s / 60)
    return np.asarray(np.maximum(regression.predict(inputs), 0) * 60)
