"""Find each fault's family of harmonics in an envelope spectrum.

Every band rises with the noise floor, so what counts is how far a line stands above its own
neighbourhood, and that its harmonics agree on one fundamental.
"""

import math

import numpy as np

from agent.bearing import CARRIERS, Fault
from agent.indicators.bands import FEWEST_PERIODS
from agent.indicators.spectra import EnvelopeSpectrum
from agent.messages import Evidence, Line
from agent.numerics import Floats, Integers, finite_kernel

# Noise is Rayleigh, so a bin passes k times the median once in 2^(k^2): at 9 dB, once in 250.
NOISE_DB = 9.0
LINE_DB = 11.0
ORDER_WEIGHTS = np.array([1.0, 1.0, 0.7, 0.5, 0.4])  # High orders of different faults coincide.
TOLERANCE = 0.04  # Slip of up to 2%, and a stated speed that is 2% off.
FLOOR_WIDTH_HZ = 40.0
FEWEST_FLOOR_BINS = 32
STANDS_OUT = 1.5  # Over the other teeth of a comb, for a line to be more than one of them.

STRIKING: tuple[Fault, ...] = ("outer_race", "inner_race", "ball")


def find_families(
    envelope: EnvelopeSpectrum, faults_hz: dict[Fault, float], channel: str
) -> list[Evidence]:
    """Return the evidence for each fault that has a line at its first or second harmonic."""
    if envelope.mean_g <= 0:
        return []
    width = max(round(FLOOR_WIDTH_HZ / envelope.bin_hz), FEWEST_FLOOR_BINS)
    heights_db = heights_over_floor_db(envelope.amplitude_g, width)
    reach_hz = (len(heights_db) - 2) * envelope.bin_hz / (1 + TOLERANCE)
    families = []
    for fault, expected_hz in faults_hz.items():
        if not FEWEST_PERIODS / envelope.duration_s <= expected_hz <= reach_hz:
            continue
        fundamental, peaks = _best_comb(heights_db, expected_hz / envelope.bin_hz, ORDER_WEIGHTS)
        lines = {
            order: peak
            for order, peak in enumerate(peaks.tolist(), start=1)
            if heights_db[peak] >= NOISE_DB
        }
        if not {1, 2} & set(lines):
            continue
        found_hz = fundamental * envelope.bin_hz
        if fault in STRIKING and _is_part_of_slower_comb(envelope, lines, found_hz, faults_hz):
            continue
        power = sum(float(envelope.amplitude_g[peak]) ** 2 for peak in lines.values())
        excess = (
            ORDER_WEIGHTS[order - 1] * (heights_db[peak] - NOISE_DB)
            for order, peak in lines.items()
        )
        spacing_hz = faults_hz[CARRIERS[fault]] * found_hz / expected_hz if fault in CARRIERS else 0
        families.append(
            Evidence(
                fault=fault,
                channel=channel,
                band_hz=envelope.band_hz,
                expected_hz=round(expected_hz, 2),
                found_hz=round(found_hz, 2),
                harmonics=[_line(*each, heights_db, envelope.bin_hz) for each in lines.items()],
                sidebands=_sidebands(heights_db, envelope.bin_hz, found_hz, spacing_hz),
                depth=round(math.sqrt(power) / envelope.mean_g, 3),
                score=round(float(sum(excess)), 1),
            )
        )
    return families


def _line(order: int, peak: int, heights_db: Floats, bin_hz: float) -> Line:
    return Line(order, round(peak * bin_hz, 2), round(float(heights_db[peak]), 1))


def _sidebands(
    heights_db: Floats, bin_hz: float, centre_hz: float, spacing_hz: float
) -> list[Line]:
    lines = []
    for order in (-2, -1, 1, 2) if spacing_hz else ():
        peak = _peak_near(heights_db, (centre_hz + order * spacing_hz) / bin_hz, 1.5)
        if heights_db[peak] >= LINE_DB:
            lines.append(_line(order, peak, heights_db, bin_hz))
    return lines


def _is_part_of_slower_comb(
    envelope: EnvelopeSpectrum,
    lines: dict[int, int],
    found_hz: float,
    faults_hz: dict[Fault, float],
) -> bool:
    """Return whether the lines are just some of the many harmonics of the shaft or the cage."""
    peaks = np.array(list(lines.values()))
    for slow_hz in (faults_hz["shaft"], faults_hz["cage"]):
        spacing_hz = found_hz / max(round(found_hz / slow_hz), 1)
        is_resolved = slow_hz * envelope.duration_s >= FEWEST_PERIODS
        if not is_resolved or abs(spacing_hz / slow_hz - 1) > TOLERANCE:
            continue
        if not _stands_out(envelope.amplitude_g, peaks, spacing_hz / envelope.bin_hz):
            return True
    return False


@finite_kernel
def heights_over_floor_db(amplitude: Floats, width: int) -> Floats:
    """Return each bin over a floor that joins the medians of blocks. Bin 0 gets no height."""
    blocks = max(len(amplitude) // width, 1)
    size = len(amplitude) / blocks
    medians = np.empty(blocks)
    for block in range(blocks):
        medians[block] = np.median(amplitude[int(block * size) : int((block + 1) * size)])
    heights = np.zeros(len(amplitude), np.float32)
    for index in range(1, len(amplitude)):
        place = min(max(index / size - 0.5, 0.0), blocks - 1.0)
        left = int(place)
        floor = medians[left] + (place - left) * (
            medians[min(left + 1, blocks - 1)] - medians[left]
        )
        if amplitude[index] > 2 * floor > 0:  # Lower bins are plainly noise; spare the logarithm.
            heights[index] = 20 * math.log10(amplitude[index] / floor)
    return heights


@finite_kernel
def _peak_near(values: Floats, centre: float, half_width: float) -> int:
    """Return the highest bin within `half_width` of `centre`, or 0 if none is in range."""
    best = 0
    for index in range(
        max(math.ceil(centre - half_width), 1),
        min(math.floor(centre + half_width) + 1, len(values)),
    ):
        if best == 0 or values[index] > values[best]:
            best = index
    return best


@finite_kernel
def _stands_out(amplitude: Floats, peaks: Integers, spacing: float) -> bool:
    """Return whether peaks rise over the two teeth on either side, `spacing` bins apart."""
    own = teeth = 0.0
    for peak in peaks:
        own += amplitude[peak]
        for step in (-2, -1, 1, 2):
            teeth += amplitude[_peak_near(amplitude, peak + step * spacing, 1.0)]
    return own >= STANDS_OUT * teeth / 4


@finite_kernel
def _best_comb(heights_db: Floats, expected: float, weights: Floats) -> tuple[float, Integers]:
    """Return the fundamental, in bins, whose harmonics stand highest, and their bins."""
    orders = len(weights)
    steps = math.ceil(expected * TOLERANCE * orders)
    best, best_score = expected, -1e30
    for step in range(-steps, steps + 1):
        fundamental = expected * (1 + TOLERANCE * step / steps)
        score = 0.0
        for order in range(1, orders + 1):
            peak = _peak_near(heights_db, order * fundamental, 0.75)
            if heights_db[peak] > NOISE_DB:  # The second term centres the comb on its peaks.
                score += weights[order - 1] * (heights_db[peak] - NOISE_DB)
                score -= 0.01 * abs(peak - order * fundamental)
        if score > best_score:
            best, best_score = fundamental, score
    peaks = np.empty(orders, np.int64)
    for order in range(1, orders + 1):
        peaks[order - 1] = _peak_near(heights_db, order * best, 0.75)
    return best, peaks
