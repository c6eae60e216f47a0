"""Delimited text as people save it: any separator, decimal mark, encoding, title or line end.

The layout is worked out from the first lines. A clean body of numbers is then parsed in bulk,
and anything else row by row, which also finds the line to name when something is wrong.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np

from agent.errors import RecordingError
from agent.numerics import Floats
from agent.text import decode_text, quoted
from simulator.recordings.cells import (
    NUMBER,
    decimal_mark,
    is_missing,
    is_summary,
    plain_decimal_mark,
    split_unit,
    to_number,
)
from simulator.recordings.facts import pairs_in
from simulator.recordings.formats import not_read
from simulator.recordings.headers import is_unit

HEAD_BYTES = 2**15
HEAD_LINES = 120
TYPICAL_ROWS = 9
FOOTER_LINES = 12
WHITESPACE = " "

_HAS_ARROW = find_spec("pyarrow") is not None
_ONE_COMMA_NUMBER = re.compile(r"[-+]?\d+(?:,\d+(?:e[-+]?\d+)?)?", re.I)
_DEBRIS = re.compile(rb"^```\w*|\x1b\[[\d;]*m|(?<=[^\0])\0{1,64}+(?=[,;\t\r\n\"])", re.M)
_HALF_WIDTH = {ord(each) + 0xFEE0: each for each in "0123456789.-+/()[]"}
_WORDY = re.compile(r'[\s"*(\[#-]*[^\W\d]{2}')

Row = tuple[int, list[str]]  # A line's number, and its cells.


@dataclass(frozen=True)
class Table:
    """Columns of numbers, or of text. An empty cell among numbers is NaN. A name may be ''."""

    path: Path
    names: list[str]
    columns: list[Floats | list[str]]
    data: bytes
    layout: "Layout"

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


@dataclass(frozen=True)
class Layout:
    """How a file is laid out. `is_numeric` has None for a column that is empty.

    `preamble` has the lines above the body.
    """

    delimiter: str
    decimal: str
    first_line: int
    names: list[str]
    is_numeric: list[bool | None]
    preamble: list[str]


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Return a text file as UTF-8."""
    try:
        with path.open("rb") as file:
            data = file.read(most)
        if refusal := not_read(path, data[:16]):
            raise refusal
        if not data.isascii() or b"\0" in data[:2]:
            data = decode_text(data).encode(errors="replace")
        if any(byte in data for byte in b"\0\x1b`"):  # Padding, colours, or a pasted code fence.
            data = _DEBRIS.sub(b"", data.rstrip(b"\0"))
        return data
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise RecordingError(f"{path}: not valid {error.encoding} text") from None


def read_table(path: Path) -> Table:
    """Read a table that is mostly numbers. Raises RecordingError."""
    data = read_bytes(path)
    data = _without_footer(
        data if data.isascii() else data.decode().translate(_HALF_WIDTH).encode()
    )
    layout = _sniff(data, path)
    names, columns = layout.names, _parse_in_bulk(data, layout)
    if not columns:
        names, columns = _parse_by_row(data, layout, path)
    kept = [index for index, column in enumerate(columns) if len(column)]
    return Table(path, [names[i] for i in kept], [columns[i] for i in kept], data, layout)


def read_rows(path: Path) -> list[Row]:
    """Read a table that is mostly text, title and header included."""
    data = read_bytes(path)
    return list(_rows(data, _delimiter(_head(data)), path))


