"""Remaining life on rigs and bearings held out, beside a constant and the first release.

The release has no law of its own, so its default model is trained on the same bearings as ours.
Each side is scored under its own alarms, unless a table says otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean

import msgspec
import numpy as np

from agent.numerics import Integers
from agent.prognosis.built_in import BUILT_IN
from agent.prognosis.curve import Curve
from agent.prognosis.forecast import Forecast
from agent.prognosis.law import Law
from bearingwatch.terminal import say
from benchmarks import prognosis_release
from benchmarks.common import data, report
from benchmarks.detection import store
from benchmarks.law import FOLDERS, public_lives
from benchmarks.release import COMMIT, call_in, release_tree
from trainer.data.lives import Life
from trainer.data.replay import found_damaged, observations
from trainer.data.rows import thinned
from trainer.models.baselines import constant_curve
from trainer.models.fitting import fit
from trainer.models.law import FOUND_AT, fit_law
from trainer.models.recipe import Recipe
from trainer.scoring.evaluation import (
    MOST_SCORED,
    Estimates,
    Scores,
    accuracy,
    estimates_of,
    law_curves,
    mean_scores,
    model_curves,
    scoring_starts,
)

XJTU = "XJTU-SY"
SITE_FAILURES = (0, 1, 2, 5, 10)
DRAWS = 6  # Of the site's failures, for each bearing and count.
CURVE_FRAMES = 100  # Of each bearing, on the learning curve.
STRETCH = 1000.0
RELEASE_SETTINGS = ("id", "bearing", "shaft_rpm", "sample_rate_hz", "interval_s")
COLUMNS = {
    "log_error": ("Log error", "{:.2f}"),
    "coverage": ("80% coverage", "{:.2f}"),
    "width_ratio": ("Width, p90 / p10", "{:.0f}"),
    "quantile_score": ("Quantile score", "{:.2f}"),
    "leaps": ("Leaps", "{:.1%}"),
}
HEADINGS = [heading for heading, _ in COLUMNS.values()]


@dataclass(frozen=True)
class Trial:
    """One failed bearing, what may be learned from, and an index from which to score it."""

    training: Sequence[Life]
    life: Life
    start: int | None = None
    most: int = MOST_SCORED
    stretch: float = 1.0

    @property
    def frames(self) -> Integers:
        life, start = self.life, self.start
        is_scored = life.columns["alarmed"] > 0 if start is None else np.arange(len(life)) >= start
        return thinned(np.flatnonzero(is_scored & (life.age_s < life.life_s)), self.most)

    @property
    def true_s(self) -> np.ndarray:
        return self.life.life_s - self.life.age_s[self.frames]

    def score(self, curves: list[Curve]) -> Scores:
        return accuracy(estimates_of(curves, np.zeros(0)), self.true_s) if curves else {}

    def by_law(self, law: Law) -> Scores:
        return self.score(law_curves(law, self.life, self.frames))

    def by_training(self, start: Law) -> Scores:
        if not self.training:
            return self.by_law(start)
        model = fit(self.training, Recipe(law=start))
        return self.score(model_curves(model, self.life, self.frames))

    def by_constant(self, others: Sequence["Trial"] | None = None) -> Scores:
        known_s = [each.true_s for each in others or map(alone, failed(self.training))]
        known_s = [each for each in known_s if len(each)]
        return self.score([constant_curve(known_s)] * len(self.frames)) if known_s else {}


def alone(life: Life) -> Trial:
    return Trial((), life)


def failed(lives: Sequence[Life], rig: str | None = None) -> list[Life]:
    return [life for life in lives if life.ending == "failed" and rig in (None, life.rig)]


def in_release(lives: Sequence[Life], trials: Sequence[Trial]) -> list[np.ndarray]:
    """Return the release's p10, median, p90, last time and truth in each trial, as rows."""
    folders = {rig: str(data() / folder) for rig, folder in FOLDERS.items()}
    entries = []
    for life in lives:
        own = msgspec.to_builtins({name: getattr(life.sensor, name) for name in RELEASE_SETTINGS})
        entries.append((life.rig, life.name, own, life.ending == "failed"))
    asked = [
        (
            [(each.rig, each.name) for each in trial.training],
            (trial.life.rig, trial.life.name),
            None if trial.start is None else int(trial.life.columns["frame"][trial.start]),
            trial.most,
            trial.stretch,
        )
        for trial in trials
    ]
    path = store.place_for((COMMIT, folders, entries, asked), "benchmarks/prognosis_release.py")
    answers = store.load(path, list[list[list[float]]])
    if answers is None:
        answers = call_in(release_tree(), prognosis_release.estimates, folders, entries, asked)
        store.save(path, answers)
    return [np.reshape(each, (-1, 5)).T for each in answers]


