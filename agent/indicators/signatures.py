"""How plain each bearing fault's harmonics are in an envelope spectrum, whatever the level.

A signature is the sum over three harmonics of ln(height / 2.5), where a height is a line's
amplitude over the median of its neighbourhood. The shaft's harmonics are left out. On noise it
stays under 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agent.bearing import Fault, FittedBearing
from agent.indicators.bands import HARMONICS
from agent.numerics import Floats, Integers, brief_kernel
from agent.spectra.families import ORDERS, SMEAR
from agent.spectra.lines import Lines, steps_between

SIGNATURE_OF: dict[Fault, str] = {
    "outer_race": "bpfo_signature",
    "inner_race": "bpfi_signature",
    "ball": "bsf_signature",
}
FAMILY_SIGNATURE = "family_signature"
SIGNATURES = (*SIGNATURE_OF.values(), FAMILY_SIGNATURE)
HUM_SIGNATURE = "hum_signature"  # Apart from the others, for it is above 0 on sound bearings too.

TOLERANCE = 0.04  # Slip and the contact angle under load, and a speed that is a little off.
FAMILY_ORDERS = (2.2, 16.0)  # From the outer race of six balls to the inner race of 28 rollers.

_ORDERS = ORDERS[:HARMONICS]


class Search(NamedTuple):
    """The orders at which to look for some signatures, and where each one's begin."""

    names: tuple[str, ...]
    orders: Floats
    starts: Integers


@lru_cache(maxsize=1024)
def plausible_orders(bearing: FittedBearing, fault: Fault) -> Floats:
    """Return the orders at which a fault may be found, over every plausible geometry."""
    known = [each[fault] for each in bearing.variants]
    orders = steps_between((1 - TOLERANCE) * min(known), (1 + TOLERANCE) * max(known))
    return np.asarray(orders[np.abs(orders[:, None] / known - 1).min(axis=1) <= TOLERANCE])


@lru_cache(maxsize=256)
def search_for(bearings: tuple[FittedBearing, ...], faults: tuple[Fault, ...]) -> Search:
    """Return where to look for these faults of any bearing, or with no bearing for any family."""
    if not bearings:
        return Search((FAMILY_SIGNATURE,), steps_between(*FAMILY_ORDERS), np.array([0]))
    parts = [np.concatenate([plausible_orders(b, fault) for b in bearings]) for fault in faults]
    starts = np.cumsum([0, *map(len, parts)])[:-1]
    return Search(
        tuple(map(SIGNATURE_OF.__getitem__, faults)), np.concatenate([[], *parts]), starts
    )


def signatures(spectra: list[Lines], shaft_hz: float, search: Search) -> dict[str, float]:
    """Return the highest signatures among the lines of a channel's envelope spectra."""
    best = np.zeros(len(search.names))
    for lines in spectra:
        others = lines.off_harmonics(shaft_hz, but_lone=True)
        _raise_to_sums(others.comb(search.orders, _ORDERS, SMEAR, shaft_hz), search.starts, best)
    return dict(zip(search.names, best.tolist(), strict=True))


def hum_signature(tones: Lines, shaft_hz: float, orders: Floats) -> float:
    """Return the highest signature of a race in the plain spectrum.

    A dent makes the shaft dip as each element passes, before any edge is sharp enough to ring.
    The plain spectrum also holds other machines' tones, so the highest harmonic is left out, and
    the others stand for all three.
    """
    teeth = tones.off_harmonics(shaft_hz).comb(orders, _ORDERS, SMEAR, shaft_hz)
    return _highest_lesser_sum(teeth) * HARMONICS / (HARMONICS - 1)


@brief_kernel
def _raise_to_sums(teeth: Floats, starts: Integers, best: Floats) -> None:
    """Raise each signature to the highest sum among its columns of teeth."""
    stop = teeth.shape[1]
    for place in range(len(starts) - 1, -1, -1):
        for column in range(starts[place], stop):
            total = 0.0
            for row in range(len(teeth)):
                total += teeth[row, column]
            best[place] = max(best[place], total)
        stop = starts[place]


@brief_kernel
def _highest_lesser_sum(teeth: Floats) -> float:
    """Return the highest sum of a column of teeth without its highest tooth."""
    best = 0.0
    for column in range(teeth.shape[1]):
        lesser = highest = 0.0
        for row in range(len(teeth)):
            lesser += min(highest, teeth[row, column])
            highest = max(highest, teeth[row, column])
        best = max(best, lesser)
    return best
