"""A site's own bearings, from a table with a row for each designation."""

import csv
import re
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from agent.bearing.description import Bearing
from agent.bearing.designation import split_maker
from agent.errors import SettingsError
from agent.text import decode_text, parse_number, quoted

_HEADINGS = {
    "designation": "designation bearing part_number part_no model",
    "maker": "maker manufacturer brand",
    "bpfo": "bpfo",
    "bpfi": "bpfi",
    "bsf": "bsf",
    "ftf": "ftf",
    "at_rpm": "at_rpm rpm",
    "rolling_elements": "rolling_elements elements balls rollers number_of_balls",
    "element_diameter_mm": "element_diameter ball_diameter roller_diameter",
    "pitch_diameter_mm": "pitch_diameter",
    "contact_angle_deg": "contact_angle",
    "element_shape": "element_shape",
    "dynamic_rating_kn": "dynamic_rating",
    "type": "type",
    "bore_mm": "bore",
    "outside_mm": "outside outside_diameter",
}
_FIELDS = {heading: field for field, listed in _HEADINGS.items() for heading in listed.split()}
# What a unit after a heading multiplies by, for the fields that end in each key.
_UNITS = {
    "mm": {"mm": 1.0, "in": 25.4, "inch": 25.4},
    "kn": {"kn": 1.0, "n": 1e-3},
    "deg": {"deg": 1.0, "degrees": 1.0},
}
_ORDER_UNITS = {"order": 1.0, "orders": 1.0, "x": 1.0, "hz": 1.0}
_ORDERS = ("bpfo", "bpfi", "bsf", "ftf")
_SIZE = ("type", "bore_mm", "outside_mm")
_WORDS = ("designation", "maker", "element_shape", "type")
_BLANKS = ("", "-", "n/a", "na", "#n/a", "null", "none", "nan")


class _Column(NamedTuple):
    place: int
    factor: float


class _Row(NamedTuple):
    line: int
    maker: str | None
    words: list[str]
    cells: dict[str, str]
    is_too_long: bool


