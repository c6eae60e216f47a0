"""Which sensors a topic belongs to, and which subscriptions hear them all."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import structs

from agent.settings.schema import ContextSource, SensorSettings, Settings
from agent.topics import TopicPattern, Topics, is_name

Role = Literal["frame", "metadata", "command", "note"]


class Route(NamedTuple):
    """Where a message goes. `fields` has what stood for {frame} and {index} in its topic."""

    name: str
    sensor: SensorSettings
    role: Role
    fields: dict[str, str]


class Router:
    """Matches topics against the sensors of one configuration."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._topics = Topics(settings.topic_prefix)
        self._users: dict[tuple[str, Role], list[SensorSettings]] = {}
        for sensor in settings.sensors:
            for use in self._uses(sensor):
                self._users.setdefault(use, []).append(sensor)
        self._patterns = {use: TopicPattern(use[0]) for use in self._users}
        self.routes = lru_cache(maxsize=4096)(self._routes)

    def subscriptions(self) -> set[str]:
        """Return filters for frames, commands and context, of which no two match one topic.

        An exact id has its own, unless a glob shares the topic.
        """
        return without_overlap(
            TopicPattern(topic).filter(None if sensor.is_glob else sensor.id)
            for sensor in self._settings.sensors
            for topic in (
                *(topic for topic, _ in self._uses(sensor)),
                *(source.topic for source in context_sources(sensor).values()),
            )
        )

    def _uses(self, sensor: SensorSettings) -> list[tuple[str, Role]]:
        payload = sensor.payload
        own_topic = payload.topic if payload else None
        uses: list[tuple[str, Role]] = [
            (self._topics.sensor("{sensor}", "command"), "command"),
            (self._topics.sensor("{sensor}", "note"), "note"),
            (own_topic or self._topics.sensor("{sensor}", "frame"), "frame"),
        ]
        if payload and payload.chunks:
            uses.append((payload.chunks.metadata_topic, "metadata"))
        return uses

    def _routes(self, topic: str) -> tuple[Route, ...]:
        """Return a route for each sensor that listens to a topic. Entries may share one."""
        routes: dict[str, Route] = {}
        for use, pattern in self._patterns.items():
            fields = pattern.match(topic)
            if fields is None:
                continue
            names = [fields["sensor"]] if "sensor" in fields else [s.id for s in self._users[use]]
            for name in names:
                sensor = self._settings.find(name) if is_name(name) else None
                if sensor is not None and use in self._uses(sensor):
                    routes.setdefault(name, Route(name, sensor, use[1], fields))
        commands = tuple(each for each in routes.values() if each.role in ("command", "note"))
        return commands or tuple(routes.values())


def context_sources(sensor: SensorSettings) -> dict[str, ContextSource]:
    """Return the sources of a sensor's context, by what each gives."""
    sources = structs.asdict(sensor.context) if sensor.context else {}
    return {kind: source for kind, source in sources.items() if source}


def without_overlap(filters: Iterable[str]) -> set[str]:
    """Return filters that hear the same topics, each once.

    A broker may send one copy of a message for every filter that matches it. Two filters that
    overlap are therefore replaced by the narrowest that covers both.
    """
    wild: set[str] = set()
    exact: set[str] = set()
    for each in sorted(set(filters)):
        if "+" not in each:
            exact.add(each)
            continue
        while other := next((other for other in wild if _overlap(each, other)), None):
            wild.remove(other)
            pairs = zip(each.split("/"), other.split("/"), strict=True)
            each = "/".join(one if one == two else "+" for one, two in pairs)
        wild.add(each)
    return wild | {each for each in exact if not any(_overlap(each, other) for other in wild)}


def _overlap(one: str, other: str) -> bool:
    if one.count("/") != other.count("/") or one.startswith("$") != other.startswith("$"):
        return False
    pairs = zip(one.split("/"), other.split("/"), strict=True)
    return all(first == second or "+" in (first, second) for first, second in pairs)
