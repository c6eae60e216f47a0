"""The life left of a bearing that shows no damage, from the lives of its fleet.

It is a Weibull law whose scale is itself uncertain. Averaging over that doubt turns exp(-H) into
(1 + H / n)^-n for n failures seen, so a small fleet gives a heavier tail. H = n t^k / sum(life^k),
given the age, mixed over the plausible shapes k.
"""

import numpy as np

from agent.numerics import Floats
from agent.prognosis.arrays import Arrays, floats, require, times


class FleetLife:
    """Gives the chance of running past each of `times_s`."""

    def __init__(self, arrays: Arrays) -> None:
        self.times_s = times(arrays)
        self._failures = float(floats(arrays, "failures"))
        # One row for each shape: the shape, the logarithm of its scale, and its weight.
        self._shapes, self._log_scales, weights = floats(arrays, "lives", None, 3).T[:, :, None]
        is_mixture = len(weights) and (self._shapes > 0).all() and (weights > 0).all()
        require(is_mixture and self._failures > 0, "its life law is not one")
        self._log_weights = np.log(weights)

    def survival(self, age_s: float) -> Floats:
        log_hazards = self._shapes * (np.log(age_s + self.times_s + 1e-9) - self._log_scales)
        softplus = np.maximum(log_hazards, 0) + np.log1p(np.exp(-np.abs(log_hazards)))
        logs = self._log_weights - self._failures * softplus
        mixed = np.exp(logs - logs[:, 0].max()).sum(axis=0)
        return np.asarray(np.minimum(mixed / mixed[0], 1.0))

    def with_doubt(self, age_s: float, damaged: Floats, chance: float) -> Floats:
        """Mix in a damaged bearing's curve, by the chance that this unease is the onset."""
        return chance * damaged + (1 - chance) * self.survival(age_s)
