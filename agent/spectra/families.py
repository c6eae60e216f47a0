"""A family: the harmonics of one fundamental among a spectrum's lines."""

import math
from typing import NamedTuple

import numpy as np

from agent.messages import Line
from agent.numerics import Floats
from agent.spectra.lines import LEAST_HEIGHT, Lines, steps_between

ORDERS = np.arange(1.0, 6.0)
ORDER_WEIGHTS = np.array([1.0, 1.0, 0.7, 0.5, 0.4])  # High orders of different faults coincide.
SMEAR = 0.004  # Of its frequency, by which slip and an unsteady speed spread a harmonic.
WITHIN_SMEAR = steps_between(1 - SMEAR, 1 + SMEAR)
CLEAR_DB = 11.0  # Noise passes this in one bin of 6,000.


class Family(NamedTuple):
    """`score` is the weighted sum of the harmonics' excess, and `size` their root sum square."""

    hz: float
    score: float
    size: float
    harmonics: list[Line]

    @property
    def clear_orders(self) -> set[int]:
        return {line.order for line in self.harmonics if line.height_db >= CLEAR_DB}


def family_scores(lines: Lines, fundamentals_hz: Floats) -> Floats:
    """Return the score of the family at each fundamental."""
    return np.asarray(ORDER_WEIGHTS @ lines.comb(fundamentals_hz, ORDERS, SMEAR))


def family_at(lines: Lines, hz: float, score: float) -> Family:
    """Return the family of one fundamental."""
    found = [line_near(lines, order, order * hz, SMEAR * order * hz) for order in range(1, 6)]
    size = math.hypot(*(size for _, size in found))
    return Family(hz, score, size, [line for line, _ in found if line])


def line_near(lines: Lines, order: int, hz: float, reach_hz: float) -> tuple[Line | None, float]:
    """Return the highest line around a frequency, and the amplitude of all that are there."""
    around = lines.near(hz, reach_hz)
    if around.start == around.stop:
        return None, 0.0
    top = around.start + int(lines.excess[around].argmax())
    height_db = 20 * math.log10(LEAST_HEIGHT * math.exp(lines.excess[top]))
    line = Line(order, round(float(lines.hz[top]), 2), round(height_db, 1))
    return line, math.hypot(*lines.amplitude[around].tolist())
