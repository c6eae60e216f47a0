"""Check the structure of a MATLAB file of version 5 to 7, before SciPy reads it.

SciPy trusts each element's type and size, so a damaged file could crash the whole process.
"""

import math
import struct
import zlib
from collections.abc import Iterator

MOST_BYTES = 2**31  # Of all variables, once they are unpacked.
DEEPEST = 32

_HEADER_BYTES = 128
# The format's codes for the type of an element, and for the class of a matrix.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17
_IS_COMPLEX = 0x800


def checked(data: bytes) -> bytes:
    """Return a file with its variables unpacked. Raises ValueError or zlib.error."""
    if 0 in data[:4]:
        return data  # Version 4, which has no such elements.
    order = ">" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"MI" else "<"
    parts, room = [data[:_HEADER_BYTES]], MOST_BYTES
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = memoryview(zlib.decompressobj().decompress(body, max(room, 1)))
            kind, body = next(_elements(unpacked, order), (0, body))
        if kind != _MATRIX:
            raise ValueError("a variable is damaged")
        _check_matrix(body, order, 0)
        room -= len(body)
        parts += [struct.pack(f"{order}II", _MATRIX, len(body)), bytes(body)]
    return b"".join(parts)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, padded = at + 8, size if kind == _COMPRESSED else size + -size % 8
        if kind >> 16:  # A small element, which lies within its own tag.
            kind, size, start, padded = kind & 0xFFFF, kind >> 16, at + 4, 4
        if size > padded or start + size > len(data):
            raise ValueError("it is cut short, damaged or too large")
        yield kind, data[start : start + size]
        at = start + padded


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    if not body:
        return
    elements = list(_elements(body, order))
    if depth > DEEPEST or len(elements) < 3 or len(elements[0][1]) != 8:
        raise ValueError("a variable is damaged")
    (flags,) = struct.unpack_from(f"{order}I", elements[0][1])
    kind, sizes = flags & 0xFF, elements[1][1]
    count = math.prod(struct.unpack_from(f"{order}{len(sizes) // 4}I", sizes[:256]))
    is_sound = kind in (_SPARSE, _OPAQUE) or count <= len(body)
    if _CHAR <= kind <= _LAST_NUMERIC:
        parts = (3 if kind == _SPARSE else 1) + bool(flags & _IS_COMPLEX)
        is_sound &= len(elements) == 3 + parts and all(each in _PLAIN_TYPES for each, _ in elements)
    if not is_sound:
        raise ValueError("a variable is damaged")
    for each, inner in elements:
        if each == _MATRIX:
            _check_matrix(inner, order, depth + 1)
