"""Each value is worked out by hand in its test, or by scikit-survival."""

import numpy as np
import pytest
from scipy.stats import chi2
from sksurv.metrics import integrated_brier_score
from sksurv.util import Surv

from agent.prognosis.curve import Curve
from trainer.models.baselines import constant_curve, kaplan_meier
from trainer.scoring import censored, prognostic
from trainer.scoring.censored import Outcomes

A = np.array
# Kaplan-Meier: 1 until 2, 3/4 until 6, 3/8 until 8, then 0. Its mean is 2 + 3 + 3/4.
TRAINING = Outcomes(A([2.0, 4, 6, 8]), A([True, False, True, True]))
TEST = Outcomes(A([3.0, 5]), A([True, False]))
PREDICTED = A([4.0, 4])
LINE = Curve(A([0.0, 10]), A([1.0, 0]))


def test_hinge_counts_a_censored_row_only_when_the_prediction_falls_short():
    assert censored.mae_hinge(PREDICTED, TEST) == (1 + 1) / 2
    assert censored.mae_hinge(A([4.0, 9]), TEST) == 1 / 2


def test_margin_guesses_the_conditional_mean():
    guess, weight = 5 + (1 * 3 / 4 + 2 * 3 / 8) / (3 / 4), 1 / 4
    assert censored.mae_margin(PREDICTED, TEST, TRAINING) == pytest.approx(
        (1 + weight * (guess - 4)) / (1 + weight)
    )


def test_pseudo_observation_is_the_jackknife_of_the_mean():
    with_it = 2 + 4 * 4 / 5 + 2 * 2 / 5
    guess, weight = 5 * with_it - 4 * 5.75, 1 / 4
    assert censored.mae_pseudo(PREDICTED, TEST, TRAINING) == pytest.approx(
        (1 + weight * (guess - 4)) / (1 + weight)
    )


def test_true_mae_and_emae():
    assert censored.true_mae(PREDICTED, A([3.0, 9])) == 3
    assert censored.emae(3, 4.5) == 1.5


def test_a_median_past_the_curves_end_is_its_last_time():
    assert censored.median_time(LINE) == 5
    assert censored.median_time(Curve(A([0.0, 10]), A([1.0, 0.75]))) == 10


def test_d_calibration():
    even = Outcomes(np.arange(10) + 0.5, np.ones(10, bool))
    assert censored.d_calibration([LINE] * 10, even) == pytest.approx(1)
    # Censored at S = 0.5, ten rows put 2 in each of five bins where 1 is expected in all ten.
    halfway = Outcomes(np.full(10, 5.0), np.zeros(10, bool))
    assert censored.d_calibration([LINE] * 10, halfway) == pytest.approx(chi2.sf(10, 9))


def test_c_calibration():
    draws, seen = np.tile(np.arange(200) + 0.5, (10, 1)), np.ones(10, bool)
    assert censored.c_calibration(
        draws, Outcomes(105.0 + 10 * np.arange(10), seen)
    ) == pytest.approx(1)
    assert censored.c_calibration(draws, Outcomes(np.full(10, 999.0), seen)) == pytest.approx(
        chi2.sf(90, 9)
    )


def test_cra_weighs_later_estimates_more():
    assert prognostic.cra(A([50.0, 50, 10]), A([100.0, 50, 20])) == pytest.approx(
        (0.5 + 2 * 1 + 3 * 0.5) / 6
    )


def test_log_error_takes_an_estimate_as_a_minute_at_least():
    assert prognostic.log_error(A([0.0, 600]), A([120.0, 300])) == pytest.approx(np.log(2))


def test_alpha_lambda_and_horizon():
    true = np.arange(100.0, 0, -10)
    assert prognostic.alpha_lambda(true + 9, true) == 0.6  # Within 20% while 50 or more are left.
    assert prognostic.prognostic_horizon(true + A([30, 0, 30, 0, 0, 0, 0, 0, 0, 0]), true) == 70
    assert prognostic.prognostic_horizon(true + 30, true) == 0


def test_phm_2012_punishes_lateness_more():
    assert [prognostic.phm_2012(A([each]), A([100.0])) for each in (100, 80, 110)] == [1, 0.5, 0.25]


def test_concordance_counts_comparable_pairs():
    assert prognostic.concordance(A([1.0, 9, 5, 3]), TRAINING) == 3 / 4


def test_integrated_brier_is_scikit_survivals():
    random = np.random.default_rng(0)
    outcomes, times = (
        Outcomes(random.exponential(10, 80), random.random(80) < 0.7),
        np.linspace(1, 15, 20),
    )
    survival = np.exp(-np.outer(random.uniform(0.05, 0.2, 80), times))
    theirs = integrated_brier_score(
        *[Surv.from_arrays(outcomes.observed, outcomes.time)] * 2, survival, times
    )
    assert prognostic.integrated_brier(survival, times, outcomes, outcomes) == pytest.approx(theirs)


def test_kaplan_meier_has_greenwoods_bounds():
    curve = kaplan_meier(*TRAINING)
    spread = 1.959964 * np.sqrt(1 / (4 * 3)) / np.log(3 / 4)
    assert curve.survival == pytest.approx([1, 3 / 4, 3 / 4, 3 / 8, 0])
    assert [edge[1] for edge in curve.band] == pytest.approx(
        [0.75 ** np.exp(-spread), 0.75 ** np.exp(spread)]
    )


def test_the_constant_weighs_bearings_equally():
    assert constant_curve([A([1.0]), A([2.0]), np.arange(100.0, 200)]).time_at(0.5) == 2