class Catalogue:
    """Raises SettingsError. A row is checked when it is used, so a table may hold other rows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            text = decode_text(path.read_bytes())
        except OSError as error:
            raise SettingsError(f"{path}: {error.strerror}") from None
        except UnicodeDecodeError as error:
            raise SettingsError(f"{path}: not valid {error.encoding} text") from None
        headings, rows = self._table(text.split("\n"))
        self._columns, self._width = self._read_headings(headings), len(headings)
        self._rows = [self._row(line, cells) for line, cells in rows]
        if not any(row.words for row in self._rows):
            raise SettingsError(f"{path}: there are no bearings under the headings")

    def find(self, designation: str) -> dict[str, Any] | None:
        """Return the settings of the row that fits best, or None if none does.

        Suffixes may be missing on either side. A row of another maker does not fit.
        """
        maker, rest = split_maker(designation)
        words = _words(rest)
        fits: dict[tuple[int, bool, bool], list[_Row]] = {}
        for row in self._rows:
            for own in (row.words, _words(row.maker or "") + row.words):
                shared = min(len(own), len(words))
                has_number = any(map(str.isdigit, own[:shared]))
                is_alike = own == words or (has_number and own[:shared] == words[:shared])
                if is_alike and (row.maker == maker or None in (row.maker, maker)):
                    fits.setdefault((shared, len(own) == shared, row.maker == maker), []).append(
                        row
                    )
                    break
        if not fits:
            return None
        first, *others = fits[max(fits)]
        fields = self._fields(first)
        for other in others:
            if self._fields(other) != fields:
                raise SettingsError(
                    f"{self._path}: lines {first.line} and {other.line} both fit "
                    f"{quoted(designation)} and differ; name the maker or the suffix, or keep one"
                )
        return fields

    def _table(self, lines: list[str]) -> tuple[list[str], list[tuple[int, list[str]]]]:
        """Find the headings, which may stand under a title, and the delimiter that parts them."""
        for delimiter in ",;\t|":
            reader = csv.reader((each + "\n" for each in lines), delimiter=delimiter)
            try:
                for cells in reader:
                    names = [_heading(each) for each in cells]
                    if len(cells) > 1 and "designation" in (_FIELDS.get(each) for each in names):
                        return names, [(reader.line_num, each) for each in reader]
            except csv.Error as error:
                raise SettingsError(f"{self._path}, line {reader.line_num}: {error}") from None
        raise SettingsError(
            f"{self._path}: no line of headings with 'designation' in it; "
            "a catalogue is a CSV file that starts like designation,bpfo,bpfi"
        )

    def _read_headings(self, names: list[str]) -> dict[str, _Column]:
        columns: dict[str, _Column] = {}
        for place, name in enumerate(names):
            stem, _, unit = (name, "", "") if name in _FIELDS else name.rpartition("_")
            if not (field := _FIELDS.get(stem)):
                continue
            units = _ORDER_UNITS if field in _ORDERS else _units(field)
            if unit and not units:
                continue
            if unit and unit not in units:
                known = " or ".join(units)
                raise SettingsError(f"{self._path}: the unit of {quoted(name)} is not {known}")
            if unit == "hz" and not {"at_rpm", "rpm"} & set(names):
                raise SettingsError(f"{self._path}: {quoted(name)} needs a column at_rpm")
            if field in columns:
                raise SettingsError(f"{self._path}: two columns give {field}; keep one")
            columns[field] = _Column(place, units.get(unit, 1.0))
        return columns

    def _row(self, line: int, cells: list[str]) -> _Row:
        given = {
            field: cell
            for field, column in self._columns.items()
            if column.place < len(cells)
            and (cell := cells[column.place].strip()).lower() not in _BLANKS
        }
        maker, rest = split_maker(_ungrouped(given.pop("designation", "")))
        named, other = split_maker(given.pop("maker", ""))
        maker = named or " ".join(_words(other)) or maker
        return _Row(line, maker, _words(rest), given, any(map(str.strip, cells[self._width :])))

    def _fields(self, row: _Row) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        try:
            if row.is_too_long:
                raise ValueError("more cells than headings; put a decimal comma in quotes")
            # A maker's list may give the size too, with the type in its own words.
            has_figures = {"bpfo", "pitch_diameter_mm"} & set(row.cells)
            for field, cell in row.cells.items():
                if has_figures and field in _SIZE:
                    continue
                fields[field] = self._value(field, cell)
            msgspec.convert(fields | {"designation": " ".join(row.words)}, Bearing, strict=False)
        except (ValueError, msgspec.ValidationError) as error:
            raise SettingsError(f"{self._path}, line {row.line}: {error}") from None
        return fields

    def _value(self, field: str, cell: str) -> str | float:
        if field in _WORDS:
            return _heading(cell)
        figure, unit = cell.removesuffix("°"), cell.lstrip("0123456789., ").lower()
        factor = self._columns[field].factor
        if unit in _units(field):
            figure, factor = cell[: -len(unit)], _units(field)[unit]
        # Only a speed or a rating may be in the thousands. Elsewhere a comma is a decimal comma.
        if field not in ("at_rpm", "dynamic_rating_kn") and "." not in figure:
            figure = figure.replace(",", ".")
        try:
            number = parse_number(figure) * factor
        except ValueError as error:
            raise ValueError(f"{field}: {error}") from None
        return int(number) if field == "rolling_elements" and number.is_integer() else number


def _units(field: str) -> dict[str, float]:
    return _UNITS.get(field.rpartition("_")[2], {})


def _heading(cell: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", cell.lower()))


def _words(designation: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", designation.upper())


def _ungrouped(cell: str) -> str:
    """Undo a spreadsheet's formatting of a designation as a number, such as 6,205 or 6205.0."""
    if re.fullmatch(r"\d{1,2}[,.'\s]\d{3}", cell):
        return re.sub(r"\D", "", cell)
    return re.sub(r"^(\d{3,5})[.,]00?$", r"\1", cell)
