from dataclasses import replace

import numpy as np
import pytest

from agent.errors import TrainingError
from agent.monitor.monitor import Monitor
from agent.prognosis.model_file import load_model, save_model
from tests.harness.fleets import FAILING, removed_at
from trainer.data.labels import labelled
from trainer.data.rows import Rows, censored_at_random, rows_of, shared_features
from trainer.models import classical, neural
from trainer.models.fitting import fit, fit_rows
from trainer.models.recipe import SIZES, Recipe
from trainer.scoring.censored import median_time
from trainer.scoring.evaluation import evaluate
from trainer.training import train
from trainer.workers import Workers


@pytest.fixture(scope="module")
def rows(lives):
    return censored_at_random(
        rows_of(lives[:4], shared_features(lives), "end_of_life"), 0.25, 60, 0
    )


def through_a_file(model, folder):
    save_model(model, folder / "m.model")
    return load_model(folder / "m.model")


def curves(model, rows):
    return np.array([model.curve(row).survival for row in rows])


@pytest.mark.parametrize("kind", ["cox", "gbsa", "rsf"])
def test_the_agents_curves_are_scikit_survivals(rows, tmp_path, kind):
    model = through_a_file(fit_rows(rows, Recipe(kind)), tmp_path)
    estimator = getattr(classical, f"fit_{kind}")(
        replace(rows, inputs=model.standardised(rows.inputs)), Recipe(kind)
    )
    unseen = rows.inputs * np.random.default_rng(0).normal(1, 0.02, rows.inputs.shape)
    theirs = estimator.predict_survival_function(model.standardised(unseen), return_array=True)
    assert np.array_equal(model.curve(unseen[0]).times_s[1:], estimator.unique_times_)
    assert np.abs(curves(model, unseen)[:, 1:] - theirs).max() < 1e-5


def test_mtlr_learns_and_the_agents_curves_are_the_trainers(rows, tmp_path):
    model = through_a_file(fit_rows(rows, Recipe("mtlr")), tmp_path)
    assert curves(model, rows.inputs) == pytest.approx(
        neural.mtlr_survival(model.arrays, model.standardised(rows.inputs)), abs=1e-5
    )
    assert median_time(model.curve(rows.inputs[-1])) < median_time(model.curve(rows.inputs[0])) / 2
    assert model.arrays["epochs"] < neural.MTLR_SCHEDULE.epochs
    warm = fit_rows(rows, Recipe("mtlr", warm_start=model))
    assert warm.arrays["epochs"] < model.arrays["epochs"] / 2


def test_bnnsurvs_curves_are_the_trainers_and_come_with_a_credible_band(rows, tmp_path):
    model = through_a_file(fit_rows(rows, Recipe("bnnsurv")), tmp_path)
    risks = neural.bnn_risks(model.arrays, model.standardised(rows.inputs))
    theirs = np.exp(-np.exp(risks)[..., None] * model.arrays["hazard"]).mean(axis=0)
    assert curves(model, rows.inputs) == pytest.approx(theirs, abs=1e-5)
    rul = Monitor(FAILING.settings(), model).update(next(FAILING.frames())).status.rul
    assert rul.median_low_s < rul.median_s < (rul.median_high_s or np.inf)
    assert np.all(np.array(rul.survival_low) <= rul.survival_high)


def test_a_fortieth_of_the_papers_largest_forest_is_under_a_fortieth_of_10_mb(tmp_path):
    random, names = np.random.default_rng(0), ["rms", "peak", "crest", "kurtosis", "shape", "std"]
    rows = Rows(
        names,
        random.normal(size=(4930, 6)),
        60.0 * random.integers(1, 1015, 4930),
        np.ones(4930, bool),
        np.zeros(4930, int),
    )
    save_model(
        fit_rows(rows, Recipe("rsf", size=SIZES["large"]._replace(trees=10))), tmp_path / "m"
    )
    assert (tmp_path / "m").stat().st_size < 10e6 / 40


@pytest.mark.parametrize("kind", ["wear", "rsf"])
def test_one_seed_gives_one_file(lives, tmp_path, kind):
    for name in "ab":
        save_model(fit(lives[:3], Recipe(kind, seed=7)), tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_training_refuses_when_no_run_failed(lives):
    with pytest.raises(TrainingError, match="no run failed"):
        fit([removed_at(each, 1200) for each in lives], Recipe())


def test_few_failures_warn_and_are_marked_not_calibrated(lives, caplog):
    assert train(lives[:5], Recipe(), Workers()).header.calibrated
    assert not caplog.text
    few = train([*lives[:4], removed_at(lives[4], 1200)], Recipe(), Workers()).header
    assert (few.calibrated, len(few.training.removed)) == (False, 1)
    assert "only 4 of the runs failed" in caplog.text
    assert few.held_out_scores["model"]["mae_s"] > 0


def test_the_default_model_beats_the_constant_and_narrows_after_the_alarm(lives):
    evaluation = evaluate(lives, Recipe(), Workers(), score_from="start")
    assert (
        evaluation.overall["model"]["log_error"] < 0.7 * evaluation.overall["constant"]["log_error"]
    )
    for estimates in (each.estimates["model"] for each in evaluation.bearings):
        widths_s = estimates.p90_s - estimates.p10_s
        assert widths_s[0] > 5 * widths_s[-1]


def test_a_held_out_bearings_future_does_not_reach_its_estimates(lives):
    longer = replace(lives[0], life_s=5 * lives[0].life_s)
    first, second = (
        evaluate([each, *lives[1:4]], Recipe(), Workers()).bearings[0]
        for each in (lives[0], longer)
    )
    assert np.array_equal(
        first.estimates["model"].median_s, second.estimates["model"].median_s[:-1]
    )


def test_an_onset_model_gives_way_to_the_built_in_law_at_the_alarm(lives):
    monitor = Monitor(FAILING.settings(), fit(lives, Recipe("cox", "onset", average_frames=4)))
    statuses = [monitor.update(frame).status for frame in FAILING.frames()]
    sound, damaged = statuses[25].rul, statuses[-1].rul
    assert (sound.target, sound.source) == ("onset", "trained")
    assert (damaged.target, damaged.source) == ("end_of_life", "built_in")


def test_the_papers_rows_count_down_from_the_event_and_are_averaged(lives, tmp_path):
    (tmp_path / "events.csv").write_text(f"run;event\n{lives[0].name};5\n")
    (life,) = labelled(lives[:1], str(tmp_path / "events.csv"))
    rows = rows_of([life], ["rms"], "onset", window=2)
    assert list(rows.duration_s / 60) == [5, 4, 3, 2, 1]
    assert rows.inputs[0, 0] == pytest.approx(life.columns["rms"][:2].mean())


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_random_censoring_cuts_its_share_of_rows_short(lives, share):
    whole = rows_of(lives, ["rms"], "onset")
    cut = censored_at_random(whole, share, 60, 0)
    assert (~cut.observed).sum() == round(share * len(whole))
    assert np.array_equal(cut.duration_s[cut.observed], whole.duration_s[cut.observed])
    assert ((cut.duration_s >= 60) & (cut.duration_s <= whole.duration_s)).all()
    assert (cut.duration_s / whole.duration_s)[~cut.observed].mean() == pytest.approx(
        0.53, abs=0.07
    )


def test_the_papers_models_take_the_signatures_unless_told_not_to(lives):
    ours, theirs = (fit(lives[:3], Recipe("cox", inputs=each)).names for each in ("all", "paper"))
    assert {"bpfo_signature", "signature_rise", "surge"} <= set(ours) - set(theirs)
