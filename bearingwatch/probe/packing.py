"""Guess how samples are packed into bytes."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from agent.errors import FrameError
from agent.frames.channels import default_channel_names
from agent.frames.packed import size_of, unpack
from agent.settings.payload import Packing, SampleType

CLOCK = "clock"

_TYPES: tuple[SampleType, ...] = ("float32", "float64", "int16", "uint16", "int24", "int32")
_ORDERS: tuple[Literal["little", "big"], ...] = ("little", "big")
_CHANNELS = (1, 3, 2, 4, 6)
_HEADERS_BYTES = (0, 4, 8, 2, 12, 16)
_CLOCK_TYPES: tuple[SampleType, ...] = ("uint64", "uint32")
_LONGEST_RECORD = 64
_FEWEST_SAMPLES = 16
_SAMPLES_TRIED = 4000
_MOST_BITS_PER_BYTE = 7.7  # Noise, text and compressed data take all eight.
_MARGIN_BITS = 0.03  # A later guess must be this much better than an earlier one.


def guess_packing(data: bytes) -> Packing | None:
    """Return the packing under which the bytes look most like vibration, or None.

    Read rightly, samples are small beside the range of their type, and so take few bits.
    """
    best, fewest_bits = None, _MOST_BITS_PER_BYTE
    for packing in list(_clocked_records(data)) or _plain_samples(data):
        try:
            rows = dict(zip(packing.channels, unpack(data, packing), strict=True))
        except FrameError:
            continue
        with np.errstate(all="ignore"):
            bits = np.mean([_bits(rows[name][:_SAMPLES_TRIED]) for name in rows if name != CLOCK])
        if bits / size_of(packing.type) < fewest_bits - _MARGIN_BITS:
            best, fewest_bits = packing, float(bits) / size_of(packing.type)
    return best


def _plain_samples(data: bytes) -> Iterator[Packing]:
    layouts = [*((count, True) for count in _CHANNELS), (3, False)]
    for header, (count, is_interleaved), kind, order in product(
        _HEADERS_BYTES, layouts, _TYPES, _ORDERS
    ):
        records, left = divmod(len(data) - header, size_of(kind) * count)
        if records >= _FEWEST_SAMPLES and not left:
            yield Packing(
                type=kind,
                byte_order=order,
                channels=default_channel_names(count),
                interleaved=is_interleaved,
                header_bytes=header,
            )


def _clocked_records(data: bytes) -> Iterator[Packing]:
    """Yield the packings of the shortest record that begins with a steadily rising number."""
    for size, clock, order in product(range(6, _LONGEST_RECORD + 1), _CLOCK_TYPES, _ORDERS):
        rest = size - size_of(clock)
        if rest <= 0 or len(data) % size or len(data) < _FEWEST_SAMPLES * size:
            continue
        cells = np.frombuffer(data, np.uint8).reshape(-1, size)[:_SAMPLES_TRIED, : size_of(clock)]
        ticks = cells.copy().view(np.dtype(clock).newbyteorder(order)).ravel().astype(np.float64)
        steps = np.diff(ticks)
        if steps.min() >= 0 and 0 < steps.max() <= 2 * steps.mean() + 1:
            for kind in (each for each in _TYPES if not rest % size_of(each)):
                count = rest // size_of(kind)
                names = ("x", "y", "z", *(f"field{number + 2}" for number in range(3, count)))
                channels = (CLOCK, *names[:count])
                yield Packing(type=kind, byte_order=order, channels=channels, types={CLOCK: clock})
            return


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
