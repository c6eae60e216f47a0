"""Training rows: a frame's inputs, the time from it to the event, and whether that was seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from agent.indicators.features import FEATURES
from agent.messages import Target
from agent.numerics import Flags, Floats, Integers
from trainer.data.lives import Life

ROWS_PER_STAGE = 150  # Of one life, before and after its alarm: a long life is no more evidence.
MOST_ONSET_ROWS = 2000


@dataclass(frozen=True)
class Rows:
    """`inputs` is (rows, names). `run` numbers the life that each row came from."""

    names: list[str]
    inputs: Floats
    duration_s: Floats
    observed: Flags
    run: Integers

    def __len__(self) -> int:
        return len(self.run)

    def __getitem__(self, chosen: Integers | Flags) -> "Rows":
        parts = (self.inputs, self.duration_s, self.observed, self.run)
        return Rows(self.names, *(part[chosen] for part in parts))  # type: ignore[arg-type]

    def column(self, name: str) -> Floats:
        return self.inputs[:, self.names.index(name)]


def shared_features(lives: Sequence[Life]) -> list[str]:
    """Return those of the paper's features that every life has."""
    return [name for name in FEATURES if all(name in life.columns for life in lives)]


def rolling_mean(values: Floats, window: int) -> Floats:
    """Return the mean of each row and those just before it, of which the first have fewer."""
    totals = np.cumsum(values, axis=0)
    totals[window:] -= totals[:-window].copy()
    counts = np.minimum(np.arange(1, len(values) + 1), window)
    return values if window == 1 else np.asarray((totals.T / counts).T)


def inputs_of(life: Life, names: Sequence[str], window: int) -> Floats:
    """Return a row for each frame, as a live agent would give it to the model."""
    return rolling_mean(np.column_stack([life.columns[name] for name in names]), window)


def rows_of(lives: Sequence[Life], names: list[str], target: Target, window: int = 1) -> Rows:
    """Return the rows before each life's event, averaged over `window` frames as in the paper.

    Times are averaged too, and floored to whole intervals.
    """
    parts = []
    for number, life in enumerate(lives):
        event_s, observed = life.event(target)
        duration_s = event_s - life.age_s
        chosen: Integers = np.flatnonzero(duration_s > 1e-3 * life.interval_s)
        chosen = chosen[min(window, len(chosen)) - 1 :]
        if target == "onset":
            chosen = thinned(chosen, MOST_ONSET_ROWS)
        else:
            alarmed = life.columns["alarmed"][chosen] > 0
            chosen = np.append(
                *(thinned(chosen[each], ROWS_PER_STAGE) for each in (~alarmed, alarmed))
            )
        if window > 1:
            intervals = rolling_mean(duration_s, window) / life.interval_s
            duration_s = np.maximum(np.floor(intervals + 1e-6), 1) * life.interval_s
        inputs, count = inputs_of(life, names, window)[chosen], len(chosen)
        parts.append((inputs, duration_s[chosen], np.full(count, observed), np.full(count, number)))
    return Rows(names, *map(np.concatenate, zip(*parts, strict=True)))


def thinned(indices: Integers, most: int) -> Integers:
    """Return at most `most` of the indices, evenly spread."""
    return indices if len(indices) <= most else evenly(indices, most)


def evenly(indices: Integers, count: int) -> Integers:
    """Return `count` of the indices, evenly spread, with repeats if there are too few."""
    return indices.take((2 * np.arange(count) + 1) * len(indices) // (2 * count))


def censored_at_random(rows: Rows, share: float, step_s: float, seed: int) -> Rows:
    """The paper's Algorithm 2: censor a share of the rows at a random step before their event."""
    random = np.random.default_rng(seed)
    chosen = random.choice(len(rows), round(share * len(rows)), replace=False)
    steps = np.maximum(np.floor(rows.duration_s[chosen] / step_s + 1e-6), 1).astype(int)
    duration_s, observed = rows.duration_s.copy(), rows.observed.copy()
    drawn_s = random.integers(1, steps, endpoint=True) * step_s
    duration_s[chosen], observed[chosen] = np.minimum(drawn_s, duration_s[chosen]), False
    return replace(rows, duration_s=duration_s, observed=observed)


def grouped_folds(count: int, most: int | None) -> list[list[int]]:
    """Deal `count` lives into at most `most` folds, or into one each."""
    folds = min(most or count, count)
    return [list(range(first, count, folds)) for first in range(folds)]
