"""Samples packed into bytes."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames import limits
from agent.settings.payload import Packing, SampleType

_MOST_BYTES = 8 * limits.SAMPLES * limits.CHANNELS


def unpack(data: bytes | memoryview, packing: Packing) -> NDArray[Any] | list[NDArray[Any]]:
    """Return each packed field's values. Fields of one NumPy type are not copied."""
    order = packing.byte_order
    types = [packing.types.get(name, packing.type) for name in packing.channels]
    sizes = list(map(size_of, types))
    body = np.frombuffer(data, np.uint8)[packing.header_bytes :]
    if not sizes or len(body) % sum(sizes):
        raise FrameError(
            "malformed",
            f"{len(body)} bytes do not divide into {len(sizes)} channels of "
            + " and ".join(dict.fromkeys(types or [packing.type])),
        )
    count = len(body) // sum(sizes)
    if count > limits.SAMPLES or len(body) > _MOST_BYTES:
        raise FrameError("oversized", f"more than {limits.SAMPLES} samples")
    if set(types) == {packing.type} != {"int24"}:
        flat = body.view(np.dtype(packing.type).newbyteorder(order))
        shape = (count, len(types)) if packing.interleaved else (len(types), count)
        return flat.reshape(shape).T if packing.interleaved else flat.reshape(shape)
    fields, start = [], 0
    for name, size in zip(types, sizes, strict=True):
        if packing.interleaved:
            cells = body.reshape(count, sum(sizes))[:, start : start + size]
        else:
            cells = body[start * count : (start + size) * count].reshape(count, size)
        fields.append(_values(cells, name, order))
        start += size
    return fields


def size_of(kind: SampleType) -> int:
    """Return the bytes in one value."""
    return 3 if kind == "int24" else np.dtype(kind).itemsize


def _values(cells: NDArray[np.uint8], name: str, order: Literal["little", "big"]) -> NDArray[Any]:
    if name != "int24":
        return cells.copy().reshape(-1).view(np.dtype(name).newbyteorder(order))
    wide = np.zeros((len(cells), 4), np.uint8)
    wide[:, 1:] = cells if order == "little" else cells[:, ::-1]
    return np.asarray(wide.reshape(-1).view("<i4") >> 8)
