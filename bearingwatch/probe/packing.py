"""Guess how samples are packed into bytes."""

import math
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames.channels import default_channel_names
from agent.frames.packed import unpack
from agent.settings.payload import Packing, SampleType

_TYPES: tuple[SampleType, ...] = ("float32", "float64", "int16", "uint16", "int24", "int32")
_CHANNELS = (1, 3, 2, 4)
_HEADERS_BYTES = (0, 4, 8, 2, 12, 16)
_FEWEST_SAMPLES = 16
_BYTES_TRIED = 48_000  # A multiple of every record's size.
_MOST_BITS_PER_BYTE = 7.7  # Noise, text and compressed data take all eight.
_MARGIN_BITS = 0.03  # A later guess must be this much better than an earlier one.


def guess_packing(data: bytes) -> Packing | None:
    """Return the packing under which the bytes look most like vibration, or None.

    Read rightly, samples are small beside the range of their type, and so take few bits.
    """
    best, fewest_bits = None, _MOST_BITS_PER_BYTE
    for header, count, kind, order in product(_HEADERS_BYTES, _CHANNELS, _TYPES, ("little", "big")):
        size = 3 if kind == "int24" else np.dtype(kind).itemsize
        if (len(data) - header) % (size * count) or len(data) < _FEWEST_SAMPLES * size * count:
            continue
        packing = Packing(
            type=kind,
            byte_order="little" if order == "little" else "big",
            channels=default_channel_names(count),
            header_bytes=header,
        )
        try:
            rows = unpack(data[: header + _BYTES_TRIED], packing)
        except FrameError:
            continue
        with np.errstate(all="ignore"):
            bits = float(np.mean([_bits(row) for row in rows])) / size
        if bits < fewest_bits - _MARGIN_BITS:
            best, fewest_bits = packing, bits
    return best


def _bits(row: NDArray[Any]) -> float:
    """Return about how many bits each value needs, if it is noise around its mean."""
    values = row.astype(np.float64)
    if row.dtype.kind != "f":
        return math.log2(1 + 4 * float(values.std()))
    sizes = np.abs(values[values != 0])
    if not len(sizes) or not sizes.max() < 1e6 or np.mean(sizes < 1e-8) > 0.01:
        return math.inf
    # Bytes are seldom all moderate floats by chance, so that outweighs any count of bits.
    return math.log2(1e-6 + float(values.std()) / float(sizes.max())) * row.dtype.itemsize / 4 - 8
