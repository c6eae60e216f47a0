"""The default model: the population's life before an alarm, the damage's own pace after it.

Both stages are Weibull laws whose scale is itself uncertain. Averaging over that doubt turns
exp(-H) into (1 + H / n)^-n for n failures seen, so a small fleet gives a heavier tail.

Before the alarm: H = n * t^k / sum(life^k), given the age, mixed over the plausible shapes k.
After it: ln(life left) has location b . (1, ln headroom, ln time since onset).
"""

import math

import numpy as np

from agent.numerics import Floats, kernel
from agent.prognosis.arrays import Arrays, floats, require, times
from agent.prognosis.curve import Curve

WEAR_INPUTS = ("age_s", "alarmed", "since_onset_s", "rise", "doubt")
LEAST_HEADROOM = 0.1  # In ln(level): a bearing at the failure level may still run a little.


def damage_terms(
    rise: Floats, since_onset_s: Floats, failure_rise: float, onset_offset_s: float
) -> Floats:
    """Return (1, ln headroom, ln time since onset) for each frame."""
    headroom = np.maximum(failure_rise - rise, 0.0) + LEAST_HEADROOM
    return np.array(
        [np.ones_like(rise), np.log(headroom), np.log1p(since_onset_s / onset_offset_s)]
    ).T


class Wear:
    """Gives the curve for one row of WEAR_INPUTS."""

    def __init__(self, arrays: Arrays, input_count: int) -> None:
        require(input_count == len(WEAR_INPUTS), "it has the wrong number of inputs")
        self.times_s = times(arrays)
        self._failures = float(floats(arrays, "failures"))
        # One row for each shape: the shape, the logarithm of its scale, and its weight.
        self._lives = floats(arrays, "lives", None, 3)
        shapes, _, weights = self._lives.T
        is_mixture = len(shapes) and (shapes > 0).all() and (weights > 0).all()
        require(is_mixture and self._failures > 0, "its life law is not one")
        self._has_damage_stage = "coefficients" in arrays
        if self._has_damage_stage:
            self._coefficients = floats(arrays, "coefficients", 3)
            self._failure_rise = float(floats(arrays, "failure_rise"))
            self._onset_offset_s, self._spread, self._onsets, self._patience = positive = [
                float(floats(arrays, name))
                for name in ("onset_offset_s", "spread", "onsets", "patience")
            ]
            require(min(positive) > 0, "its damage law is not one")
            self._log_times = np.log(self.times_s[1:])

    def __call__(self, row: Floats) -> Curve:
        age_s, alarmed, _, _, doubt = row.tolist()
        if not self._has_damage_stage or not (alarmed or doubt):
            return Curve(self.times_s, self._population(age_s))
        terms = damage_terms(row[3:4], row[2:3], self._failure_rise, self._onset_offset_s)
        location = float(terms[0] @ self._coefficients)
        damaged = _damaged(self._log_times, location, self._spread, self._onsets)
        if alarmed:
            return Curve(self.times_s, damaged)
        chance = 1 / (1 + doubt / self._patience)  # That this unease is the onset.
        return Curve(self.times_s, chance * damaged + (1 - chance) * self._population(age_s))

    def _population(self, age_s: float) -> Floats:
        return _conditional(self.times_s, age_s, self._lives, self._failures)


@kernel
def _softplus(value: float) -> float:
    return value if value > 30 else math.log1p(math.exp(value))


@kernel
def _damaged(log_times: Floats, location: float, spread: float, onsets: float) -> Floats:
    survival = np.ones(len(log_times) + 1)
    for index, log_time in enumerate(log_times):
        log_hazard = (log_time - location) / spread
        survival[index + 1] = math.exp(-onsets * _softplus(log_hazard - math.log(onsets)))
    return survival


@kernel
def _conditional(times_s: Floats, age_s: float, lives: Floats, failures: float) -> Floats:
    log_ages = np.log(age_s + times_s + 1e-9)
    logs = np.empty((len(lives), len(times_s)))
    for law in range(len(lives)):
        shape, log_scale, log_weight = lives[law, 0], lives[law, 1], math.log(lives[law, 2])
        for index, log_age in enumerate(log_ages):
            logs[law, index] = log_weight - failures * _softplus(shape * (log_age - log_scale))
    mixed: Floats = np.exp(logs - logs[:, 0].max()).sum(axis=0)
    survival: Floats = np.minimum(mixed / mixed[0], 1.0)
    return survival
