"""The paper's five models, evaluated from their exported arrays. Each takes a z-scored row."""

import numpy as np

from agent.numerics import Floats, Integers, kernel
from agent.prognosis.arrays import Arrays, floats, indices, require, times
from agent.prognosis.curve import CREDIBLE_MASS, Curve

_LARGEST_RISK = 300.0  # exp() of more would overflow, and survival is long since zero.


class _Proportional:
    """S(t) = exp(-H(t) exp(risk)), for a baseline cumulative hazard H."""

    def __init__(self, arrays: Arrays) -> None:
        self.times_s = times(arrays)
        self._hazard = floats(arrays, "hazard", len(self.times_s))
        require(self._hazard[0] == 0 and (np.diff(self._hazard) >= 0).all(), "its hazard falls")

    def _survival(self, risk: Floats | float) -> Floats:
        factor = np.exp(np.minimum(risk, _LARGEST_RISK))
        return np.asarray(np.exp(-np.multiply.outer(factor, self._hazard)))


class Cox(_Proportional):
    """A linear risk."""

    def __init__(self, arrays: Arrays, input_count: int) -> None:
        super().__init__(arrays)
        self._coefficients = floats(arrays, "coefficients", input_count)

    def __call__(self, row: Floats) -> Curve:
        return Curve(self.times_s, self._survival(float(row @ self._coefficients)))


class _Trees:
    """Decision trees in flat arrays. A leaf has the feature -1."""

    def __init__(self, arrays: Arrays, input_count: int) -> None:
        feature = indices(arrays, "feature", None, -1, input_count)
        self.node_count = count = len(feature)
        roots = indices(arrays, "roots", None, 0, count)
        children = np.column_stack(
            [indices(arrays, side, count, 0, count) for side in ("left", "right")]
        )
        own, is_leaf = np.arange(count)[:, None], feature < 0
        require(len(roots) and (children > own)[~is_leaf].all(), "a tree has a loop")
        self._roots = roots.astype(np.uint32)
        # A node fills 16 bytes: its feature, its threshold's bits and its two children.
        self._nodes = np.empty((count, 4), np.uint32)
        self._nodes[:, 0] = np.maximum(feature, 0)
        self._nodes[:, 1] = _rounded_down(floats(arrays, "threshold", count)).view(np.uint32)
        self._nodes[:, 2:] = np.where(is_leaf[:, None], own, children)

    def leaves(self, row: Floats) -> Integers:
        return _descend(row, self._roots, self._nodes)


def _rounded_down(thresholds: Floats) -> Floats:
    """Return float32 thresholds that split every float32 value as the given ones do."""
    nearest = np.clip(thresholds, -3e38, 3e38).astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)


class Boosting(_Proportional):
    """A risk that is the sum of its trees' leaves."""

    def __init__(self, arrays: Arrays, input_count: int) -> None:
        super().__init__(arrays)
        self._trees = _Trees(arrays, input_count)
        self._risk = floats(arrays, "risk", self._trees.node_count)

    def __call__(self, row: Floats) -> Curve:
        return Curve(self.times_s, self._survival(self._risk[self._trees.leaves(row)].sum()))


class Forest:
    """The mean of the leaves' Kaplan-Meier curves, each stored as its few drops."""

    def __init__(self, arrays: Arrays, input_count: int) -> None:
        self.times_s = times(arrays)
        self._trees = _Trees(arrays, input_count)
        self._drop = floats(arrays, "drop", None).astype(np.float32)
        count = len(self._drop)
        drop_time = indices(arrays, "drop_time", count, 1, len(self.times_s))
        first_drop = indices(arrays, "first_drop", self._trees.node_count + 1, 0, count + 1)
        # Unsigned indices spare numba a test for negative ones, and narrow ones spare the cache.
        self._drop_time = drop_time.astype(np.min_scalar_type(len(self.times_s)))
        self._first_drop = first_drop.astype(np.uint64)
        require(((self._drop >= 0) & (self._drop <= 1)).all(), "a leaf's curve rises")

    def __call__(self, row: Floats) -> Curve:
        leaves = self._trees.leaves(row)
        survival = _mean_curve(
            leaves, self._first_drop, self._drop_time, self._drop, len(self.times_s)
        )
        return Curve(self.times_s, survival)


