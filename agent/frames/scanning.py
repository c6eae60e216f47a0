"""The kernel that reads the long lists of numbers in JSON straight into an array."""

import numpy as np
from numpy.typing import NDArray

from agent.numerics import kernel

_SHORTEST_ARRAY = 32
_LARGEST_EXPONENT = 300
_POWERS_OF_TEN = 10.0 ** np.arange(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1)
_FULL_MANTISSA = 10**17  # One more digit still fits in 63 bits.


@kernel
def scan(
    text: NDArray[np.uint8], numbers: NDArray[np.float64], spans: NDArray[np.int64]
) -> tuple[int, int]:
    """Read each long list of numbers into `numbers`, and note its start, end and length.

    Return how deep the text is nested, and at most how many values it holds. The text must end
    with a bracket, which stops every inner loop. An unsigned index spares numba a test for each
    byte.
    """
    depth = deepest = values = used = arrays = 0
    in_string = False
    at, one = np.uint64(0), np.uint64(1)
    while at < np.uint64(len(text)):
        byte = text[at]
        at += one
        if in_string:
            in_string = byte != 34  # "
            if byte == 92:  # \
                at += one
            continue
        in_string = byte == 34
        if byte == 44:  # ,
            values += 1
        elif byte == 93 or byte == 125:  # ] }
            depth -= 1
        elif byte == 91 or byte == 123:  # [ {
            depth, values = depth + 1, values + 1
            if depth > deepest:
                deepest = depth
        if byte != 91 or arrays == len(spans):
            continue
        cursor, count = at, 0
        while used + count < len(numbers):
            while text[cursor] <= 32:
                cursor += one
            is_negative = text[cursor] == 45
            cursor += np.uint64(is_negative)
            first, mantissa, exponent = cursor, 0, 0
            while 48 <= text[cursor] <= 57 and mantissa < _FULL_MANTISSA:
                mantissa = 10 * mantissa + int(text[cursor] & 15)
                cursor += one
            if cursor == first or (text[first] == 48 and cursor > first + one):
                break  # A leading zero is no JSON, and may follow a decimal comma.
            if text[cursor] == 46:  # .
                cursor += one
                while 48 <= text[cursor] <= 57:
                    if mantissa < _FULL_MANTISSA:
                        mantissa = 10 * mantissa + int(text[cursor] & 15)
                        exponent -= 1
                    cursor += one
            if text[cursor] | 32 == 101:  # e E
                cursor += one
                sign, power = 1 - 2 * (text[cursor] == 45), 0
                cursor += np.uint64(text[cursor] == 45 or text[cursor] == 43)
                first = cursor
                while 48 <= text[cursor] <= 57 and power < 1000:
                    power = 10 * power + int(text[cursor] & 15)
                    cursor += one
                exponent += sign * power
            if cursor == first or not -_LARGEST_EXPONENT <= exponent <= _LARGEST_EXPONENT:
                break
            scale = _POWERS_OF_TEN[exponent + _LARGEST_EXPONENT]
            numbers[used + count] = (1 - 2 * is_negative) * mantissa * scale
            count += 1
            while text[cursor] <= 32:
                cursor += one
            if text[cursor] == 93 and count >= _SHORTEST_ARRAY:
                spans[arrays, 0] = at - one
                spans[arrays, 1] = cursor + one
                spans[arrays, 2] = count
                arrays, used, values, at = arrays + 1, used + count, values + count, cursor
            if text[cursor] != 44:
                break
            cursor += one
    return deepest, values
