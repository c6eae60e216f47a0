"""JSON as firmware writes it, decoded in bounded time and memory.

Long lists of numbers are nearly all of a frame. A kernel reads them straight into arrays, and
msgspec decodes the little that is left.
"""

import re
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames import limits
from agent.numerics import kernel
from agent.text import decode_text

_SHORT_BYTES = 400  # Too short to be deep or slow, so the kernel is not needed.
_OTHER_VALUES = 1000  # Room in a JSON frame for what is not a sample.
_SHORTEST_ARRAY = 32
_MOST_ARRAYS = 64
_ARRAY_KEY = "\0"
_LARGEST_EXPONENT = 300
_POWERS_OF_TEN = 10.0 ** np.arange(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1)
_FULL_MANTISSA = 10**17  # One more digit still fits in 63 bits.

_SLIPS = re.compile(
    r'("(?:[^"\\]++|\\.)*+"?)|,\s*+(?=[\]}])|(?<![\w.])[-+]?(?:(true|false)|nan|inf(?:inity)?|ovf'
    r"|none|null|undefined)\b",
    re.I | re.S,
)


def decode_json(payload: bytes) -> Any:
    """Return the value in a payload, with long lists of numbers as arrays. Raises FrameError.

    NaN and infinity become None. What follows a closing NUL, as in a C buffer, is left out.
    """
    text = payload.strip()
    if not text.strip(b"\0"):
        raise FrameError("empty", "the payload is empty")
    try:
        return _decode(text)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        problem = str(error)[:200]
    try:
        return _decode(_SLIPS.sub(_mend, _requoted(as_text(payload))).encode())
    except (msgspec.DecodeError, UnicodeError):
        raise FrameError("malformed", problem) from None


def as_text(payload: bytes) -> str:
    """Return a payload as text, without the padding of a fixed buffer. Raises FrameError."""
    try:
        text, _, rest = decode_text(payload).partition("\0")
    except UnicodeDecodeError as error:
        raise FrameError("malformed", f"the payload is not valid {error.encoding} text") from None
    text = text.strip()
    if rest.strip("\0 \n") and not text.endswith(("}", "]")):
        raise FrameError("malformed", "the payload is binary; `payload` settings can describe it")
    return text


def _requoted(text: str) -> str:
    """Turn what Python prints for a dict into JSON."""
    if text.count(",") > limits.SAMPLES + _OTHER_VALUES:
        raise _too_many_values()
    return text if '"' in text else text.replace("'", '"')


def _mend(found: re.Match[str]) -> str:
    if found[0][0] == ",":
        return ""
    return found[1] or (found[2] or "null").lower()


def _too_many_values() -> FrameError:
    return FrameError("oversized", f"the JSON holds more than {limits.SAMPLES} values")


def _decode(text: bytes) -> Any:
    if len(text) < _SHORT_BYTES:
        return msgspec.json.decode(text)
    closed = text if text.endswith((b"}", b"]")) else text + b"}"
    most = limits.SAMPLES + _OTHER_VALUES
    numbers = np.empty(min(len(text) // 2 + 1, most + 1))
    spans = np.zeros((_MOST_ARRAYS, 3), np.int64)
    depth, values = _scan(np.frombuffer(closed, np.uint8), numbers, spans)
    if depth > limits.JSON_DEPTH:
        raise FrameError("oversized", f"the JSON is nested more than {limits.JSON_DEPTH} deep")
    if values > most:
        raise _too_many_values()
    arrays: list[NDArray[np.float64]] = []
    parts, done, used = [], 0, 0
    for start, end, count in spans[spans[:, 2] > 0].tolist():
        parts += [text[done:start], b'{"\\u0000":%d}' % len(arrays)]
        arrays.append(numbers[used : used + count])
        done, used = end, used + count
    value = msgspec.json.decode(b"".join([*parts, text[done:]]))
    return _with_arrays(value, arrays) if arrays else value


def _with_arrays(value: Any, arrays: list[NDArray[np.float64]]) -> Any:
    if isinstance(value, list):
        return [_with_arrays(each, arrays) for each in value]
    if not isinstance(value, dict):
        return value
    if isinstance(place := value.get(_ARRAY_KEY), int) and 0 <= place < len(arrays):
        return arrays[place]
    return {key: _with_arrays(each, arrays) for key, each in value.items()}


@kernel
def _scan(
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
            if cursor == first:
                break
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