class _Network:
    """One hidden layer of rectified units."""

    def __init__(self, arrays: Arrays, input_count: int, outputs: int) -> None:
        self._hidden_weights = floats(arrays, "hidden_weights", input_count, None)
        self.width = self._hidden_weights.shape[1]
        self._hidden_bias = floats(arrays, "hidden_bias", self.width)
        self._output_weights = floats(arrays, "output_weights", self.width, outputs)
        self._output_bias = floats(arrays, "output_bias", outputs)

    def __call__(self, row: Floats, masks: Floats | float = 1.0) -> Floats:
        hidden = np.maximum(row @ self._hidden_weights + self._hidden_bias, 0.0)
        return np.asarray((hidden * masks) @ self._output_weights + self._output_bias)


class Mtlr:
    """Multi-task logistic regression: a bin's score is the sum of the outputs from it onward."""

    def __init__(self, arrays: Arrays, input_count: int) -> None:
        self.times_s = times(arrays)
        self._network = _Network(arrays, input_count, len(self.times_s) - 1)

    def __call__(self, row: Floats) -> Curve:
        scores = np.append(self._network(row), 0.0)[::-1].cumsum()
        later = np.exp(scores - scores.max()).cumsum()[::-1]
        return Curve(self.times_s, later / later[0])


class Bnn(_Proportional):
    """BNNSurv: a Gaussian risk under Monte Carlo dropout.

    The masks and the noise were drawn once and stored, so one frame always gives one answer.
    """

    def __init__(self, arrays: Arrays, input_count: int) -> None:
        super().__init__(arrays)
        self._network = _Network(arrays, input_count, 2)
        self._masks = floats(arrays, "masks", None, self._network.width)
        self._noise = floats(arrays, "noise", len(self._masks))
        require(len(self._noise), "it has no draws")

    def draws(self, row: Floats) -> Floats:
        """Return one curve for each draw."""
        return self._survival(self._risks(row))

    def __call__(self, row: Floats) -> Curve:
        risks = self._risks(row)
        tail = (1 - CREDIBLE_MASS) / 2
        low, high = self._survival(np.quantile(risks, [1 - tail, tail]))
        return Curve(self.times_s, self._survival(risks).mean(axis=0), (low, high))

    def _risks(self, row: Floats) -> Floats:
        mean, raw_deviation = self._network(row, self._masks).T
        return np.asarray(mean + np.logaddexp(0.0, raw_deviation) * self._noise)


@kernel
def _descend(row: Floats, roots: Integers, nodes: Integers) -> Integers:
    """All trees step down together, so that their waits for memory overlap. A leaf stays put."""
    values = row.astype(np.float32)  # As scikit-learn's trees see them.
    thresholds, places = nodes.view(np.float32), roots.copy()
    is_moving = True
    while is_moving:
        is_moving = False
        for tree in range(len(places)):
            node = places[tree]
            places[tree] = nodes[node, 2 + (values[nodes[node, 0]] > thresholds[node, 1])]
            is_moving |= places[tree] != node
    return places


@kernel
def _mean_curve(
    leaves: Integers, first_drop: Integers, drop_time: Integers, drop: Floats, length: int
) -> Floats:
    fallen = np.zeros(length)
    for leaf in leaves:
        for index in range(first_drop[leaf], first_drop[leaf + 1]):
            fallen[drop_time[index]] += drop[index]
    survival, total = np.empty(length), 0.0
    for index in range(length):
        total += fallen[index]
        survival[index] = max(1 - total / len(leaves), 0.0)
    return survival
