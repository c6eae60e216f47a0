"""The paper's two networks, MTLR and BNNSurv. Each takes z-scored rows."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from sksurv.linear_model.coxph import BreslowEstimator

from agent.numerics import Floats
from agent.prognosis.arrays import Arrays
from trainer.data.rows import Rows
from trainer.models.classical import on_grid
from trainer.models.descent import (
    Batch,
    Schedule,
    Weights,
    descend,
    dropout_masks,
    first_weights,
    network,
)
from trainer.models.recipe import Recipe

MTLR_SCHEDULE = Schedule(learning_rate=8e-5, epochs=5000, patience=100)
MTLR_PENALTY = 0.01
BNN_SCHEDULE = Schedule(learning_rate=1e-3, epochs=100, patience=20)
BNN_DRAWS = 100

_NEVER = -1e30  # A score whose exponential is zero, and whose gradient is still a number.


def fit_mtlr(rows: Rows, recipe: Recipe) -> Arrays:
    """The bins hold equal numbers of events, and are as many as the root of that number."""
    events_s = rows.duration_s[rows.observed]
    levels = np.linspace(0, 1, math.ceil(math.sqrt(len(events_s))) + 1)[1:]
    times_s = np.unique(np.append(0.0, np.quantile(events_s, levels)))
    times_s = recipe.warm_start.arrays["times_s"] if recipe.warm_start else times_s
    # An event is in one bin. A censored row's is in any from its own to the open last one.
    own = np.searchsorted(times_s[1:], rows.duration_s)[:, None]
    bins = np.arange(len(times_s))
    possible = np.where(rows.observed[:, None], bins == own, bins >= own)
    weights = first_weights(len(rows.names), len(times_s) - 1, recipe)
    descent = descend(_mtlr_loss, weights, (rows.inputs, possible), MTLR_SCHEDULE, recipe)
    return {**descent.weights, "times_s": times_s, "epochs": np.array(descent.epochs)}


def mtlr_survival(arrays: Arrays, inputs: Floats) -> Floats:
    """Return the curves of z-scored rows as the training code computes them."""
    chances = jax.nn.softmax(_bin_scores(_as_weights(arrays), jnp.asarray(inputs), None))
    return np.asarray(jax.lax.cumsum(chances, axis=1, reverse=True))


def fit_bnnsurv(rows: Rows, recipe: Recipe) -> Arrays:
    """The draws are made here, once, and the baseline hazard is Breslow's for their mean risk."""
    duration_s = on_grid(rows.duration_s)
    data = (rows.inputs, duration_s, rows.observed)
    descent = descend(
        _cox_loss, first_weights(len(rows.names), 2, recipe), data, BNN_SCHEDULE, recipe
    )
    mask_key, noise_key = jax.random.split(jax.random.key(recipe.seed + 1))
    arrays = descent.weights | {
        "masks": np.asarray(
            dropout_masks(mask_key, (BNN_DRAWS, len(descent.weights["hidden_bias"])))
        ),
        "noise": np.asarray(jax.random.normal(noise_key, (BNN_DRAWS,))),
    }
    risks = bnn_risks(arrays, rows.inputs).mean(axis=0)
    hazard = BreslowEstimator().fit(risks, rows.observed, duration_s).cum_baseline_hazard_
    return {
        **arrays,
        "times_s": np.append(0.0, hazard.x),
        "hazard": np.append(0.0, hazard.y),
        "epochs": np.array(descent.epochs),
    }


def bnn_risks(arrays: Arrays, inputs: Floats) -> Floats:
    """Return the risks of z-scored rows, as (draws, rows), as the training code computes them."""
    masks, noise = (jnp.asarray(arrays[name])[:, None] for name in ("masks", "noise"))
    return np.asarray(_risk(_as_weights(arrays), jnp.asarray(inputs), masks, noise), np.float64)


def _as_weights(arrays: Arrays) -> Weights:
    return {name: jnp.asarray(each) for name, each in arrays.items()}


def _masks(weights: Weights, count: int, key: Array | None) -> Array | float:
    return 1.0 if key is None else dropout_masks(key, (count, len(weights["hidden_bias"])))


def _bin_scores(weights: Weights, inputs: Array, key: Array | None) -> Array:
    outputs = network(weights, inputs, _masks(weights, len(inputs), key))
    return outputs @ jnp.tri(outputs.shape[1], outputs.shape[1] + 1)  # Sums from each bin onward.


def _mtlr_loss(weights: Weights, batch: Batch, key: Array | None) -> Array:
    inputs, possible = batch
    scores = _bin_scores(weights, inputs, key)
    likely = jax.nn.logsumexp(jnp.where(possible, scores, _NEVER), axis=1)
    penalty = 0.0 if key is None else MTLR_PENALTY / 2 * jnp.sum(weights["output_weights"] ** 2)
    return (jnp.sum(jax.nn.logsumexp(scores, axis=1) - likely) + penalty) / len(inputs)


def _risk(weights: Weights, inputs: Array, masks: Array | float, noise: Array | float) -> Array:
    outputs = network(weights, inputs, masks)
    return outputs[..., 0] + jax.nn.softplus(outputs[..., 1]) * noise


def _cox_loss(weights: Weights, batch: Batch, key: Array | None) -> Array:
    """Return the negative partial log-likelihood of one draw, within the batch."""
    inputs, duration_s, observed = batch
    noise = 0.0 if key is None else jax.random.normal(jax.random.fold_in(key, 1), observed.shape)
    risk = _risk(weights, inputs, _masks(weights, len(inputs), key), noise)
    at_risk = jax.nn.logsumexp(jnp.where(duration_s >= duration_s[:, None], risk, _NEVER), axis=1)
    return jnp.sum(observed * (at_risk - risk)) / jnp.maximum(observed.sum(), 1)
