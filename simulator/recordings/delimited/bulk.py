"""The quick way through a body that is nothing but finite numbers."""

import io
from importlib.util import find_spec

import numpy as np

from agent.numerics import Floats
from simulator.recordings.delimited.layout import Layout
from simulator.recordings.delimited.lines import HEAD_BYTES, WHITESPACE

_HAS_ARROW = find_spec("pyarrow") is not None


def parse_in_bulk(data: bytes, layout: Layout) -> list[Floats | list[str]] | None:
    """Return the columns, or None unless the body is nothing but finite numbers."""
    if not all(layout.is_numeric):
        return None
    try:
        if _HAS_ARROW and layout.delimiter not in (WHITESPACE, layout.decimal):
            columns = _parse_with_arrow(data, layout)
        else:
            columns = _parse_with_numpy(data, layout)
    except ValueError:
        return None
    is_clean = len(columns) == len(layout.names) and all(np.isfinite(c).all() for c in columns)
    return list(columns) if is_clean else None


def _parse_with_arrow(data: bytes, layout: Layout) -> list[Floats]:
    import pyarrow
    import pyarrow.csv

    names = [str(index) for index in range(len(layout.names))]
    start = sum(map(len, data[:HEAD_BYTES].splitlines(keepends=True)[: layout.first_line - 1]))
    table = pyarrow.csv.read_csv(
        pyarrow.BufferReader(memoryview(data)[start:]),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
        pyarrow.csv.ParseOptions(delimiter=layout.delimiter, quote_char=False),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pyarrow.float64()),
            decimal_point=layout.decimal,
            null_values=[],
        ),
    )
    return [
        np.asarray(np.from_dlpack(column.combine_chunks()), np.float64) for column in table.columns
    ]


def _parse_with_numpy(data: bytes, layout: Layout) -> list[Floats]:
    if layout.decimal == ",":
        if layout.delimiter == "," or b"." in data:
            return []
        data = data.replace(b",", b".")
    values = np.loadtxt(
        io.TextIOWrapper(io.BytesIO(data), "utf-8"),
        delimiter=None if layout.delimiter == WHITESPACE else layout.delimiter,
        skiprows=layout.first_line - 1,
        comments=None,
        ndmin=2,
    )
    return list(values.T)
