"""The lines of a spectrum, and the families of harmonics among them.

Every bin rises with the overall level, so a line is measured against the floor around it.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.numerics import Flags, Floats, finite_kernel

# Noise is Rayleigh, so a bin passes k times the median once in 2^(k^2): at 2.5, once in 76.
LEAST_HEIGHT = 2.5
FEWEST_FLOOR_BINS = 32
PLACE_ERROR_BINS = 0.5  # Of a faint line, whose place is read from its two highest bins.
WANDER = 0.003  # Of its frequency, by which a harmonic strays when the speed is not quite steady.


class Lines(NamedTuple):
    """The peaks of a spectrum in rising order. `height` is the amplitude over the floor."""

    hz: Floats
    height: Floats
    amplitude: Floats
    bin_hz: float

    def only(self, kept: Flags) -> "Lines":
        return Lines(self.hz[kept], self.height[kept], self.amplitude[kept], self.bin_hz)

    def off_harmonics(self, fundamental_hz: float) -> "Lines":
        """Return the lines that are no harmonics of a fundamental."""
        offsets_hz = np.abs(self.hz - np.rint(self.hz / fundamental_hz) * fundamental_hz)
        return self.only(offsets_hz > np.maximum(PLACE_ERROR_BINS * self.bin_hz, WANDER * self.hz))


def lines_of(amplitude: Floats, bin_hz: float, floor_hz: float) -> Lines:
    """Return the peaks that pass LEAST_HEIGHT times a floor of medians over `floor_hz`."""
    width = min(max(round(floor_hz / bin_hz), FEWEST_FLOOR_BINS), len(amplitude))
    blocks = amplitude[: len(amplitude) // width * width].reshape(-1, width)
    medians = np.sort(blocks)[:, width // 2].astype(np.float64)
    places, heights, amplitudes = _peaks(amplitude, medians, width)
    return Lines(places * bin_hz, heights, amplitudes, bin_hz)


def best_family(lines: Lines, low_hz: float, high_hz: float, count: int) -> tuple[float, float]:
    """Return the fundamental whose first harmonics stand highest, and their sum of ln(excess)."""
    return _best_family(lines.hz, lines.height, low_hz, high_hz, count, lines.bin_hz)


@finite_kernel
def _peaks(amplitude: Floats, medians: Floats, width: int) -> Floats:
    found, count, last = np.empty((3, len(amplitude) // 2)), 0, len(medians) - 1
    for index in range(2, len(amplitude) - 1):
        before, value, after = amplitude[index - 1], amplitude[index], amplitude[index + 1]
        place = min(max(index / width - 0.5, 0.0), last)
        left = int(place)
        floor = medians[left] + (place - left) * (medians[min(left + 1, last)] - medians[left])
        if value > LEAST_HEIGHT * floor > 0 and before < value >= after:
            # With no window, a tone divides itself between two bins by its distance from each.
            side = math.sqrt(abs(after * after - before * before))
            found[0, count] = index + math.copysign(side / (side + value), after - before)
            found[1, count], found[2, count] = value / floor, value
            count += 1
    return found[:, :count]


@finite_kernel
def _best_family(
    hz: Floats, height: Floats, low_hz: float, high_hz: float, count: int, bin_hz: float
) -> tuple[float, float]:
    best_hz = best = 0.0
    for anchor in range(1, count + 1):
        for line_hz in hz:
            if not anchor * low_hz <= line_hz <= anchor * high_hz:
                continue
            score = moment = weight = 0.0
            for order in range(1, count + 1):
                centre_hz = order * line_hz / anchor
                reach_hz = max(PLACE_ERROR_BINS * bin_hz, WANDER * centre_hz)
                index, stop = 0, len(hz)
                while index < stop:
                    middle = (index + stop) // 2
                    if hz[middle] < centre_hz - reach_hz:
                        index = middle + 1
                    else:
                        stop = middle
                top, top_hz = LEAST_HEIGHT, 0.0
                while index < len(hz) and hz[index] <= centre_hz + reach_hz:
                    if height[index] > top:
                        top, top_hz = height[index], hz[index]
                    index += 1
                if top_hz:
                    excess = math.log(top / LEAST_HEIGHT)
                    score += excess
                    moment += excess * order * top_hz
                    weight += excess * order * order
            if score > best:
                best_hz, best = moment / weight, score
    return best_hz, best
