"""The twelve time-domain features of RULSurv, and what the same passes tell about the sensor."""

import math
from typing import NamedTuple

import numpy as np

from agent.numerics import Floats, Integers, brief_kernel

# A model file carries these definitions, and is refused if they ever differ.
FEATURES = {
    "absolute_mean": "mean |x|",
    "std": "population standard deviation of x",
    "skewness": "third standardised moment of x",
    "kurtosis": "fourth standardised moment of x; 3 for Gaussian noise",
    "entropy": "entropy in nats over 500 equal bins from min x to max x",
    "rms": "sqrt(mean x^2)",
    "peak": "max |x|",
    "peak_to_peak": "max x - min x",
    "crest": "peak / rms",
    "clearance": "peak / (mean sqrt|x|)^2",
    "shape": "rms / absolute_mean",
    "impulse": "peak / absolute_mean",
}
ENTROPY_BINS = 500

_BLOCK = 2048  # Sums run in float32 within a block and in float64 across blocks.
_TINY_G = 1e-20  # A smaller span than this is no signal, and would overflow its reciprocal.


class Waveform(NamedTuple):
    """What a channel's samples say about the sensor and not the bearing."""

    mean_g: float
    at_rails: float  # The share of samples that equal the minimum or the maximum.
    longest_hold: float  # The longest run of one value, as a share of the frame; 0 if short.
    levels: int  # How many of the entropy's bins are in use.
    farthest: int  # Where the first sample that is farthest from the mean is.


def time_features(samples: Floats) -> tuple[dict[str, float], Waveform]:
    """Return the FEATURES of one channel of a frame. A ratio to zero is given as zero."""
    ends = np.empty(2, np.float32)
    repeats = _extremes(samples.view(np.int32), ends.view(np.int32))
    low, high = ends.tolist()
    mean, absolute_mean, root_mean = _means(samples)
    std = skewness = kurtosis = entropy = 0.0
    at_rails, levels, farthest = 1.0, 1, 0
    if high - low > _TINY_G:
        std, skewness, kurtosis, at_rails, farthest = _moments(samples, low, high, mean)
        counts, bins = np.zeros(ENTROPY_BINS, np.uint32), np.empty(_BLOCK, np.uint32)
        entropy, levels = _entropy(samples, low, high, counts, bins)
    rms = math.hypot(std, mean)
    peak = max(-low, high)
    features = {
        "absolute_mean": absolute_mean,
        "std": std,
        "skewness": skewness,
        "kurtosis": kurtosis,
        "entropy": entropy,
        "rms": rms,
        "peak": peak,
        "peak_to_peak": high - low,
        "crest": peak / rms if rms else 0.0,
        "clearance": peak / root_mean**2 if root_mean else 0.0,
        "shape": rms / absolute_mean if absolute_mean else 0.0,
        "impulse": peak / absolute_mean if absolute_mean else 0.0,
    }
    return features, Waveform(mean, at_rails, _longest_hold(samples, repeats), levels, farthest)


@brief_kernel
def _extremes(bits: Integers, ends: Integers) -> int:
    """Put the minimum and the maximum in `ends`, and return how many samples equal the one before.

    Integer comparisons vectorise where float ones do not. A float's bits sort like the float
    once those of a negative number are flipped, and flipping them again brings it back.
    """
    low, high = np.int32(2**31 - 1), np.int32(-(2**31))
    for index in range(len(bits)):
        key = np.int32(bits[index] ^ ((bits[index] >> 31) & 0x7FFFFFFF))
        low, high = min(low, key), max(high, key)
    repeats = np.int32(0)
    later = bits[1:]
    for index in range(len(later)):
        repeats = np.int32(repeats + (later[index] == bits[index]))
    ends[0], ends[1] = low ^ ((low >> 31) & 0x7FFFFFFF), high ^ ((high >> 31) & 0x7FFFFFFF)
    return int(repeats)


@brief_kernel
def _means(samples: Floats) -> tuple[float, float, float]:
    count, origin = len(samples), samples[0]
    total = absolute = root = 0.0
    for start in range(0, count, _BLOCK):
        block = samples[start : start + _BLOCK]
        block_total = block_absolute = block_root = np.float32(0)
        for index in range(len(block)):
            value = block[index]
            block_total += value - origin  # Gravity would swamp a float32 sum.
            block_absolute += abs(value)
            block_root += np.sqrt(abs(value))
        total += float(block_total)
        absolute += float(block_absolute)
        root += float(block_root)
    return origin + total / count, absolute / count, root / count


@brief_kernel
def _moments(
    samples: Floats, low: float, high: float, mean: float
) -> tuple[float, float, float, float, int]:
    """Return std, skewness and kurtosis, and `at_rails` and `farthest` of a Waveform."""
    count = len(samples)
    centre, scale = np.float32(mean), np.float32(1 / (high - low))
    floor, ceiling = np.float32(low), np.float32(high)
    second = third = fourth = rails = 0.0
    extreme, farthest = ceiling if high - mean >= mean - low else floor, np.int32(count)
    for start in range(0, count, _BLOCK):
        block = samples[start : start + _BLOCK]
        block_second = block_third = block_fourth = block_rails = np.float32(0)
        for index in range(len(block)):
            value = block[index]
            deviation = (value - centre) * scale
            square = deviation * deviation
            block_second += square
            block_third += square * deviation
            block_fourth += square * square
            block_rails += np.float32((value == floor) | (value == ceiling))
            farthest = min(farthest, np.int32(start + index if value == extreme else count))
        second += float(block_second) / count
        third += float(block_third) / count
        fourth += float(block_fourth) / count
        rails += float(block_rails) / count
    spread = math.sqrt(second)
    skewness, kurtosis = third / (second * spread), fourth / (second * second)
    return spread * (high - low), skewness, kurtosis, rails, int(farthest)


@brief_kernel
def _entropy(
    samples: Floats, low: float, high: float, counts: Integers, bins: Integers
) -> tuple[float, int]:
    """`counts` starts as zeros, and `bins` is room for one block."""
    floor, scale = np.float32(low), np.float32(ENTROPY_BINS / (high - low))
    last_bin = np.float32(ENTROPY_BINS - 1)
    for start in range(0, len(samples), _BLOCK):
        block = samples[start : start + _BLOCK]
        for index in range(len(block)):  # Apart from the counting, this loop vectorises.
            bins[index] = np.int32(min((block[index] - floor) * scale, last_bin))
        for index in range(len(block)):
            counts[bins[index]] += 1
    entropy, levels = 0.0, 0
    for count in counts:
        if count:
            share = count / len(samples)
            entropy -= share * math.log(share)
            levels += 1
    return entropy, levels


@brief_kernel
def _longest_hold(samples: Floats, repeats: int) -> float:
    if repeats < len(samples) // 10:
        return 0.0
    longest = run = 1
    for index in range(1, len(samples)):
        run = run + 1 if samples[index] == samples[index - 1] else 1
        longest = max(longest, run)
    return longest / len(samples)
