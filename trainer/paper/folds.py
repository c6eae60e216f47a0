"""One fold of the paper's experiments: fit a model to some rows, and score it on the others."""

from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import StratifiedKFold

from agent.numerics import Floats, Integers
from agent.prognosis.curve import Curve
from agent.prognosis.model import Model
from agent.prognosis.regressions import Bnn
from trainer.data.rows import Rows
from trainer.models.baselines import kaplan_meier, lasso_times_s
from trainer.models.fitting import fit_rows
from trainer.models.recipe import Recipe
from trainer.paper.published import FOLDS
from trainer.scoring import censored
from trainer.scoring.censored import Outcomes, median_time

SIGNIFICANCE = 0.05
CURVE_POINTS = 80
TIME_STRATA = 4


@dataclass(frozen=True)
class Fold:
    """`model` is a kind or a baseline. `true_s` has every row's time before it was censored."""

    model: str
    recipe: Recipe
    rows: Rows
    true_s: Floats
    test: Integers


@dataclass(frozen=True)
class FoldResult:
    """Errors are in minutes. `survival` is (test rows, `curve_times_s`); LASSO has no curves."""

    test: Integers
    predicted_s: Floats
    scores: dict[str, float]
    survival: Floats | None = None
    first_curve: Curve | None = None


def curve_times_s(true_s: Floats) -> Floats:
    return np.linspace(0, true_s.max(), CURVE_POINTS)


def shuffled_tests(rows: Rows, seed: int) -> list[Integers]:
    """Return the paper's test sets, which are alike in times and censoring and share bearings."""
    ranks = np.argsort(np.argsort(rows.duration_s, kind="stable"))
    strata = 2 * (ranks * TIME_STRATA // len(rows)) + rows.observed
    strata[np.bincount(strata)[strata] < FOLDS] = np.bincount(strata).argmax()
    splitter = StratifiedKFold(FOLDS, shuffle=True, random_state=seed)
    return [test for _, test in splitter.split(strata, strata)]


def bearing_tests(rows: Rows) -> list[Integers]:
    """Return one test set for each bearing, or none if there is no other to learn from."""
    runs = np.unique(rows.run)
    return [np.flatnonzero(rows.run == run) for run in runs] if len(runs) > 1 else []


def run_fold(fold: Fold) -> FoldResult:
    training = fold.rows[np.setdiff1d(np.arange(len(fold.rows)), fold.test)]
    test = fold.rows[fold.test]
    if fold.model == "lasso":
        predicted_s = lasso_times_s(training, test.inputs)
        return FoldResult(fold.test, predicted_s, _errors(predicted_s, fold, training))
    model = None if fold.model == "km" else fit_rows(training, fold.recipe)
    if model:
        curves = list(map(model.curve, test.inputs))
    else:
        curves = [kaplan_meier(training.duration_s, training.observed)] * len(test)
    predicted_s = np.array(list(map(median_time, curves)))
    outcomes = Outcomes(test.duration_s, test.observed)
    scores = _errors(predicted_s, fold, training)
    scores["d_calibrated"] = float(censored.d_calibration(curves, outcomes) > SIGNIFICANCE)
    if model and (drawn_s := _drawn_medians(model, test.inputs)) is not None:
        scores["c_calibrated"] = float(censored.c_calibration(drawn_s, outcomes) > SIGNIFICANCE)
    times_s = curve_times_s(fold.true_s)
    survival = np.array([np.interp(times_s, each.times_s, each.survival) for each in curves])
    return FoldResult(fold.test, predicted_s, scores, survival, curves[0])


def _errors(predicted_s: Floats, fold: Fold, training: Rows) -> dict[str, float]:
    predicted, test = predicted_s / 60, fold.rows[fold.test]
    tested, learned = (Outcomes(each.duration_s / 60, each.observed) for each in (test, training))
    true = censored.true_mae(predicted, fold.true_s[fold.test] / 60)
    estimates = {
        "mae_hinge": censored.mae_hinge(predicted, tested),
        "mae_margin": censored.mae_margin(predicted, tested, learned),
        "mae_pseudo": censored.mae_pseudo(predicted, tested, learned),
    }
    gaps = {f"e{name}": censored.emae(true, value) for name, value in estimates.items()}
    return {"true_mae": true} | estimates | gaps


def _drawn_medians(model: Model, inputs: Floats) -> Floats | None:
    bnn = model.predictor
    if not isinstance(bnn, Bnn):
        return None
    draws = (bnn.draws(model.standardised(row)) for row in inputs)
    return np.array([[median_time(Curve(bnn.times_s, each)) for each in row] for row in draws])