def by_release(lives: Sequence[Life], trials: Sequence[Trial]) -> list[Scores]:
    return [
        accuracy(Estimates(p10, median, p90, last, np.zeros(0)), true) if len(true) else {}
        for p10, median, p90, last, true in in_release(lives, trials)
    ]


def cells(scores: Scores) -> list[str]:
    return [form.format(scores[name]) if scores else "–" for name, (_, form) in COLUMNS.items()]


def change(scores: Sequence[float], earlier: Sequence[float]) -> str:
    """Return the mean of the bearings' changes, with two standard errors."""
    changes = np.subtract(scores, earlier)
    return f"{changes.mean():+.2f} ± {2 * changes.std(ddof=1) / np.sqrt(len(changes)):.2f}"


def rigs_held_out(lives: list[Life], laws: dict[str, Law]) -> None:
    trials = [
        Trial([each for each in lives if each.rig != life.rig], life) for life in failed(lives)
    ]
    scores = {
        "built-in law": [trial.by_law(laws[trial.life.rig]) for trial in trials],
        "constant": [trial.by_constant() for trial in trials],
        "release": by_release(lives, trials),
    }
    means = {
        rig: {
            who: mean_scores([s for s, t in zip(each, trials, strict=True) if t.life.rig == rig])
            for who, each in scores.items()
        }
        for rig in FOLDERS
    }
    means["Mean of the rigs"] = {
        who: mean_scores([means[rig][who] for rig in FOLDERS]) for who in scores
    }
    rows = [[rig, who, *cells(each)] for rig in means for who, each in means[rig].items()]
    report("1. Each rig held out whole", ["Rig", "", *HEADINGS], rows, 2)
    missed = [trial.life.name for trial in trials if not len(trial.frames)]
    say(f"Failures with no alarm of ours, and so no score: {', '.join(missed) or 'none'}.")


def bearings_held_out(lives: list[Life], laws: dict[str, Law]) -> None:
    site = failed(lives, XJTU)
    starts = scoring_starts(site, "end_of_life", str(data() / "onsets.csv"))
    trials = [
        Trial([each for each in site if each is not life], life, start)
        for life, start in zip(site, starts, strict=True)
    ]
    scores = {
        "wear, from a law without XJTU-SY": [trial.by_training(laws[XJTU]) for trial in trials],
        "wear, from the law in the source": [trial.by_training(BUILT_IN) for trial in trials],
        "constant": [
            trial.by_constant([each for each in trials if each is not trial]) for trial in trials
        ],
        "release": by_release(site, trials),
    }
    means = {who: mean_scores(each) for who, each in scores.items()}
    report(
        "2. XJTU-SY with one bearing held out, from model-labelled onsets",
        ["", "MAE, min", *HEADINGS],
        [[who, f"{each['mae_s'] / 60:.1f}", *cells(each)] for who, each in means.items()],
    )
    say("The law in the source has seen the held-out bearing, so only the first row is held out.")
    ours, *_, theirs = scores.values()
    for name, label, unit in (("mae_s", "MAE, min", 60), ("log_error", "Log error", 1)):
        values = ([each[name] / unit for each in side] for side in (ours, theirs))
        say(f"{label}, first row less release, with two standard errors: {change(*values)}.")


