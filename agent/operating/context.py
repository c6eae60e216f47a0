"""Speed, load and running state from other topics, such as a PLC's."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from agent.errors import FrameError
from agent.frames import limits
from agent.frames.documents import as_text, decode_json
from agent.frames.paths import WHOLE, find
from agent.frames.quantities import number_of, unwrapped
from agent.frames.routing import context_sources
from agent.settings.schema import ContextSource, SensorSettings, Settings
from agent.settings.units import RPM_PER_UNIT
from agent.text import duration, quoted
from agent.topics import TopicPattern, is_name

# A value is stale after as many intervals as make a sensor silent, but a PLC that reports once a
# minute must not seem stale to a fast sensor.
STALE_INTERVALS = 5
SHORTEST_STALE_S = 90.0
LARGEST_PAYLOAD_BYTES = 2**20

_TRUTHS = dict.fromkeys(("true", "on", "yes", "run", "running", "started", "active"), True) | (
    dict.fromkeys(("false", "off", "no", "stop", "stopped", "idle", "standby", "inactive"), False)
)


@dataclass(frozen=True)
class Context:
    """What is known of the machine as a frame arrives. `warnings` say what is stale or missing."""

    shaft_rpm: float | None = None
    load: float | None = None
    running: bool | None = None
    warnings: tuple[str, ...] = ()


class _Key(NamedTuple):
    """One value: its topic's pattern, what stood for {sensor} there, its field and its meaning."""

    pattern: str
    sensor: str
    field: str | None
    kind: str


class _Latest(NamedTuple):
    value: float | None
    heard_s: float
    problem: str = ""


class ContextBook:
    """The latest value of each source that the settings name. It reads no clock of its own."""

    def __init__(self, settings: Settings, earlier: "ContextBook | None" = None) -> None:
        """Begin a book, with the values of an `earlier` one that these settings still name."""
        self._settings = settings
        self._wanted: dict[str, dict[tuple[str | None, str], ContextSource]] = {}
        for sensor in settings.sensors:
            for kind, source in context_sources(sensor).items():
                self._wanted.setdefault(source.topic, {})[source.field, kind] = source
        self._patterns = {
            topic: TopicPattern(topic) for topic in self._wanted if set(topic) & set("+{")
        }
        self._latest: dict[_Key, _Latest] = {
            key: latest
            for key, latest in (earlier._latest.items() if earlier else ())
            if (key.field, key.kind) in self._wanted.get(key.pattern, ())
        }

    def note(self, topic: str, payload: bytes, now_s: float, *, retained: bool = False) -> bool:
        """Take in a message, and return whether its topic is one of context.

        A retained value counts from when it is first heard: a repeat does not make it fresh.
        """
        matches = [(topic, "")] if topic in self._wanted else []
        for pattern, compiled in self._patterns.items():
            if (found := compiled.match(topic)) is not None:
                matches.append((pattern, found.get("sensor", "")))
        keys = [
            _Key(pattern, name, field, kind)
            for pattern, name in matches
            if not name or (is_name(name) and self._settings.find(name))
            for field, kind in self._wanted[pattern]
        ]
        document = _document(payload) if keys else None
        for key in keys:
            self._note(key, document, now_s, retained)
        return bool(matches)

    def context(self, name: str, sensor: SensorSettings, now_s: float) -> Context | None:
        """Return the context of a frame that arrives now, or None for a sensor that has none."""
        values: dict[str, float] = {}
        warnings = []
        sources = context_sources(sensor)
        for kind, source in sources.items():
            own_name = name if "{sensor}" in source.topic else ""
            latest = self._latest.get(_Key(source.topic, own_name, source.field, kind))
            stale_s = source.stale_s or max(
                STALE_INTERVALS * sensor.nominal_interval_s, SHORTEST_STALE_S
            )
            if latest is None:
                problem = "missing: nothing has come"
            elif latest.value is None:
                problem = f"missing: {latest.problem}"
            elif now_s - latest.heard_s > stale_s:
                problem = f"stale: nothing has come for over {duration(stale_s)}"
            elif kind == "shaft_rpm" and abs(latest.value * source.scale) > limits.SHAFT_RPM[1]:
                problem = "missing: an impossible speed has come"
            else:
                values[kind] = latest.value * source.scale
                continue
            topic = source.topic.replace("{sensor}", name)
            warnings.append(f"the context value {kind} is {problem} on {topic}")
        rpm, running = values.get("shaft_rpm"), values.get("running")
        is_running = None if running is None else running != 0
        context = Context(rpm and abs(rpm), values.get("load"), is_running, tuple(warnings))
        return context if sources else None

    def _note(self, key: _Key, document: Any, now_s: float, retained: bool) -> None:
        before = self._latest.get(key)
        if before is None and len(self._latest) >= 4 * self._settings.limits.sensors:
            del self._latest[min(self._latest, key=lambda each: self._latest[each].heard_s)]
        try:
            found = _found(document, key.field)
            if found is None and before and key.field and _lacks(document, key.field):
                return  # Many PLCs send only the fields that have changed.
            value = _value(found, key.kind)
            problem = f"no value is at '{key.field}'" if key.field else "no value is"
        except FrameError:
            value, problem = None, f"{quoted(key.field or 'the payload')} is not readable"
        if not (retained and before and before.value == value):
            self._latest[key] = _Latest(value, now_s, problem)


def _document(payload: bytes) -> Any:
    """Return a payload as JSON, or else as bare text such as ON, or else None."""
    for read in (decode_json, as_text) if len(payload) <= LARGEST_PAYLOAD_BYTES else ():
        try:
            return read(payload)
        except FrameError:
            continue
    return None


def _found(document: Any, field: str | None) -> Any:
    return unwrapped(find(document, field or WHOLE))[0]


def _lacks(document: Any, field: str) -> bool:
    """Return whether an object leaves a field out, as against giving it as null."""
    parent, _, key = field.rpartition(".")
    holder = find(document, parent or WHOLE)
    is_stated = isinstance(holder, dict) and key in holder
    return isinstance(document, dict) and not is_stated and field not in document


def _value(found: Any, kind: str) -> float | None:
    if isinstance(found, str):
        found = _TRUTHS.get(found.strip().lower(), found)
    if isinstance(found, bool):
        return float(found)
    # The unit after a speed is for `scale` to turn into rpm, since a drive's Hz is not the shaft's.
    units = dict.fromkeys(RPM_PER_UNIT, 1.0) if kind == "shaft_rpm" else None
    number = number_of(found, kind, units)
    return number if number is None or abs(number) <= limits.LOAD[1] else None
