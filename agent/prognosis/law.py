"""The built-in law for a damaged bearing. It has no unit of time."""

import math
from statistics import NormalDist

import numpy as np

from agent.prognosis.curve import PUBLISHED_LEVELS, Curve
from agent.prognosis.inputs import Inputs

_SURVIVAL = np.append(1.0, PUBLISHED_LEVELS)
_QUANTILES = np.append(-np.inf, [-NormalDist().inv_cdf(level) for level in PUBLISHED_LEVELS])


def built_in_curve(inputs: Inputs) -> Curve:
    """Return the curve of a bearing under an alarm."""
    headroom = max(2.0 - inputs["rise"], 0.0) + 0.1
    location = math.log(max(inputs["damage_s"], 1.0)) + 0.22 + 0.76 * math.log(headroom)
    return Curve(np.exp(location + 1.4 * _QUANTILES), _SURVIVAL)
