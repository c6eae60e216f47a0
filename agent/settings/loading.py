"""Read a configuration file, and say on which line a mistake is.

The YAML is read as text and each value is then taken as the type that its setting has. So a
sensor named 007 or `no` keeps its name, and keys and choices may be in any letter case.
"""

import difflib
import re
from pathlib import Path
from typing import Any

import msgspec
import yaml
from msgspec import inspect as types

from agent.errors import SettingsError
from agent.settings.schema import Settings
from agent.text import decode_text, quoted, suggestion

_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SPELLINGS = {"m/s²": "m/s2", "m/s^2": "m/s2", "5.0": "5"}
_DECIMAL_COMMA_IN_BRACES = re.compile(r"(:\s*-?\d+),(\d+\s*[,}])")
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_TAB_WIDTHS = (2, 4, 8)
_MERGE_DEPTH = 16


def load_settings(path: str | Path) -> Settings:
    """Read and check a configuration file. Raises SettingsError."""
    path = Path(path)
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        mend = "; `bearingwatch init` writes one" if isinstance(error, FileNotFoundError) else ""
        raise SettingsError(f"{path}: {error.strerror}{mend}") from None
    except UnicodeDecodeError as error:
        raise SettingsError(f"{path}: not valid {error.encoding} text") from None
    reader = _Reader(path)
    values = reader.read(_compose(text, path), types.type_info(Settings), "")
    values.setdefault("state_dir", path.absolute().parent / "state")
    try:
        return msgspec.convert(values, Settings, dec_hook=lambda _, value: value)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$")
        raise reader.error(place.rstrip("`"), _plainly(problem)) from None


def _compose(text: str, path: Path) -> yaml.Node:
    lines = _without_title(text.split("\n"))
    lines = [_mend_decimal_commas(line) if "{" in line else line for line in lines]
    problem = "the file is empty"
    for width in _TAB_WIDTHS:
        try:
            spaced = "\n".join(line.expandtabs(width) for line in lines)
            node: yaml.Node | None = yaml.compose(
                spaced, getattr(yaml, "CBaseLoader", yaml.BaseLoader)
            )
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            problem = f"line {line}: not valid YAML: {error.problem}"
            if "alias" in f"{error.context} {error.problem}":
                problem += "; put a name that starts with * in quotes"
        except (yaml.YAMLError, RecursionError):
            problem = "not a YAML text file"
        else:
            if node is not None:
                return node
    raise SettingsError(f"{path}{', ' if problem.startswith('line') else ': '}{problem}")


def _without_title(lines: list[str]) -> list[str]:
    """Blank a first line of prose, unless it looks like a setting that lost its colon."""
    for number, line in enumerate(lines):
        if line.strip() and not line.lstrip().startswith("#"):
            word = line.split()[0].lower()
            is_setting = difflib.get_close_matches(word, Settings.__struct_fields__, cutoff=0.85)
            if ":" not in line and line[0].isalnum() and not is_setting:
                return [*lines[:number], "", *lines[number + 1 :]]
            break
    return lines


def _mend_decimal_commas(line: str) -> str:
    """Quote 7,92 in {a: 7,92}, where YAML would see a key 92."""
    return _DECIMAL_COMMA_IN_BRACES.sub(
        lambda found: re.sub(r"(-?\d+,\d+)", r'"\1"', found[0], count=1), line
    )


def _plainly(problem: str) -> str:
    for jargon, words in (
        ("Expected `float`", "expected a number"),
        ("Expected `int`", "expected a whole number"),
        ("Expected `array` of length", "expected a list of length"),
        ("Expected `str` of length >= 1", "expected some text"),
    ):
        problem = problem.replace(jargon, words)
    return problem


