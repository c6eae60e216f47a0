"""The default trained model: the fleet's life before an alarm, and the site's own law after it.

The site's law is the built-in one with its constants moved, and with one more term. A site has a
time scale of its own, so a course that is long by its standards may be nearer to its end.
"""

import math

from agent.numerics import Floats
from agent.prognosis.arrays import Arrays, floats, require
from agent.prognosis.curve import Curve
from agent.prognosis.fleet import FleetLife
from agent.prognosis.law import LAW_INPUTS, TERMS, Law

WEAR_INPUTS = (*LAW_INPUTS, "alarmed")
NOTABLE_RISE = 0.25  # Sets the scale on which the trainer's prior judges the level's weight.
_LARGEST_CONSTANT = 10.0  # No fit comes near it, and a curve from more could overflow.


def duration_term(damage_s: float, usual_damage_s: float) -> float:
    return math.log(max(damage_s, 1e-9) / usual_damage_s)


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
            self._usual_damage_s = float(floats(arrays, "usual_damage_s"))
            self._unease = floats(arrays, "unease", 2)
            sizes = (law.spread, law.found_widening, law.failure_rise)
            is_positive = min(*sizes, self._usual_damage_s) > 0
            is_modest = max(map(abs, (*values, *others.values()))) < _LARGEST_CONSTANT
            require(is_positive and is_modest, "its damage law is not one")

    def __call__(self, row: Floats) -> Curve:
        inputs = dict(zip(WEAR_INPUTS, row.tolist(), strict=True))
        fleet, law, age_s = self._fleet, self._law, inputs["age_s"]
        if law is None or not inputs["damage_s"]:
            return Curve(fleet.times_s, fleet.survival(age_s))
        shift = self._duration_slope * duration_term(inputs["damage_s"], self._usual_damage_s)
        if inputs["alarmed"]:
            return law.curve(inputs, shift)
        damaged = law.survival(inputs, fleet.times_s, shift)
        log_odds = float(self._unease @ unease_terms(inputs["steady_rise"]))
        chance = (1 + math.tanh(log_odds / 2)) / 2
        return Curve(fleet.times_s, fleet.with_doubt(age_s, damaged, chance))
