"""With no bearing given: the strongest family that is not the shaft's, named by its sidebands."""

import math

import numpy as np

from agent.bearing import Fault
from agent.diagnosis.candidates import (
    ANY_ORDER,
    CENTRE_SHARE,
    MODULATED,
    UNMODULATED,
    Candidate,
    OrderSpectrum,
)
from agent.diagnosis.sidebands import Sidebands, stands_out
from agent.indicators.signatures import TOLERANCE
from agent.spectra.families import WITHIN_SMEAR, Family
from agent.spectra.lines import LEAST_HEIGHT

CAGE_ORDERS = (0.33, 0.47)  # Of nearly every bearing whose inner ring turns.
# An inner race is passed by about 0.6 of the elements in each turn, and few bearings have under 7.
LOWEST_INNER_ORDER = 4.1
FEWEST_HARMONICS = 3


def any_family(spectrum: OrderSpectrum) -> Candidate | None:
    """Return the strongest family at any bearing's order. Its fault is None if nothing tells."""
    family = spectrum.best(ANY_ORDER)
    if family is None or spectrum.is_something_else(family):
        return None
    family = _centre_of(spectrum, family)
    fault, sidebands = _named(spectrum, family)
    is_strong = spectrum.is_strong(family) and len(family.clear_orders) >= FEWEST_HARMONICS
    order = family.hz / spectrum.shaft_hz
    return spectrum.candidate(
        fault, None, family, order, sidebands, is_consistent=True, is_strong=is_strong
    )


def _named(spectrum: OrderSpectrum, family: Family) -> tuple[Fault | None, Sidebands]:
    """A ball is modulated by the cage, an inner race by the shaft, and an outer race by neither."""
    by_shaft = spectrum.shaft_sidebands(family)
    is_below_inner = family.hz < LOWEST_INNER_ORDER * spectrum.shaft_hz
    if not spectrum.is_speed_seen:
        return None, by_shaft
    if spectrum.view.method == "tones":  # A hum's sidebands tell nothing.
        return "outer_race" if is_below_inner else None, by_shaft
    by_cage = spectrum.cage_sidebands(family, *CAGE_ORDERS)
    if by_cage.are_paired and by_cage.ratio >= max(MODULATED, 2 * by_shaft.ratio):
        return "ball", by_cage
    if is_below_inner:
        is_own = stands_out(spectrum.view.lines, family, spectrum.shaft_hz)
        return "outer_race" if is_own and by_cage.ratio < 2 * MODULATED else None, by_shaft
    if by_shaft.ratio >= MODULATED and len(by_shaft.lines) >= 2:
        return "inner_race", by_shaft
    is_plain = max(by_shaft.ratio, by_cage.ratio) < UNMODULATED
    return "outer_race" if is_plain and _would_show_sidebands(spectrum, family) else None, by_shaft


def _would_show_sidebands(spectrum: OrderSpectrum, family: Family) -> bool:
    height_db = max(line.height_db for line in family.harmonics)
    is_high = height_db >= 20 * math.log10(LEAST_HEIGHT / MODULATED)
    return is_high and spectrum.shaft_hz >= 2 * spectrum.lines.bin_hz


def _centre_of(spectrum: OrderSpectrum, family: Family) -> Family:
    """Return the family of which this one is the lower sidebands, or else this one.

    An inner race's lower sidebands can be as high as its own harmonics. An outer race's upper
    sidebands form no such family, since its impacts go on through the whole turn.
    """
    order = family.hz / spectrum.shaft_hz
    if order >= LOWEST_INNER_ORDER:
        return family
    uppers = np.concatenate([(order + step) * WITHIN_SMEAR for step in (1, 2, 3)])
    is_possible = (uppers >= LOWEST_INNER_ORDER) & (np.abs(uppers / order - 2) > TOLERANCE)
    upper = spectrum.best(uppers[is_possible])
    return upper if upper and upper.score >= CENTRE_SHARE * family.score else family
