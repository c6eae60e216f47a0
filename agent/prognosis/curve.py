"""A survival curve, its quantiles, and the short form in which it is published."""

import math
from typing import Literal, NamedTuple

import numpy as np

from agent.messages import RemainingLife, Target
from agent.numerics import Floats, Integers, kernel

PUBLISHED_STEPS = 25  # A published curve has a point each time that it falls by 1/25.
CREDIBLE_MASS = 0.9

# ISO 281 rates bearings on a Weibull law of this slope.
L10_SHAPE = 1.5
_L10_HAZARDS = np.concatenate([[0.0], np.geomspace(1e-3, 6.0, 60)])


class Curve(NamedTuple):
    """The chance of running past each time. It starts at (0, 1) and is linear between points."""

    times_s: Floats
    survival: Floats
    band: tuple[Floats, Floats] | None = None  # Holds CREDIBLE_MASS of the curves, if sampled.

    def time_at(self, level: float) -> float | None:
        """Return when survival falls to `level`, or None if it never does."""
        time_s = _crossing(self.times_s, self.survival, level)
        return None if math.isnan(time_s) else time_s


def publishable(
    curve: Curve,
    target: Target,
    basis: Literal["model", "l10"],
    *,
    calibrated: bool,
    outside_training: list[str],
) -> RemainingLife:
    """Return the curve as a message, with its quantiles and enough points to draw it."""
    kept = _turning_points(curve.survival)
    low, high = (Curve(curve.times_s, edge) for edge in curve.band) if curve.band else (None, None)
    return RemainingLife(
        target=target,
        basis=basis,
        median_s=curve.time_at(0.5),
        p10_s=curve.time_at(0.9),
        p90_s=curve.time_at(0.1),
        times_s=curve.times_s[kept].tolist(),
        survival=curve.survival[kept].round(6).tolist(),
        calibrated=calibrated,
        outside_training=outside_training,
        survival_low=low.survival[kept].round(6).tolist() if low else None,
        survival_high=high.survival[kept].round(6).tolist() if high else None,
        median_low_s=low.time_at(0.5) if low else None,
        median_high_s=high.time_at(0.5) if high else None,
    )


def l10_curve(l10_life_s: float, age_s: float) -> Curve:
    """Return the rated life's Weibull curve for a bearing that has reached `age_s`."""
    scale_s = l10_life_s / (-math.log(0.9)) ** (1 / L10_SHAPE)
    ages_s = scale_s * ((age_s / scale_s) ** L10_SHAPE + _L10_HAZARDS) ** (1 / L10_SHAPE)
    return Curve(ages_s - ages_s[0], np.exp(-_L10_HAZARDS))


def failure_chance(rul: RemainingLife, horizon_s: float) -> float:
    """Return the chance of the event within a horizon. Past the curve's end, it is a floor."""
    return 1 - float(np.interp(horizon_s, rul.times_s, rul.survival))


@kernel
def _crossing(times_s: Floats, survival: Floats, level: float) -> float:
    for index in range(1, len(survival)):
        if survival[index] <= level:
            share = (survival[index - 1] - level) / (survival[index - 1] - survival[index])
            return float(times_s[index - 1] + share * (times_s[index] - times_s[index - 1]))
    return math.nan


@kernel
def _turning_points(survival: Floats) -> Integers:
    """Return the points to publish: each fall by a step, with finer ones at either end."""
    kept = np.zeros(len(survival), np.bool_)
    kept[0] = kept[-1] = True
    last = 1.0
    for index in range(1, len(survival)):
        step = min(1 / PUBLISHED_STEPS, max(1 - last, 0.005), last / 2)
        if last - survival[index] >= step:
            kept[index] = True
            kept[index - 1] |= survival[index - 1] - survival[index] >= 2 * step  # A cliff's edge.
            last = survival[index]
        if last < 0.01:
            kept[index + 1 :] = False
            break
    return np.flatnonzero(kept)
