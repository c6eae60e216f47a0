"""The life left of a damaged bearing, from its own course alone.

    ln(life left) = ln(time since onset) + coefficients . terms + spread * error

No term has a unit of time, so a course that is slower by any factor gets a curve that is longer
by the same. The error is described in burr.py. The terms are:

    headroom  ln of the share that is left of the rise at which bearings fail
    age       a bearing that wore slowly goes on slowly, for as long as it has headroom
    surge     the share of the whole rise that came of late
"""

import math
from collections.abc import Mapping
from operator import mul
from typing import NamedTuple

import numpy as np

from agent.numerics import Floats
from agent.prognosis.burr import burr
from agent.prognosis.curve import PUBLISHED_LEVELS, Curve

LAW_INPUTS = ("age_s", "age_known", "damage_s", "found_damaged", "steady_rise", "surge")
TERMS = ("constant", "headroom", "age", "surge")

FAILURE_RISE = 2.8  # Sixteen times normal. Nearly all the public runs had ended by then.
LEAST_HEADROOM = 0.04  # A bearing at that level may still run a little.
DAMAGED_SHARE = 0.1  # Of a life. The age counts once the course is shorter than this share of it.
AGE_HEADROOM = 0.8  # With this much headroom the age counts in full, and with less in part.
LEAST_RISE = 0.2  # Added to the rise, so that a small surge on no rise is not a large share.
SURGE_SHARE = 0.1  # A rise at an even pace stays under this.
# A bearing of unknown age is taken to be as old as it has been watched. This much is added, in
# quadrature, to the spread: it allows for the true age being a few times more.
AGE_SPREAD = 0.25

_SURVIVAL = np.append(1.0, PUBLISHED_LEVELS)


def terms(inputs: Mapping[str, float], failure_rise: float) -> tuple[float, ...]:
    """Return the value of each of TERMS."""
    rise = max(inputs["steady_rise"], 0.0)
    headroom = max(1 - rise / failure_rise, 0.0)
    age_ratio = max(inputs["age_s"] / max(inputs["damage_s"], 1e-9), 1.0)
    return (
        1.0,
        math.log(headroom + LEAST_HEADROOM),
        min(headroom / AGE_HEADROOM, 1.0) * math.log1p(DAMAGED_SHARE * age_ratio),
        math.log1p(max(inputs["surge"], 0.0) / (rise + LEAST_RISE) / SURGE_SHARE),
    )


class Law(NamedTuple):
    """`found_*` are for a bearing that was damaged when first seen, whose normal is unknown."""

    coefficients: tuple[float, ...]
    spread: float
    found_shift: float = 0.0
    found_widening: float = 1.0
    failure_rise: float = FAILURE_RISE
    tail: float = 1.0

    def location(self, inputs: Mapping[str, float]) -> float:
        """Return ln(life left) at an error of zero."""
        shift = sum(map(mul, self.coefficients, terms(inputs, self.failure_rise)))
        shift += self.found_shift * inputs["found_damaged"]
        return math.log(max(inputs["damage_s"], 1e-9)) + float(shift)

    def spread_for(self, inputs: Mapping[str, float]) -> float:
        spread = self.spread * (self.found_widening if inputs["found_damaged"] else 1.0)
        return spread if inputs["age_known"] else math.hypot(spread, AGE_SPREAD)

    def curve(self, inputs: Mapping[str, float], shift: float = 0.0) -> Curve:
        """Return the curve, with ln(life left) moved by `shift`."""
        logs = self.location(inputs) + shift + self.spread_for(inputs) * burr(self.tail).published
        return Curve(np.exp(logs), _SURVIVAL)

    def survival(self, inputs: Mapping[str, float], times_s: Floats, shift: float) -> Floats:
        """Return the same curve at other times, of which the first is 0."""
        errors = (np.log(times_s[1:]) - self.location(inputs) - shift) / self.spread_for(inputs)
        return np.append(1.0, np.exp(burr(self.tail).log_survival(errors)))