def _without_footer(data: bytes) -> bytes:
    """Drop the totals and remarks below the last row of data."""
    lines = data[-HEAD_BYTES // 8 :].splitlines(keepends=True)[-2 * FOOTER_LINES :]
    texts = [line.decode(errors="replace").strip("\x1a\r\n") for line in lines]
    is_figures = [bool(re.match(r'[\s"]*[-+−.,;]?\d', text)) for text in texts]
    kept = len(lines)
    while kept > max(len(lines) - FOOTER_LINES, 2):
        text, first = texts[kept - 1], re.split(r"[,;|\t]", texts[kept - 1])[0].strip(' "')
        is_remark = _WORDY.match(text) and not is_missing(first) and to_number(first) is None
        if not (
            is_summary(text) or not text.strip(",;\t ") or (is_remark and any(is_figures[:kept]))
        ):
            break
        kept -= 1
    return data[: len(data) - sum(map(len, lines[kept:]))]


def _head(data: bytes) -> list[str]:
    lines = data[:HEAD_BYTES].splitlines()
    whole = lines[:-1] if len(data) > HEAD_BYTES and len(lines) > 1 else lines
    return [line.decode(errors="replace") for line in whole[:HEAD_LINES]]


def _delimiter(head: list[str]) -> str:
    lines = [line.strip() for line in head if line.strip("#\x1a \t")]
    typical = [line for line in lines if not line.startswith("#")][-TYPICAL_ROWS:]
    typical = [re.sub(r'"[^"]*"', "0", line) for line in typical]
    for mark in ";\t|,":
        if sum(mark in line for line in typical) > len(typical) / 2:
            spaced = mark == "," and all(
                len(cells := line.split()) > 1 and all(map(NUMBER.fullmatch, cells))
                for line in typical[-2:]
            )
            return WHITESPACE if spaced and not any(", " in line for line in typical) else mark
    return WHITESPACE


def _rows(data: bytes, delimiter: str, path: Path, first_line: int = 1) -> Iterator[Row]:
    """Yield the lines that are not blank."""
    lines = (
        line.decode(errors="replace").rstrip("\x1a") for line in data.splitlines()[first_line - 1 :]
    )
    if delimiter == WHITESPACE:
        lines = (line.expandtabs(1).strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line  # On which a row begins: a quoted cell may run over several.
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise RecordingError(f"{path}, line {first_line - 1 + reader.line_num}: {error}") from None


def _body(data: bytes, layout: Layout, path: Path) -> Iterator[Row]:
    """Yield the rows of data. A spreadsheet's #N/A is no comment."""
    rows = _rows(data, layout.delimiter, path, layout.first_line)
    return (row for row in rows if row[1][0] != "#" and not row[1][0].startswith("# "))


def _sniff(data: bytes, path: Path) -> Layout:
    head = _head(data)
    text = "\n".join(head).encode()
    if b"\0" in text:
        raise RecordingError(f"{path} is not a text file")
    delimiter = _delimiter(head)
    rows = list(_rows(text, delimiter, path))
    if delimiter == "," and _is_one_column_with_decimal_commas(rows, path):
        delimiter = ";"
        rows = list(_rows(text, delimiter, path))
    shape = _typical_shape([cells for _, cells in rows[-TYPICAL_ROWS:]])
    if not any(shape):
        raise RecordingError(f"{path} holds no rows of numbers")
    start = next(place for place, (_, cells) in enumerate(rows) if _fits(cells, shape))
    start += _is_numbered_header(rows[start:])
    cells = [cell for _, row in rows[start:] for cell in row]
    has_commas = any("," in cell and NUMBER.fullmatch(cell) for cell in cells)
    above = [row for row in rows[:start] if not any(pairs_in(head[row[0] - 1]))]
    names = _names(above, shape, delimiter, path)
    is_numeric = [*shape, *[None] * (len(names) - len(shape))]
    first_line, decimal = rows[start][0], plain_decimal_mark(cells) or ("," if has_commas else ".")
    return Layout(delimiter, decimal, first_line, names, is_numeric, head[: first_line - 1])


def _typical_shape(rows: list[list[str]]) -> tuple[bool | None, ...]:
    """Return the commonest shape of a row. Of equally common ones, a later row's wins."""
    shapes = [_shape(cells) for cells in rows]
    shapes = [each for each in shapes if any(each)]
    return max(reversed(shapes), key=shapes.count, default=())


def _is_number(cell: str) -> bool:
    return to_number(split_unit(cell)[0]) is not None


def _shape(cells: list[str]) -> tuple[bool | None, ...]:
    shape = [None if is_missing(cell) else _is_number(cell) for cell in cells]
    while shape and shape[-1] is None:
        shape.pop()
    return tuple(shape)


def _fits(cells: list[str], shape: tuple[bool | None, ...]) -> bool:
    """Return whether a row is one of the body's, perhaps with empty cells."""
    own = _shape(cells)
    agrees = all(None in pair or pair[0] == pair[1] for pair in zip(own, shape, strict=False))
    is_whole = len(cells) >= len(shape)
    return agrees and (is_whole or len(own) > 1) and (any(own) or _is_dated(cells[0], shape))


def _is_dated(cell: str, shape: tuple[bool | None, ...]) -> bool:
    return shape[0] is False and cell[:1].isdigit()


def _is_numbered_header(rows: list[Row]) -> bool:
    """Return whether the first row is pandas's 0, 1, 2 above rows that are not whole numbers."""
    first = [cell for cell in rows[0][1] if cell]
    is_count = len(first) > 1 and first == list(map(str, range(len(first))))
    return is_count and len(rows) > 1 and not rows[1][1][-1].lstrip("-").isdecimal()


def _is_one_column_with_decimal_commas(rows: list[Row], path: Path) -> bool:
    lines = [",".join(cells) for _, cells in rows]
    numbers = [line for line in lines if _ONE_COMMA_NUMBER.fullmatch(line)]
    if not numbers or numbers[-TYPICAL_ROWS:] != lines[-min(len(numbers), TYPICAL_ROWS) :]:
        return False
    if any(re.search(r"^-0,|,0\d", line) for line in numbers):
        return True
    if place := lines.index(numbers[0]):
        return len(rows[place - 1][1]) == 1
    if np.all(np.diff([int(line.partition(",")[0]) for line in numbers]) == 1):
        return False  # An index beside whole numbers.
    raise RecordingError(
        f"{path}, line {rows[0][0]}: {lines[0]} could be one number with a decimal comma, or two; "
        "add a header line"
    )


def _names(
    above: list[Row], shape: tuple[bool | None, ...], delimiter: str, path: Path
) -> list[str]:
    """Return the header, which is the last line above the body, with any line of units."""
    width = len(shape)
    units = [""] * width
    if len(above) > 1 and len(above[-1][1]) >= width and _are_units(above[-1][1], above[-2][1]):
        *above, (_, units) = above
    line, cells = above[-1] if above else (0, [])
    if delimiter == WHITESPACE:  # Here a name may have a space before its unit.
        cells = re.findall(r"\S+(?: [\[(][^\])]*[\])])?", " ".join(cells).lstrip("# "))
        cells = [" ".join(cells)] if width == 1 and cells else cells
    numbers = [to_number(cell) is not None for cell in cells]
    if width == 1 and len(above) > 1 and cells:  # A spoiled first sample is no header.
        numbers[0] |= is_missing(cells[0]) or decimal_mark(cells[0].split()[-1]) is not None
    if any(numbers) and not _is_numbered_header([(line, cells), (0, ["0.5"])]):
        if numbers[0] or len(cells) == width:
            raise RecordingError(
                f"{path}, line {line}: {quoted(delimiter.join(cells))} is neither a header "
                "nor a whole row of numbers"
            )
        cells = []
    if len(cells) < width or any(numbers) or (width > 1 and sum(map(bool, cells)) < width - 1):
        return [""] * width  # A title.
    names = [cell.lstrip("#% ") for cell in cells]
    return [
        f"{name} ({unit.strip('[]()')})" if unit.strip("[]()-") else name
        for name, unit in zip(names, [*units, *[""] * len(names)], strict=False)
    ]


def _are_units(cells: list[str], names: list[str]) -> bool:
    """Return whether a line gives the units of the names above it."""
    stated = [cell for cell in cells if not is_missing(cell.strip("[]()"))]
    is_bracketed = all(cell[0] in "[(" for cell in stated)
    known = sum(is_unit(cell.strip("[]()")) for cell in stated)
    is_under_names = len(names) >= len(cells) - 1
    return is_bracketed or known == len(stated) or (is_under_names and 2 * known >= len(stated) > 1)


def _parse_in_bulk(data: bytes, layout: Layout) -> list[Floats | list[str]] | None:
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


def _parse_by_row(
    data: bytes, layout: Layout, path: Path
) -> tuple[list[str], list[Floats | list[str]]]:
    """Return the names, with any unit that the cells give, and the columns."""
    names = list(layout.names)
    width, needed = (
        len(layout.names),
        len(_shape(["1" if each else "" for each in layout.is_numeric])),
    )
    rows = []
    for line, cells in _body(data, layout, path):
        if len(cells) < needed or any(cells[width:]):
            raise RecordingError(f"{path}, line {line}: {len(cells)} values where {width} belong")
        rows.append((line, [*cells, *[""] * (width - len(cells))]))
    columns: list[Floats | list[str]] = []
    for index, is_numeric in enumerate(layout.is_numeric):
        texts = [cells[index] for _, cells in rows]
        given = [text for text in texts if not is_missing(text)]
        if is_numeric is None and all(_is_number(text) for text in given):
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
