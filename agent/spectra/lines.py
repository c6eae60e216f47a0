"""The lines of a spectrum, and combs of harmonics laid over them.

Every bin rises with the overall level, so a line is measured against the floor around it.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agent.numerics import Floats, Integers, brief_kernel

# Noise is Rayleigh, so a bin passes k times the median once in 2^(k^2): at 2.5, once in 76.
LEAST_HEIGHT = 2.5
FEWEST_FLOOR_BINS = 32
FLOOR_ORDERS = 2.0  # Wider than a line that slip has smeared, and narrower than a resonance.
TOOTH_BINS = 0.75  # A faint line's place is read from its highest bins to about half of one.
COMB_STEP = 0.001  # Between the fundamentals that are tried, as a share of them.

# A shaft harmonic cannot slip, so it is found nearer to its place than a fault's harmonic is.
SYNCHRONOUS_BINS = 0.4
SYNCHRONOUS_SHARE = 0.0025
STANDS_OUT = 1.5  # Over the other teeth of a comb, for a line to be more than one of them.


class Lines(NamedTuple):
    """The peaks of a spectrum in rising order. `excess` is ln(height / LEAST_HEIGHT)."""

    hz: Floats
    excess: Floats
    amplitude: Floats
    bin_hz: float

    def comb(
        self, fundamentals: Floats, orders: Floats, share: float, unit_hz: float = 1.0
    ) -> Floats:
        """Return the excess under each tooth, as (orders, fundamentals)."""
        return highest_teeth((self,), fundamentals, orders, share, unit_hz)

    def near(self, hz: float, reach_hz: float) -> slice:
        """Return where the lines around a frequency are."""
        reach_hz = max(reach_hz, TOOTH_BINS * self.bin_hz)
        return slice(*self.hz.searchsorted((hz - reach_hz, hz + reach_hz)).tolist())

    def off_harmonics(self, shaft_hz: float, *, but_lone: bool = False) -> "Lines":
        """Return the lines that are not the shaft's.

        A shaft's harmonics come together. With `but_lone`, one that stands over the two on each
        side is kept for as much as it does so, since it may be a fault that has fallen on it.
        """
        orders = int(self.hz.item(-1) / shaft_hz) + 6 if len(self.hz) else 0
        kept, least_hz = np.empty((3, len(self.hz))), SYNCHRONOUS_BINS * self.bin_hz
        count = _off_harmonics(*self[:3], shaft_hz, least_hz, but_lone, np.zeros(orders), kept)
        return Lines(kept[0, :count], kept[1, :count], kept[2, :count], self.bin_hz)


def highest_teeth(
    spectra: Iterable[Lines],
    fundamentals: Floats,
    orders: Floats,
    share: float,
    unit_hz: float = 1.0,
) -> Floats:
    """Return the highest excess of any spectrum under each tooth, as (orders, fundamentals).

    The fundamentals are in units of `unit_hz`. A tooth reaches `share` of its frequency to each
    side, and counts less toward its edge.
    """
    teeth = np.zeros((len(orders), len(fundamentals)))
    for hz, excess, _, bin_hz in spectra:
        _comb(hz, excess, fundamentals, unit_hz, orders, TOOTH_BINS * bin_hz, share, teeth)
    return teeth


def block_medians(amplitude: Floats, width: int) -> Floats:
    """Return the upper median of each whole block of `width` bins, which are float32."""
    medians = np.empty(len(amplitude) // width, np.float32)
    _medians(amplitude.view(np.int32), width, medians.view(np.int32))
    return medians


def floor_of(amplitude: Floats, width: int) -> Floats:
    """Return a floor for every bin, joining the medians of blocks."""
    width = min(max(width, FEWEST_FLOOR_BINS), len(amplitude))
    medians = block_medians(amplitude, width)
    middles = (np.arange(len(medians)) + 0.5) * width
    return np.interp(np.arange(len(amplitude)), middles, medians).astype(np.float32)


def lines_of(amplitude: Floats, bin_hz: float, shaft_hz: float) -> Lines:
    """Return the peaks that pass LEAST_HEIGHT times a floor that joins the medians of blocks."""
    width = min(max(round(FLOOR_ORDERS * shaft_hz / bin_hz), FEWEST_FLOOR_BINS), len(amplitude))
    found = np.empty((3, len(amplitude) // 2))
    count = _peaks(amplitude, block_medians(amplitude, width), width, bin_hz, found)
    return Lines(found[0, :count], found[1, :count], found[2, :count], bin_hz)


@lru_cache(maxsize=32)
def steps_between(low: float, high: float) -> Floats:
    """Return the fundamentals to try from `low` to `high`."""
    count = math.ceil(math.log(high / low) / COMB_STEP) + 1
    return np.asarray(low * np.exp(COMB_STEP * np.arange(count)))


@brief_kernel
def _medians(bits: Integers, width: int, medians: Integers) -> None:
    """The bits of floats that are not negative sort as the floats do.

    Halving a range of bits, and counting what lies under its middle, vectorises. Sorting does not.
    """
    rank, most = width // 2, np.int32(2**31 - 1)
    for place in range(len(medians)):
        block = bits[place * width :]
        low, high, under = most, np.int32(0), np.int32(-1)
        for index in range(width):
            low, high = min(low, block[index]), max(high, block[index])
        while under != rank and low < high:  # The median always lies from `low` to `high`.
            middle, under = np.int32(high - (high - low) // 2), np.int32(0)
            for index in range(width):
                under = np.int32(under + (block[index] < middle))
            low, high = (low, np.int32(middle - 1)) if under > rank else (middle, high)
        for index in range(width):  # It is now the least value that reaches `low`.
            high = min(high, block[index] if block[index] >= low else most)
        medians[place] = high


@brief_kernel
def _peaks(amplitude: Floats, medians: Floats, width: int, bin_hz: float, found: Floats) -> int:
    """The floor is straight from the middle of one block to the next, and flat at both ends."""
    count, start, last = 0, 2, len(medians) - 1
    for block in range(len(medians) + 1):
        left, right = medians[max(block - 1, 0)], medians[min(block, last)]
        stop = len(amplitude) - 1
        if block <= last:
            stop = min(block * width + (width + 1) // 2, stop)
        slope, origin = (right - left) / width, (block - 0.5) * width
        for index in range(start, stop):
            value, least = amplitude[index], LEAST_HEIGHT * (left + slope * (index - origin))
            if not (value > least > 0 and amplitude[index - 1] < value >= amplitude[index + 1]):
                continue
            before, after = amplitude[index - 1], amplitude[index + 1]
            # With no window, a tone divides itself between two bins by its distance from each.
            side = math.sqrt(abs((after - before) / value * ((after + before) / value)))
            found[0, count] = (index + math.copysign(side / (side + 1), after - before)) * bin_hz
            found[1, count] = math.log(value / least)
            found[2, count] = value
            count += 1
        start = max(start, stop)
    return count


@brief_kernel
def _off_harmonics(
    hz: Floats,
    excess: Floats,
    amplitude: Floats,
    shaft_hz: float,
    least_hz: float,
    but_lone: bool,
    sizes: Floats,
    kept: Floats,
) -> int:
    """Fill `kept` and return its count. `sizes` starts as zeros, for the orders from -2 up."""
    for index in range(len(hz)):
        order = int(hz[index] / shaft_hz + 0.5)
        if abs(hz[index] - order * shaft_hz) <= max(least_hz, SYNCHRONOUS_SHARE * hz[index]):
            sizes[order + 2] = max(sizes[order + 2], amplitude[index])
    count = 0
    for index in range(len(hz)):
        order, own = int(hz[index] / shaft_hz + 0.5), excess[index]
        if abs(hz[index] - order * shaft_hz) <= max(least_hz, SYNCHRONOUS_SHARE * hz[index]):
            beside = max(
                max(sizes[order], sizes[order + 1]), max(sizes[order + 3], sizes[order + 4])
            )
            lead = math.log(amplitude[index] / (STANDS_OUT * beside)) if beside else own
            own = min(own, lead) if but_lone else 0.0
        if own > 0:
            kept[0, count], kept[1, count], kept[2, count] = hz[index], own, amplitude[index]
            count += 1
    return count


@brief_kernel
def _comb(
    hz: Floats,
    excess: Floats,
    fundamentals: Floats,
    unit_hz: float,
    orders: Floats,
    least: float,
    share: float,
    teeth: Floats,
) -> None:
    first = 0
    for row in range(len(orders)):
        for column in range(len(fundamentals)):
            centre = orders[row] * (fundamentals[column] * unit_hz)
            reach = max(least, share * centre)
            while first > 0 and hz[first - 1] >= centre - reach:
                first -= 1
            while first < len(hz) and hz[first] < centre - reach:
                first += 1
            index = first
            while index < len(hz) and hz[index] <= centre + reach:
                offset = (hz[index] - centre) / reach
                teeth[row, column] = max(teeth[row, column], excess[index] * (1 - offset * offset))
                index += 1
