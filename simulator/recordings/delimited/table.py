"""A table's columns, as numbers or as text.

A clean body of numbers is parsed in bulk. Anything else is parsed row by row, which also finds the
line to name when something is wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from agent.errors import RecordingError
from agent.numerics import Floats
from agent.text import quoted
from simulator.recordings.delimited.bulk import parse_in_bulk
from simulator.recordings.delimited.cells import (
    decimal_mark,
    is_missing,
    is_number,
    is_total,
    split_unit,
    to_number,
)
from simulator.recordings.delimited.layout import Layout, layout_of
from simulator.recordings.delimited.lines import Row, read_bytes, rows_of, without_footer


@dataclass(frozen=True)
class Table:
    """Columns of numbers, or of text. An empty cell among numbers is NaN. A name may be ''."""

    path: Path
    names: list[str]
    columns: list[Floats | list[str]]
    data: bytes
    layout: Layout

    def error(self, row: int, problem: str) -> RecordingError:
        """Return an error that names the line of a row."""
        lines = [line for line, _ in _body(self.data, self.layout, self.path)]
        return RecordingError(f"{self.path}, line {lines[row]}: {problem}")

    def gap(self, row: int) -> RecordingError:
        """Return the error for a row that lacks a number."""
        _, cells = next(islice(_body(self.data, self.layout, self.path), row, None))
        mark = next((cell for cell in cells if cell and is_missing(cell)), "nan")
        if to_number(mark) is None:
            return self.error(row, f"{quoted(mark)} is not a number")
        return self.error(row, "a value is missing or not finite")


def read_table(path: Path) -> Table:
    """Read a table that is mostly numbers. Raises RecordingError."""
    data = without_footer(read_bytes(path))
    layout = layout_of(data, path)
    names, columns = layout.names, parse_in_bulk(data, layout)
    if not columns:
        names, columns = _parse_by_row(data, layout, path)
    kept = [index for index, column in enumerate(columns) if len(column)]
    return Table(path, [names[i] for i in kept], [columns[i] for i in kept], data, layout)


def _body(data: bytes, layout: Layout, path: Path) -> Iterator[Row]:
    """Yield the rows of data, without comments and totals. A spreadsheet's #N/A is no comment."""
    rows = rows_of(data, layout.delimiter, path, layout.first_line)
    first = None
    for line, cells in rows:
        first = first or cells
        if cells[0] != "#" and not cells[0].startswith("# ") and not is_total(cells, first):
            yield line, cells


def _parse_by_row(
    data: bytes, layout: Layout, path: Path
) -> tuple[list[str], list[Floats | list[str]]]:
    """Return the names, with any unit that the cells give, and the columns."""
    names = list(layout.names)
    width = len(names)
    needed = max(place for place, is_numeric in enumerate(layout.is_numeric, 1) if is_numeric)
    rows = []
    for line, cells in _body(data, layout, path):
        if len(cells) < needed or any(cells[width:]):
            raise RecordingError(f"{path}, line {line}: {len(cells)} values where {width} belong")
        rows.append((line, [*cells, *[""] * (width - len(cells))]))
    columns: list[Floats | list[str]] = []
    for index, is_numeric in enumerate(layout.is_numeric):
        texts = [cells[index] for _, cells in rows]
        given = [text for text in texts if not is_missing(text)]
        if is_numeric is None and all(is_number(text) for text in given):
            is_numeric = bool(given)
        if is_numeric:
            numbers, unit = _numbers([(line, cells[index]) for line, cells in rows], layout, path)
            columns.append(numbers)
            names[index] += f" ({unit})" if unit else ""
        else:
            columns.append(texts if given else [])
    return names, columns


def _numbers(cells: list[tuple[int, str]], layout: Layout, path: Path) -> tuple[Floats, str | None]:
    """Return a column's numbers, and the unit that all its cells have."""
    numbers, units = np.full(len(cells), np.nan), set()
    for row, (line, cell) in enumerate(cells):
        if is_missing(cell):
            continue
        text, unit = split_unit(cell)
        number = to_number(text, layout.decimal)
        units.add(unit)
        if number is None:
            problem = "is not a number"
        elif len(units) > 1:
            problem = "is not in the unit of the rows above it"
        elif layout.decimal not in text and decimal_mark(text):
            problem = f"has another decimal mark than the file's '{layout.decimal}'; use one mark"
        else:
            numbers[row] = number
            continue
        raise RecordingError(f"{path}, line {line}: {quoted(cell)} {problem}")
    return numbers, next(iter(units), None)
