"""Cox, gradient boosting and the random survival forest: fitted by scikit-survival, then exported.

Each `fit_` takes z-scored rows and returns the estimator; each `export_` returns the arrays from
which the agent computes the same curves.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from agent.errors import TrainingError
from agent.numerics import Floats
from agent.prognosis.arrays import Arrays
from trainer.data.rows import Rows
from trainer.models.recipe import Recipe

MOST_TIMES = 200  # A forest's memory, and a curve's cost, grow with the number of distinct times.
COX_RIDGES = (1e-3, 1e-1, 10.0, 1e3)  # The least that converges: the features are near collinear.


def on_grid(duration_s: Floats) -> Floats:
    """Return each duration as the nearest of at most MOST_TIMES."""
    rounded = np.maximum(duration_s.round(3), 1e-3)
    if len(np.unique(rounded)) <= MOST_TIMES:
        return rounded
    grid = np.unique(np.quantile(rounded, np.linspace(0, 1, MOST_TIMES), method="nearest"))
    return np.asarray(grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, rounded)])


def fit_cox(rows: Rows, _recipe: Recipe) -> CoxPHSurvivalAnalysis:
    for ridge in COX_RIDGES:
        estimator = CoxPHSurvivalAnalysis(alpha=ridge, n_iter=100, tol=1e-9)
        with warnings.catch_warnings(action="error"):
            try:
                hazard = _baseline(estimator.fit(rows.inputs, _outcomes(rows)), rows)["hazard"]
            except (ConvergenceWarning, RuntimeWarning, ValueError):
                continue
        if (np.diff(hazard) >= 0).all():  # Risks too far apart lose the hazard to rounding.
            return estimator
    raise TrainingError("the Cox model does not converge on these runs; try another --model")


def export_cox(estimator: CoxPHSurvivalAnalysis, rows: Rows) -> Arrays:
    return _baseline(estimator, rows) | {"coefficients": estimator.coef_}


def fit_gbsa(rows: Rows, recipe: Recipe) -> GradientBoostingSurvivalAnalysis:
    estimator = GradientBoostingSurvivalAnalysis(
        learning_rate=0.1, dropout_rate=0.4, max_features="log2", **_tree_settings(recipe)
    )
    return estimator.fit(rows.inputs, _outcomes(rows))


def export_gbsa(estimator: GradientBoostingSurvivalAnalysis, rows: Rows) -> Arrays:
    """Dropout gives each tree a weight that the library keeps private, so solve for them.

    The prediction is linear in the weights, and shuffled columns reach the leaves' other mixtures.
    """
    trees = list(estimator.estimators_[:, 0])
    random = np.random.default_rng(0)
    probes = random.permuted(random.choice(rows.inputs, 20 * len(trees)), axis=0)
    probes = np.vstack([rows.inputs, probes])
    outputs = np.column_stack([tree.predict(probes) for tree in trees])
    weights = np.linalg.lstsq(outputs, estimator.predict(probes))[0]
    risk = [weight * tree.tree_.value[:, 0, 0] for weight, tree in zip(weights, trees, strict=True)]
    return _baseline(estimator, rows) | _flattened(trees) | {"risk": np.concatenate(risk)}


def fit_rsf(rows: Rows, recipe: Recipe) -> RandomSurvivalForest:
    return RandomSurvivalForest(**_tree_settings(recipe)).fit(rows.inputs, _outcomes(rows))


def export_rsf(estimator: RandomSurvivalForest, _rows: Rows) -> Arrays:
    """A leaf's curve drops only at its own few events, so store those and not the curve."""
    drops, drop_times, counts = [], [], []
    for tree in (each.tree_ for each in estimator.estimators_):
        falls = -np.diff(tree.value[:, :, 1], axis=1, prepend=1.0)
        falls[tree.children_left >= 0] = 0
        nodes, times = np.nonzero(falls > 0)
        drops.append(falls[nodes, times])
        drop_times.append(times + 1)
        counts.append(np.bincount(nodes, minlength=tree.node_count))
    return _flattened(estimator.estimators_) | {
        "times_s": np.append(0.0, estimator.unique_times_),
        "drop": np.concatenate(drops).astype(np.float32),
        "drop_time": np.concatenate(drop_times).astype(np.int16),
        "first_drop": np.append(0, np.cumsum(np.concatenate(counts))).astype(np.int32),
    }


def _outcomes(rows: Rows) -> NDArray[Any]:
    return np.asarray(Surv.from_arrays(rows.observed, on_grid(rows.duration_s)))


def _tree_settings(recipe: Recipe) -> dict[str, int]:
    return {
        "n_estimators": recipe.size.trees,
        "min_samples_split": recipe.size.min_split,
        "min_samples_leaf": recipe.size.min_leaf,
        "max_depth": recipe.size.depth,
        "random_state": recipe.seed,
    }


def _baseline(estimator: Any, rows: Rows) -> dict[str, NDArray[Any]]:
    """Return the cumulative hazard at a risk of zero."""
    typical = np.zeros((1, len(rows.names)))
    hazard = estimator.predict_cumulative_hazard_function(typical, return_array=True)[0]
    return {
        "times_s": np.append(0.0, estimator.unique_times_),
        "hazard": np.append(0.0, hazard / np.exp(estimator.predict(typical)[0])),
    }


def _flattened(estimators: Sequence[Any]) -> dict[str, NDArray[Any]]:
    trees = [each.tree_ for each in estimators]
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    left, right, feature, threshold = (
        np.concatenate([getattr(tree, name) for tree in trees])
        for name in ("children_left", "children_right", "feature", "threshold")
    )
    is_leaf, offsets = left < 0, np.repeat(roots, sizes)
    return {
        "roots": roots.astype(np.int32),
        "feature": np.where(is_leaf, -1, feature).astype(np.int8),
        "threshold": np.where(is_leaf, 0.0, np.clip(threshold, -1e38, 1e38)),
        "left": np.where(is_leaf, 0, left + offsets).astype(np.int32),
        "right": np.where(is_leaf, 0, right + offsets).astype(np.int32),
    }
