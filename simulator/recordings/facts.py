"""Facts that a file states beside its samples: the rate, the speed, the load and the unit."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from agent.errors import FrameError
from agent.frames.fields import HZ_PER_UNIT, RPM_PER_UNIT, SECONDS_PER_UNIT, number_of
from agent.settings.units import unit_named
from agent.text import quoted
from simulator.recordings.headers import read_header

log = logging.getLogger(__name__)

# No accelerometer on a bearing samples more slowly, so a lower bare `rate` is the shaft's, in Hz.
SLOWEST_RATE_HZ = 100

_KINDS = {
    kind: re.compile(pattern)
    for kind, pattern in {
        "sample_rate_hz": r"f_?s|sr|odr|sps|abtast(?:rate|frequenz)|sampled_at|samples_per_second"
        r"|(?:sampl?|sample|sampling|scan|acquisition|(?:output_)?data)_?(?:rate|freq|frequency)"
        r"|sampling",
        "interval_s": r"dt|delta_?[tx]|(?:wf_|x_)?increment|time_?step"
        r"|(?:sample|sampling)_?(?:interval|period)",
        "shaft_rpm": r"\w*(?<!max_)(?<!min_)(?<!rated_)rpm|drehzahl"
        r"|(?:(?:shaft|motor|spindle|rotor|rotation|rotational|rotating|running)_?)?speed",
        "shaft_hz": r"fr|(?:shaft|rotation|rotational|rotating)_?(?:rate|freq|frequency|hz)",
        "rate": "rate",
        "load": "load",
        "unit": r"(?:y_?|data_|engineering_|vertical_|acceleration_)?units?(?:_label)?|einheit",
        "mv_per_g": r"(?:sensor_|accelerometer_)?sensitivity",
    }.items()
}
_PER_UNIT: dict[str, Mapping[str, float] | None] = {
    "sample_rate_hz": HZ_PER_UNIT,
    "interval_s": SECONDS_PER_UNIT,
    "shaft_rpm": RPM_PER_UNIT,
    "shaft_hz": {"hz": 1.0},
    "rate": HZ_PER_UNIT,
    "load": None,
    "mv_per_g": {"mv/g": 1.0, "v/g": 1e3, "mv/(m/s2": 9.80665, "mv/m/s2": 9.80665},
}
_UNIT_IN_NAME = re.compile(r"(.+?)_(?:in_)?(hz|khz|sps|s|ms|us|rpm)")
_PAIR = re.compile(
    r"(?:^|[,;|\t#]|  |(?<=\d) |(?<=hz) |(?<=rpm) )[\s\"'%/*]*+"
    r"(?P<name>[^\W\d][^:=,;|\t\"\d]{0,40}+)"
    r"[\s\"':=,;|]*+(?P<value>\d(?:[\d.]|[,' ](?=\d{3}(?!\d))|,(?=\d))*+(?:e[-+]?\d+)?)"
    r"(?:[\s\",;]*+(?P<unit>[km]?hz|k?s(?:ps|a?/s)|samples/s|rpm|(?:[ru]|1|rev)/min|rad/s|[mnuµ]?s(?:ec)?"
    r"|k|m?v/[\w/(^²]+)(?![\w:=]))?",
    re.I,
)
_UNIT_LINE = re.compile(
    r"(?:^|[,;|\t#])[\s\"]*([a-z_ ]{4,24})[\"\s]*[:=,;\t][\s\"]*([^,;|\t\"]+)", re.I
)


@dataclass(frozen=True)
class Facts:
    """What is not stated is None."""

    sample_rate_hz: float | None = None
    shaft_rpm: float | None = None
    load: float | None = None
    unit: str | None = None
    mv_per_g: float | None = None


def facts_of(pairs: Iterator[tuple[str, object]], path: Path) -> Facts:
    """Gather facts from names and values, in whatever order they come. The first of a kind wins."""
    numbers: dict[str, float] = {}
    unit = None
    for name, value in pairs:
        kind, own_unit = kind_of(name)
        if kind == "unit" and isinstance(value, str):
            unit = unit or read_header(f"({value})").unit
        elif kind and kind != "unit":
            text = f"{value} {own_unit}" if own_unit and str(value)[-1:].isdigit() else value
            try:
                number = number_of(text, name, _PER_UNIT[kind])
            except FrameError:
                log.warning("%s: %s is %s, which is not understood", path, name, quoted(value))
                continue
            if number is not None and (number > 0 or kind in ("shaft_rpm", "load")):
                numbers.setdefault(kind, number)
    facts = Facts(
        numbers.get("sample_rate_hz"), numbers.get("shaft_rpm"), numbers.get("load"), unit
    )
    if not facts.sample_rate_hz and numbers.get("interval_s", 1) < 1:  # 1 stands for no timing.
        facts = replace(facts, sample_rate_hz=1 / numbers["interval_s"])
    rate_hz, shaft_hz = numbers.get("rate", 0), numbers.get("shaft_hz")
    if rate_hz >= SLOWEST_RATE_HZ and not facts.sample_rate_hz:
        facts = replace(facts, sample_rate_hz=rate_hz)
    elif rate_hz and rate_hz < (facts.sample_rate_hz or float("inf")) / 10:
        shaft_hz = shaft_hz or rate_hz
    if facts.shaft_rpm is None and shaft_hz:
        facts = replace(facts, shaft_rpm=60 * shaft_hz)
    return replace(facts, mv_per_g=numbers.get("mv_per_g"))


def pairs_in(line: str) -> Iterator[tuple[str, object]]:
    """Yield the facts in a line such as `Sample rate: 6400 Hz` or `# fs=6400, rpm=1050`."""
    line = line[:1000]
    for found in _PAIR.finditer(line):
        if kind_of(found["name"])[0] not in (None, "unit"):
            unit = (found["unit"] or "").replace("²", "2").replace("^", "")
            yield found["name"].strip(), f"{found['value']} {unit}".strip()
    for found in _UNIT_LINE.finditer(line):
        is_stated = unit_named(found[2].strip("[]() ")) or not set(found[0]).isdisjoint(":=")
        if kind_of(found[1])[0] == "unit" and is_stated:
            yield found[1], found[2].strip("[]() ")


def kind_of(name: str) -> tuple[str | None, str | None]:
    """Return which fact a name stands for, and any unit that the name holds."""
    header = read_header(name)
    options = [(header.name, header.unit), (header.stem, header.unit)]
    if found := _UNIT_IN_NAME.fullmatch(header.name):
        options.append((found[1], found[2]))
    for text, unit in options:
        for kind, pattern in _KINDS.items():
            if pattern.fullmatch(text):
                return kind, unit
    return None, None
