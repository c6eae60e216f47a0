"""The default trained model: the fleet's life before an alarm, and the site's own law after it.

The site's law is the built-in one with its constants moved, and with one more term. A site has a
time scale of its own, so a course that is long by its standards may be nearer to its end.
"""

import math

import numpy as np

from agent.numerics import Floats
from agent.prognosis.arrays import Arrays, floats, require
from agent.prognosis.curve import Curve
from agent.prognosis.fleet import FleetLife
from agent.prognosis.law import LAW_INPUTS, TERMS, Law, log_survival

WEAR_INPUTS = (*LAW_INPUTS, "alarmed", "doubt")
_LARGEST_CONSTANT = 10.0  # No fit comes near it, and a curve from more could overflow.


def duration_term(damage_s: float, usual_damage_s: float) -> float:
    return math.log(max(damage_s, 1e-9) / usual_damage_s)


class Wear:
    """Gives the curve for one row of WEAR_INPUTS. A model of the onset has no damage stage."""

    def __init__(self, arrays: Arrays, _input_count: int) -> None:
        self._fleet = FleetLife(arrays)
        self._law: Law | None = None
        if "coefficients" in arrays:
            *coefficients, self._duration_slope = floats(
                arrays, "coefficients", len(TERMS) + 1
            ).tolist()
            spread, tail, widening, self._usual_damage_s, self._patience = positive = [
                float(floats(arrays, name))
                for name in ("spread", "tail", "found_widening", "usual_damage_s", "patience")
            ]
            shift = float(floats(arrays, "found_shift"))
            constants = (*coefficients, self._duration_slope, shift, spread, widening)
            is_sound = min(positive) > 0 and tail >= 0.5
            require(
                is_sound and max(map(abs, constants)) < _LARGEST_CONSTANT,
                "its damage law is not one",
            )
            self._law = Law(tuple(coefficients), spread, tail, shift, widening)

    def __call__(self, row: Floats) -> Curve:
        inputs = dict(zip(WEAR_INPUTS, row.tolist(), strict=True))
        fleet, law, age_s = self._fleet, self._law, inputs["age_s"]
        if law is None or not (inputs["alarmed"] or inputs["doubt"]):
            return Curve(fleet.times_s, fleet.survival(age_s))
        shift = self._duration_slope * duration_term(inputs["damage_s"], self._usual_damage_s)
        if inputs["alarmed"]:
            return law.curve(inputs, shift)
        errors = (np.log(fleet.times_s[1:]) - law.location(inputs) - shift) / law.spread_for(inputs)
        damaged = np.append(1.0, np.exp(log_survival(errors, law.tail)))
        return Curve(
            fleet.times_s, fleet.with_doubt(age_s, damaged, inputs["doubt"], self._patience)
        )
