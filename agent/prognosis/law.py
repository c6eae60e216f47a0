"""The life left of a damaged bearing, from its own course alone.

    ln(life left) = ln(time since onset) + coefficients . terms + spread * error

No term has a unit of time, so a course that is slower by any factor gets a curve that is longer
by the same. The error's survival is (1 + e^z / tail)^-tail, the Burr XII law: log-logistic for a
tail of 1, and Weibull for a large one.
"""

import math
from collections.abc import Mapping
from operator import mul
from typing import NamedTuple

import numpy as np

from agent.numerics import Floats
from agent.prognosis.curve import PUBLISHED_LEVELS, Curve

LAW_INPUTS = (
    "age_s",
    "age_known",
    "damage_s",
    "found_damaged",
    "steady_rise",
    "peak_rise",
    "surge",
    "signature_rise",
)
TERMS = ("constant", "age", "level", "surge")

HIGHEST_RISE = 3.0  # Twenty times normal. The public runs were all stopped by about then.
SURGE_SCALE = 0.1
# A bearing of unknown age is taken to be as old as it has been watched. That ratio is doubtful
# by this much, as a spread of its logarithm: tenfold either way holds nine cases in ten.
AGE_SPREAD = 0.8

_SURVIVAL = np.append(1.0, PUBLISHED_LEVELS)


def terms(inputs: Mapping[str, float]) -> tuple[float, ...]:
    """Return the value of each of TERMS."""
    damage_s = max(inputs["damage_s"], 1e-9)
    return (
        1.0,
        math.log(max(inputs["age_s"] / damage_s, 1.0)),
        min(max(inputs["peak_rise"], 0.0), HIGHEST_RISE),
        math.log1p(max(inputs["surge"], 0.0) / SURGE_SCALE),
    )


class Law(NamedTuple):
    """`found_*` are for a bearing that was damaged when first seen, whose normal is unknown."""

    coefficients: tuple[float, ...]
    spread: float
    tail: float
    found_shift: float = 0.0
    found_widening: float = 1.0

    def location(self, inputs: Mapping[str, float]) -> float:
        """Return ln(life left) at an error of zero."""
        shift = sum(map(mul, self.coefficients, terms(inputs)))
        shift += self.found_shift * inputs["found_damaged"]
        return math.log(max(inputs["damage_s"], 1e-9)) + float(shift)

    def spread_for(self, inputs: Mapping[str, float]) -> float:
        spread = self.spread * (self.found_widening if inputs["found_damaged"] else 1.0)
        age_doubt = 0.0 if inputs["age_known"] else self.coefficients[1] * AGE_SPREAD
        return math.hypot(spread, age_doubt)

    def curve(self, inputs: Mapping[str, float], shift: float = 0.0) -> Curve:
        """Return the curve, with ln(life left) moved by `shift`."""
        errors = np.log(self.tail * np.expm1(-np.log(PUBLISHED_LEVELS) / self.tail))
        times_s = np.zeros(len(_SURVIVAL))
        times_s[1:] = np.exp(self.location(inputs) + shift + self.spread_for(inputs) * errors)
        return Curve(times_s, _SURVIVAL)


def log_survival(errors: Floats, tail: float) -> Floats:
    """Return ln of the chance that the law's error is greater than each of these."""
    return np.asarray(-tail * np.logaddexp(0.0, errors - math.log(tail)))
