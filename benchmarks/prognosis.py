"""Remaining life on held-out bearings, and what censored runs are worth."""

from collections.abc import Sequence

import numpy as np

from agent.prognosis.model import Kind, Model
from benchmarks.common import data, lives_in, report
from simulator.synthetic.lives import draw_fleet
from tests.harness.fleets import SMALL_RIG, life_of, removed_at
from trainer.data.lives import Life
from trainer.data.rows import inputs_of
from trainer.models.fitting import fit
from trainer.models.recipe import Recipe
from trainer.scoring.censored import median_time
from trainer.scoring.evaluation import Scores, evaluate
from trainer.workers import Workers

KINDS: tuple[Kind, ...] = ("wear", "cox", "gbsa", "rsf", "mtlr", "bnnsurv")
FLEETS, FLEET_SIZE, TEST_SIZE = 5, 40, 40
TYPICAL_LIFE = 200


def held_out(title: str, lives: Sequence[Life], score_from: str) -> None:
    def row(name: str, scores: Scores) -> list[str]:
        return [
            name,
            f"{scores['mae_s'] / 60:.1f}",
            f"{scores['log_error']:.3f}",
            "{coverage:.2f} ({coverage_low:.2f} to {coverage_high:.2f})".format(**scores),
            f"{scores['width_s'] / 60:.0f}",
            f"{scores['unbounded']:.0%}",
        ]

    results = {
        kind: evaluate(lives, Recipe(kind), Workers(None), score_from=score_from).overall
        for kind in KINDS
    }
    rows = [
        row("constant", results["wear"]["constant"]),
        *(row(kind, results[kind]["model"]) for kind in KINDS),
    ]
    report(
        title, ["Model", "MAE, min", "Log error", "80% coverage", "Width, min", "Unbounded"], rows
    )


def whole_life_mae_s(model: Model, lives: Sequence[Life]) -> float:
    errors = []
    for life in lives:
        rows = inputs_of(life, model.names, 1)[:-1:3]
        medians_s = np.array([median_time(model.curve(row)) for row in rows])
        errors.append(np.abs(medians_s - (life.life_s - life.age_s[:-1:3])).mean())
    return float(np.mean(errors))


def censored_fleet(size: int, seed: int) -> list[Life]:
    """Each bearing is removed at an age drawn apart from its life, from the same law."""
    fleet, ages = (
        draw_fleet(size, each, typical_life=TYPICAL_LIFE, rig=SMALL_RIG)
        for each in (seed, seed + 1000)
    )
    return [
        removed_at(life_of(each), other.life * SMALL_RIG.interval_s)
        for each, other in zip(fleet, ages, strict=True)
    ]


def worth_of_censored_runs() -> None:
    unseen = [
        life_of(each)
        for each in draw_fleet(TEST_SIZE, 999, typical_life=TYPICAL_LIFE, rig=SMALL_RIG)
    ]
    rows = []
    for seed in range(FLEETS):
        fleet = censored_fleet(FLEET_SIZE, seed)
        failed = [life for life in fleet if life.ending == "failed"]
        errors_s = [whole_life_mae_s(fit(each, Recipe()), unseen) for each in (fleet, failed)]
        rows.append([len(fleet) - len(failed), *(each / 60 for each in errors_s)])
    named = [*zip(map(str, range(FLEETS)), rows, strict=True), ("Mean", np.mean(rows, axis=0))]
    report(
        f"Synthetic fleets of {FLEET_SIZE}: MAE in minutes over the whole lives of {TEST_SIZE} others",
        ["Fleet", "Censored", "With them", "Dropping them"],
        [[name, *(f"{each:.1f}" for each in row)] for name, row in named],
    )


def main() -> None:
    held_out(
        "XJTU-SY, one bearing out", lives_in("xjtu-trends", "xjtu"), str(data() / "onsets.csv")
    )
    held_out(
        "PRONOSTIA, one bearing out, from the first alarm",
        lives_in("PRONOSTIA", "pronostia"),
        "alarm",
    )
    worth_of_censored_runs()


if __name__ == "__main__":
    main()
