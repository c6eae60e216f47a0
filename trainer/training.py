"""Train a model for use: fit it to every life, and record how it did on bearings held out."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from msgspec import structs

from agent.errors import TrainingError
from agent.prognosis.model import Model
from trainer.data.lives import Life
from trainer.models.fitting import FEWEST_FAILURES, fit
from trainer.models.recipe import Recipe
from trainer.scoring.evaluation import evaluate
from trainer.workers import Workers

log = logging.getLogger(__name__)

SCORING_FOLDS = 5


def train(lives: Sequence[Life], recipe: Recipe, workers: Workers) -> Model:
    """Return the model for labelled lives. Raises TrainingError."""
    model = fit(lives, recipe)
    failures = len(model.header.training.failed)
    if failures < FEWEST_FAILURES:
        log.warning(
            "only %d of the runs failed; with fewer than %d, estimates are marked not calibrated",
            *(failures, FEWEST_FAILURES),
        )
    try:  # The earlier model of a warm start may have seen the bearings that are held out.
        cold = replace(recipe, warm_start=None)
        result = evaluate(lives, cold, workers, folds=SCORING_FOLDS)
    except TrainingError as error:
        log.warning("the model has no held-out scores: %s", error)
        return model
    overall = result.overall | ({"built_in": result.built_in} if result.built_in else {})
    scores = {
        contender: {
            name: round(value, 6) if math.isfinite(value) else None for name, value in each.items()
        }
        for contender, each in overall.items()
    }
    return Model(structs.replace(model.header, held_out_scores=scores), model.arrays)
