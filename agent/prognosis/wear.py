"""The default trained model: the fleet's life before an alarm, and the site's own law after it.

The site's law is the built-in one with its constants moved, and with the site's own time scale.
"""

import math
from typing import NamedTuple

from agent.numerics import Floats
from agent.prognosis.arrays import Arrays, floats, require
from agent.prognosis.curve import Curve
from agent.prognosis.fleet import FleetLife
from agent.prognosis.inputs import Inputs
from agent.prognosis.law import LAW_INPUTS, TERMS, Law

WEAR_INPUTS = (*LAW_INPUTS, "alarmed")
NOTABLE_RISE = 0.25  # Sets the scale on which the trainer's prior judges the level's weight.
_LARGEST_CONSTANT = 10.0  # No fit comes near it, and a curve from more could overflow.


class TimeScale(NamedTuple):
    """How long damage usually lasts at a site, and the weight from 0 to 1 that this is given."""

    usual_course_s: float = 1.0
    course_weight: float = 0.0

    def applied(self, inputs: Inputs) -> Inputs:
        """Return the inputs with the age moved towards the usual course.

        The law judges young damage by the bearing's age, for want of any other time. But on one
        kind of machine, when damage begins is mostly chance, and says little of how long it lasts.
        """
        weight = self.course_weight
        return inputs | {"age_s": inputs["age_s"] ** (1 - weight) * self.usual_course_s**weight}

    def duration_term(self, damage_s: float) -> float:
        """A course that is long by the site's standards may be nearer to its end.

        The term averages zero over a usual course.
        """
        return 1 + math.log(max(damage_s, 1e-9) / self.usual_course_s)


def unease_terms(steady_rise: float) -> tuple[float, float]:
    """Signs that have raised no alarm are likelier to be damage at a high level."""
    return 1.0, steady_rise / NOTABLE_RISE


class Wear:
    """Gives the curve for one row of WEAR_INPUTS. A model of the onset has no damage stage."""

    def __init__(self, arrays: Arrays, _input_count: int) -> None:
        self._fleet = FleetLife(arrays)
        self._law: Law | None = None
        if "coefficients" in arrays:
            values = floats(arrays, "coefficients", len(TERMS) + 1).tolist()
            *coefficients, self._duration_slope = values
            others = {name: float(floats(arrays, name)) for name in Law._fields[1:]}
            law = self._law = Law(tuple(coefficients), **others)
            scale = self._scale = TimeScale(
                *(float(floats(arrays, name)) for name in TimeScale._fields)
            )
            self._unease = floats(arrays, "unease", 2)
            sizes = (law.spread, law.found_widening, law.failure_rise)
            is_positive = min(*sizes, scale.usual_course_s) > 0
            is_modest = max(map(abs, (*values, *sizes, law.found_shift))) < _LARGEST_CONSTANT
            is_shaped = law.tail >= 1 and 0 <= scale.course_weight <= 1
            require(is_positive and is_modest and is_shaped, "its damage law is not one")

    def __call__(self, row: Floats) -> Curve:
        inputs = dict(zip(WEAR_INPUTS, row.tolist(), strict=True))
        fleet, law, age_s = self._fleet, self._law, inputs["age_s"]
        if law is None or not inputs["damage_s"]:
            return Curve(fleet.times_s, fleet.survival(age_s))
        inputs = self._scale.applied(inputs)
        shift = self._duration_slope * self._scale.duration_term(inputs["damage_s"])
        if inputs["alarmed"]:
            return law.curve(inputs, shift)
        damaged = law.survival(inputs, fleet.times_s, shift)
        log_odds = float(self._unease @ unease_terms(inputs["steady_rise"]))
        chance = (1 + math.tanh(log_odds / 2)) / 2
        return Curve(fleet.times_s, fleet.with_doubt(age_s, damaged, chance))
