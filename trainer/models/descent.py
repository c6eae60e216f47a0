"""A network of one hidden layer, and Adam with early stopping to train it, on JAX."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from agent.numerics import Flags, Floats
from trainer.models.recipe import Recipe

DROPOUT = 0.25
VALIDATION_SHARE = 0.3

Weights = dict[str, Array]
Batch = tuple[Array, ...]
Loss = Callable[[Weights, Batch, Array | None], Array]  # With no key there is no dropout.


class Schedule(NamedTuple):
    """Training ends after `epochs`, or `patience` epochs after the best validation loss."""

    learning_rate: float
    epochs: int
    patience: int


class Descent(NamedTuple):
    """The weights with the best validation loss, and how many epochs were run."""

    weights: dict[str, Floats]
    epochs: int


def first_weights(inputs: int, outputs: int, recipe: Recipe) -> Weights:
    """Return the earlier model's weights for a warm start, or else Glorot's random ones."""
    random, hidden = np.random.default_rng(recipe.seed), recipe.size.hidden

    def glorot(rows: int, columns: int) -> Floats:
        return np.asarray(random.uniform(-1, 1, (rows, columns)) * np.sqrt(6 / (rows + columns)))

    fresh = {
        "hidden_weights": glorot(inputs, hidden),
        "hidden_bias": np.zeros(hidden),
        "output_weights": glorot(hidden, outputs) / np.sqrt(outputs),
        "output_bias": np.zeros(outputs),
    }
    source = recipe.warm_start.arrays if recipe.warm_start else fresh
    return {name: jnp.asarray(source[name], jnp.float32) for name in fresh}


def dropout_masks(key: Array, shape: tuple[int, ...]) -> Array:
    return jax.random.bernoulli(key, 1 - DROPOUT, shape) / (1 - DROPOUT)


def network(weights: Weights, inputs: Array, masks: Array | float = 1.0) -> Array:
    hidden = jax.nn.relu(inputs @ weights["hidden_weights"] + weights["hidden_bias"])
    return (hidden * masks) @ weights["output_weights"] + weights["output_bias"]


def descend(
    loss: Loss,
    weights: Weights,
    data: tuple[Floats | Flags, ...],
    schedule: Schedule,
    recipe: Recipe,
) -> Descent:
    """Minimise `loss` over `data`, whose arrays have one entry for each row."""
    order = np.random.default_rng(recipe.seed).permutation(len(data[0]))
    held, kept = np.split(order, [max(round(VALIDATION_SHARE * len(order)), 1)])
    training, validation = (
        tuple(jnp.asarray(part[chosen], jnp.float32) for part in data) for chosen in (kept, held)
    )
    batch = min(recipe.size.batch, len(kept))
    key = jax.random.key(recipe.seed)
    best, epochs = _descend(loss, schedule, batch, weights, training, validation, key)
    return Descent({name: np.asarray(each) for name, each in best.items()}, int(epochs))


class _State(NamedTuple):
    epoch: Array
    weights: Weights
    moments: optax.OptState
    best: Weights
    best_loss: Array
    best_epoch: Array


@partial(jax.jit, static_argnums=(0, 1, 2))
def _descend(
    loss: Loss,
    schedule: Schedule,
    batch: int,
    weights: Weights,
    training: Batch,
    validation: Batch,
    key: Array,
) -> tuple[Weights, Array]:
    """The whole loop is compiled, for a step takes far less time than a call from Python."""
    adam, count = optax.adam(schedule.learning_rate), len(training[0])
    steps = -(-count // batch)

    def step(state: _State, drawn: tuple[Array, Array]) -> tuple[_State, None]:
        chosen, step_key = drawn
        slopes = jax.grad(loss)(state.weights, tuple(part[chosen] for part in training), step_key)
        updates, moments = adam.update(slopes, state.moments)
        moved = optax.apply_updates(state.weights, updates)
        return state._replace(weights=moved, moments=moments), None

    def epoch(state: _State) -> _State:
        keys = jax.random.split(jax.random.fold_in(key, state.epoch), steps + 1)
        batches = jnp.resize(jax.random.permutation(keys[0], count), (steps, batch))
        state = jax.lax.scan(step, state, (batches, keys[1:]))[0]
        score = loss(state.weights, validation, None)
        state = state._replace(epoch=state.epoch + 1)
        improved = state._replace(best=state.weights, best_loss=score, best_epoch=state.epoch)
        chosen: _State = jax.lax.cond(score < state.best_loss, lambda: improved, lambda: state)
        return chosen

    def goes_on(state: _State) -> Array:
        is_hopeful = state.epoch - state.best_epoch < schedule.patience
        return is_hopeful & (state.epoch < schedule.epochs)

    zero = jnp.array(0)
    start = _State(
        zero, weights, adam.init(weights), weights, loss(weights, validation, None), zero
    )
    end = jax.lax.while_loop(goes_on, epoch, start)
    return end.best, end.epoch
