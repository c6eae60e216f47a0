"""JSON as firmware writes it, decoded in bounded time and memory.

Long lists of numbers are nearly all of a frame. A kernel lifts them out into arrays, and msgspec
decodes the little that is left. Only a payload that fails there is mended and tried again.
"""

import math
import re
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames import limits
from agent.frames.scanning import scan
from agent.text import decode_text

_SHORT_BYTES = 400  # Too short to be deep or slow, so the kernel is not needed.
_MOST_VALUES = limits.SAMPLES + 1000  # With room for what is not a sample.
_MOST_ARRAYS = 64
_ARRAY_KEY = "\0"
_MOST_MENDED = 500_000  # Words and strings outside the lifted lists: about a second's work.

_TOKEN = re.compile(
    r"""(?P<string>"(?:[^"\\]++|\\.)*+"?)
    | (?P<last_comma>,\s*+(?=[\]}]))
    | (?P<no_value>:\s*+(?=[,}]))
    | (?P<word>[^\s"\[\]{},:]++)(?=(?P<colon>\s*+:)?)""",
    re.S | re.X,
)
_WORDS = {"true": "true", "false": "false"} | dict.fromkeys(("null", "none", "ovf"), "null")
_BARE_LIST = re.compile(rb'\s*[\[({]?\s*[-+.\d][^":\[]*')

Arrays = list[NDArray[np.float64]]


def decode_json(payload: bytes) -> Any:
    """Return the value in a payload, with long lists of numbers as arrays. Raises FrameError.

    NaN and infinity become None. What follows a closing NUL, as in a C buffer, is left out. A
    list of numbers that is not JSON comes back as its text.
    """
    text = payload.strip()
    if not text.strip(b"\0"):
        raise FrameError("empty", "the payload is empty")
    try:
        return _decoded(*_lifted(text))
    except (msgspec.DecodeError, UnicodeDecodeError):
        plain = as_text(payload)
    is_json = plain.startswith(("{", "[", '"'))
    text = (plain if '"' in plain else plain.replace("'", '"')).encode(errors="replace")
    rest, arrays = _lifted(text)
    try:
        return _decoded(_mended(rest.decode()).encode() if is_json else rest, arrays)
    except msgspec.DecodeError as error:
        if _BARE_LIST.fullmatch(text) and (not is_json or plain.endswith(("]", "}"))):
            return plain
        raise FrameError("malformed", _true_place(error, text)[:200]) from None


def as_text(payload: bytes) -> str:
    """Return a payload as text, without the padding of a fixed buffer. Raises FrameError."""
    if payload.startswith(b"\x1f\x8b"):
        raise FrameError("malformed", "the payload is compressed with gzip, which is not read")
    try:
        text, _, rest = decode_text(payload).partition("\0")
    except UnicodeDecodeError:
        text, rest = "", "undecoded"
    text = text.strip()
    if rest.strip("\0 \n") and not text.endswith(("}", "]")):
        raise FrameError("malformed", "the payload is binary; `payload` settings can describe it")
    return text


def _lifted(text: bytes) -> tuple[bytes, Arrays]:
    """Return the text with a stand-in for each long list of numbers, and those lists."""
    if len(text) < _SHORT_BYTES:
        return text, []
    closed = text if text.endswith((b"}", b"]")) else text + b"}"
    numbers = np.empty(min(len(text) // 2, _MOST_VALUES) + 1)
    spans = np.zeros((_MOST_ARRAYS, 3), np.int64)
    depth, values = scan(np.frombuffer(closed, np.uint8), numbers, spans)
    if depth > limits.JSON_DEPTH:
        raise FrameError("oversized", f"the JSON is nested more than {limits.JSON_DEPTH} deep")
    if values > _MOST_VALUES:
        raise FrameError("oversized", f"the JSON holds more than {limits.SAMPLES} values")
    arrays: Arrays = []
    parts, done, used = [], 0, 0
    for start, end, count in spans[spans[:, 2] > 0].tolist():
        parts += [text[done:start], b'{"\\u0000":%d}' % len(arrays)]
        arrays.append(numbers[used : used + count])
        done, used = end, used + count
    return b"".join([*parts, text[done:]]), arrays


def _decoded(text: bytes, arrays: Arrays) -> Any:
    value = msgspec.json.decode(text)
    return _with_arrays(value, arrays) if arrays else value


def _with_arrays(value: Any, arrays: Arrays) -> Any:
    if isinstance(value, list):
        return [_with_arrays(each, arrays) for each in value]
    if not isinstance(value, dict):
        return value
    if isinstance(place := value.get(_ARRAY_KEY), int) and 0 <= place < len(arrays):
        return arrays[place]
    return {key: _with_arrays(each, arrays) for key, each in value.items()}


def _mended(text: str) -> str:
    """Make JSON of what printf, Python or a hand-made template writes."""
    return _TOKEN.sub(_mended_token, text, count=_MOST_MENDED)


def _mended_token(found: re.Match[str]) -> str:
    if found["string"]:
        return found[0] if found[0].isprintable() else re.sub(r"[\0-\x1f]", " ", found[0])
    if not (word := found["word"]):
        return ":null" if found["no_value"] else ""
    if found.string[found.start() - 1] == "," and re.match(r"0\d", word):
        return word  # Not to be guessed at: [0,012] has one number with a decimal comma, or two.
    if not found["colon"]:
        try:
            return _WORDS.get(word.lower()) or _as_number(word)
        except ValueError:
            pass
    return msgspec.json.encode(word).decode()


def _as_number(word: str) -> str:
    if word.isdecimal() and len(word) < 20:
        return str(int(word))
    return repr(number) if math.isfinite(number := float(word)) else "null"


def _true_place(error: msgspec.DecodeError, text: bytes) -> str:
    """Word an error with its place in what was sent, and not in what is left after lifting."""
    try:
        msgspec.json.decode(text, type=msgspec.Raw)
    except msgspec.DecodeError as own:
        return str(own)
    return str(error)
