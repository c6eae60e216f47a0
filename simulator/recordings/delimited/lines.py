"""From a text file's bytes to its rows of cells."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from agent.errors import RecordingError
from agent.text import decode_text
from simulator.recordings.delimited.cells import NUMBER, is_missing, to_number
from simulator.recordings.formats.kinds import not_read

HEAD_BYTES = 2**15
HEAD_ROWS = 120  # Of figures, below a preamble of any length.
TYPICAL_ROWS = 9
FOOTER_LINES = 12
WHITESPACE = " "

_DEBRIS = re.compile(rb"^```\w*|\x1b\[[\d;]*m|(?<=[^\0])\0{1,64}+(?=[,;\t\r\n\"])", re.M)
_HALF_WIDTH = {ord(each) + 0xFEE0: each for each in "0123456789.-+/()[]"}
_FIGURES = re.compile(r'[\s"]*[-+−.,;]?\d')
_WORDY = re.compile(r'[\s"*(\[#-]*[^\W\d]')
_ROW_COUNT = re.compile(r"\W*\d+ (?:rows|records|samples|lines)\b", re.I)

Row = tuple[int, list[str]]  # A line's number, and its cells.


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Return a text file as UTF-8."""
    try:
        with path.open("rb") as file:
            data = file.read(most)
        if refusal := not_read(path, data[:16]):
            raise refusal
        if not data.isascii() or b"\0" in data[:2]:
            data = decode_text(data).translate(_HALF_WIDTH).encode(errors="replace")
        if any(byte in data for byte in b"\0\x1b`"):  # Padding, colours, or a pasted code fence.
            data = _DEBRIS.sub(b"", data.rstrip(b"\0"))
        return data
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise RecordingError(f"{path}: not valid {error.encoding} text") from None


def read_rows(path: Path) -> list[Row]:
    """Read a table that is mostly text, title and header included."""
    data = read_bytes(path)
    return list(rows_of(data, delimiter_of(head_of(data)), path))


def without_footer(data: bytes) -> bytes:
    """Drop the totals and remarks below the last row of data."""
    lines = data[-HEAD_BYTES // 8 :].splitlines(keepends=True)[-2 * FOOTER_LINES :]
    texts = [line.decode(errors="replace").strip("\x1a\r\n") for line in lines]
    kept = len(lines)
    while kept > max(len(lines) - FOOTER_LINES, 2) and _is_footer(texts[kept - 1], texts[:kept]):
        kept -= 1
    return data[: len(data) - sum(map(len, lines[kept:]))]


def _is_footer(text: str, above: list[str]) -> bool:
    cells = [cell.strip(' "') for cell in re.split(r"[,;|\t]", text)]
    if not any(cells) or _ROW_COUNT.match(text):
        return True
    figures = [each for each in above[:-1] if _FIGURES.match(each)]
    is_worded = _WORDY.match(text) and not is_missing(cells[0]) and to_number(cells[0]) is None
    return bool(figures and is_worded)


def head_of(data: bytes) -> list[str]:
    """Return the first lines, from which a layout is worked out."""
    lines = data[:HEAD_BYTES].splitlines()
    whole = lines[:-1] if len(data) > HEAD_BYTES and len(lines) > 1 else lines
    head, figures = [], 0
    for line in whole:
        head.append(line.decode(errors="replace"))
        figures += bool(_FIGURES.match(head[-1]))
        if figures == HEAD_ROWS:
            break
    return head


def delimiter_of(head: list[str]) -> str:
    """Return the mark that parts the cells of the last rows."""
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


def rows_of(data: bytes, delimiter: str, path: Path, first_line: int = 1) -> Iterator[Row]:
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