def learning_curve(lives: list[Life], laws: dict[str, Law]) -> None:
    random, rows = np.random.default_rng(0), []
    for rig in FOLDERS:
        site = failed(lives, rig)
        others = [[each for each in site if each is not life] for life in site]
        orders = [[random.permutation(len(site) - 1) for _ in range(DRAWS)] for _ in site]
        untrained: list[float] = []
        for count in (count for count in SITE_FAILURES if count < len(site)):
            trials = [
                Trial([rest[at] for at in sorted(order[:count])], life, most=CURVE_FRAMES)
                for life, rest, drawn in zip(site, others, orders, strict=True)
                for order in drawn
            ]
            ours = [trial.by_training(laws[rig]) for trial in trials]
            errors = np.reshape([each.get("log_error", np.nan) for each in ours], (-1, DRAWS))
            by_bearing = errors[np.isfinite(errors[:, 0])].mean(axis=1).tolist()
            error, coverage, _, score, _ = cells(mean_scores(ours))
            if count:
                rivals = [trial.by_constant() for trial in trials], by_release(site, trials)
                theirs = [cells(mean_scores(each))[0] for each in rivals]
                gain = change(by_bearing, untrained)
            else:
                untrained, gain, theirs = by_bearing, "", ["–", "–"]
            rows.append([rig, count, error, gain, coverage, score, *theirs])
    report(
        "3. Learning from the site's own failures, starting from a law that has not seen the site",
        ["Site", "Failures", "Log error", "Change", "Coverage", "Score", "Constant", "Release"],
        rows,
    )
    say("The change has two standard errors over the bearings. The last two are log errors.")


def published_times_s(life: Life, stretch: float) -> np.ndarray:
    """Return the times of every curve that a monitor with no model would publish under alarm."""
    forecast = Forecast()
    said = (forecast.update(each, life.sensor, None, [])[0] for each in observations(life, stretch))
    return np.array([rul.times_s[1:] for rul in said if rul and rul.source == "built_in"]).ravel()


def stretched_clock(lives: list[Life]) -> None:
    ours = np.concatenate(
        [published_times_s(life, STRETCH) / published_times_s(life, 1) for life in failed(lives)]
    )
    site = failed(lives, XJTU)
    plain, slow = (
        np.hstack(
            in_release(site, [Trial(site, life, None, CURVE_FRAMES, stretch) for life in site])
        )
        for stretch in (1.0, STRETCH)
    )
    ratios = {"built-in law": ours, "constant": np.ones(1), "release": slow[1] / plain[1]}
    report(
        f"4. How much longer the curve is on a clock {STRETCH:g} times slower",
        ["", "Least", "Mean", "Most"],
        [
            [who, *(f"{value:.3f}" for value in (each.min(), geometric_mean(each), each.max()))]
            for who, each in ratios.items()
        ],
    )
    say(f"The law's figures are over {len(ours)} points of its curves.")


def damaged_when_first_seen(lives: list[Life], laws: dict[str, Law]) -> None:
    rows = []
    for rig in FOLDERS:
        cut = [found_damaged(life, share) for life in failed(lives, rig) for share in FOUND_AT]
        scores = [alone(life).by_law(laws[rig]) for life in cut if life]
        rows.append([rig, *cells(mean_scores(scores))])
    report("Watched only from partway through the damage, rig held out", ["Rig", *HEADINGS], rows)


def main() -> None:
    lives = public_lives()
    laws = {rig: fit_law([life for life in lives if life.rig != rig]) for rig in FOLDERS}
    rigs_held_out(lives, laws)
    bearings_held_out(lives, laws)
    learning_curve(lives, laws)
    stretched_clock(lives)
    damaged_when_first_seen(lives, laws)


if __name__ == "__main__":
    main()
