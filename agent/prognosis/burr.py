"""The distribution of the error in ln(life left): Burr's, with survival (1 + e^z)^-tail.

At a tail of 1 it is logistic, which is what a moment picked at random from a course of unknown
length gives. As courses of known length accumulate, a far longer life grows unlikely, while the end
may still be near. So the tail is their number, and the shape tends to Weibull's.

Every shape is scaled to the logistic's median and 80% range, so a spread keeps its meaning.
"""

import math
from functools import lru_cache

import numpy as np

from agent.numerics import Floats
from agent.prognosis.curve import PUBLISHED_LEVELS

_LOGISTIC_RANGE = 2 * math.log(9)


class Burr:
    """`published` holds the error at survival 1, and at each published level."""

    def __init__(self, tail: float) -> None:
        self._tail = tail
        low, self._median, high = self._z(np.array([0.9, 0.5, 0.1])).tolist()
        self._scale: float = (high - low) / _LOGISTIC_RANGE
        self.published = np.append(-np.inf, self._z(PUBLISHED_LEVELS) - self._median) / self._scale

    def log_survival(self, errors: Floats) -> Floats:
        return np.asarray(-self._tail * np.logaddexp(0.0, self._median + self._scale * errors))

    def log_hazard(self, errors: Floats) -> Floats:
        most = math.log(self._tail * self._scale)
        return np.asarray(most - np.logaddexp(0.0, -self._median - self._scale * errors))

    def slopes(self, errors: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of `log_survival` and `log_hazard`."""
        hazard = np.exp(self.log_hazard(errors))
        return -hazard, self._scale - hazard / self._tail

    def _z(self, survival: Floats) -> Floats:
        return np.asarray(np.log(np.expm1(-np.log(survival) / self._tail)))


burr = lru_cache(maxsize=64)(Burr)