class _Reader:
    """Turns YAML nodes into plain values, led by the settings' types."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[str, int] = {}

    def error(self, place: str, problem: str) -> SettingsError:
        line = f", line {self.lines[place]}" if place and place in self.lines else ""
        where = f"{place.lstrip('.')}: " if place else ""
        return SettingsError(f"{self.path}{line}: {where}{problem}")

    def read(self, node: yaml.Node, kind: types.Type, place: str) -> Any:
        self.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(kind, types.UnionType):
            if kind.includes_none and _is_null(node):
                return None
            options = [each for each in kind.types if not isinstance(each, types.NoneType)]
            fitting = [each for each in options if isinstance(node, _node_class(each))]
            kind = (fitting or options)[0]
        if isinstance(kind, types.StructType):
            return self._struct(node, kind, place)
        if isinstance(kind, types.DictType):
            pairs = self._pairs(node, place, fold_case=False).items()
            return {
                key: self.read(value, kind.value_type, f"{place}.{key}") for key, value in pairs
            }
        if isinstance(kind, types.VarTupleType | types.TupleType):
            item = kind.item_type if isinstance(kind, types.VarTupleType) else kind.item_types[0]
            nodes = node.value if isinstance(node, yaml.SequenceNode) else [node]
            return [self.read(each, item, f"{place}[{index}]") for index, each in enumerate(nodes)]
        if not isinstance(node, yaml.ScalarNode) or _is_null(node):
            raise self.error(place, "expected one value here")
        return self._scalar(node.value.strip(), kind, place)

    def _struct(self, node: yaml.Node, kind: types.StructType, place: str) -> dict[str, Any]:
        fields = {field.encode_name: field for field in kind.fields}
        values = {}
        for key, value in self._pairs(node, place).items():
            if key not in fields:
                hint = suggestion(key, fields)
                if key == "password":
                    hint = "a password goes in password_file or password_env"
                raise self.error(f"{place}.{key}", f"unknown setting; {hint}")
            values[key] = self.read(value, fields[key].type, f"{place}.{key}")
        missing = [name for name, field in fields.items() if field.required and name not in values]
        if missing:
            raise self.error(place, f"add the missing setting {', '.join(missing)}")
        return values

    def _pairs(
        self, node: yaml.Node, place: str, *, fold_case: bool = True, depth: int = 0
    ) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode) or depth > _MERGE_DEPTH:
            raise self.error(place, "expected lines of 'name: value' here")
        merged: dict[str, yaml.Node] = {}
        own: dict[str, yaml.Node] = {}
        for key_node, value in node.value:
            key = str(key_node.value).strip()
            key = key.lower() if fold_case else key
            if key == "<<":
                for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    merged = self._pairs(base, place, fold_case=fold_case, depth=depth + 1) | merged
                continue
            self.lines[f"{place}.{key}"] = key_node.start_mark.line + 1
            if key in own:
                raise self.error(f"{place}.{key}", "set twice; keep one")
            own[key] = value
        return merged | own

    def _scalar(self, text: str, kind: types.Type, place: str) -> Any:
        if isinstance(kind, types.LiteralType):
            choice = _SPELLINGS.get(text.lower(), text.lower())
            if choice not in kind.values:
                choices = suggestion(choice, map(str, kind.values))
                raise self.error(place, f"{quoted(text)} is not allowed; {choices}")
            return choice
        if isinstance(kind, types.BoolType):
            if text.lower() not in _TRUTHS:
                raise self.error(place, f"expected true or false, not {quoted(text)}")
            return _TRUTHS[text.lower()]
        if isinstance(kind, types.IntType | types.FloatType):
            return self._number(text, isinstance(kind, types.IntType), place)
        if isinstance(kind, types.CustomType):
            return self.path.absolute().parent / Path(text)
        return text

    def _number(self, text: str, whole: bool, place: str) -> float:
        if _COULD_BE_THOUSANDS.fullmatch(text):
            either = f"{text.replace(',', '')} or {text.replace(',', '.')}"
            raise self.error(place, f"{text} is ambiguous; write {either}")
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            raise self.error(place, f"expected a number, not {quoted(text)}") from None
        if whole and not number.is_integer():
            raise self.error(place, f"expected a whole number, not {quoted(text)}")
        return int(number) if whole else number


def _node_class(kind: types.Type) -> type[yaml.Node]:
    if isinstance(kind, types.StructType | types.DictType):
        return yaml.MappingNode
    is_list = isinstance(kind, types.VarTupleType | types.TupleType)
    return yaml.SequenceNode if is_list else yaml.ScalarNode


def _is_null(node: yaml.Node) -> bool:
    is_plain = isinstance(node, yaml.ScalarNode) and not node.style
    return is_plain and node.value.lower() in ("", "~", "null")
