"""Which sensor a topic belongs to, and which subscriptions hear them all."""

from functools import lru_cache
from typing import Literal, NamedTuple

from agent.settings.schema import SensorSettings, Settings
from agent.topics import TopicPattern, Topics, is_name

Role = Literal["frame", "metadata", "command"]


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
        self.route = lru_cache(maxsize=4096)(self._route)

    def subscriptions(self) -> set[str]:
        """Return a filter for each exact id, or one for all where a glob shares the topic."""
        filters = set()
        for use, sensors in self._users.items():
            names = [None] if any(each.is_glob for each in sensors) else [s.id for s in sensors]
            filters |= {self._patterns[use].filter(name) for name in names}
        return filters

    def _uses(self, sensor: SensorSettings) -> list[tuple[str, Role]]:
        payload = sensor.payload
        own_topic = payload.topic if payload else None
        uses: list[tuple[str, Role]] = [
            (self._topics.sensor("{sensor}", "command"), "command"),
            (own_topic or self._topics.sensor("{sensor}", "frame"), "frame"),
        ]
        if payload and payload.chunks:
            uses.append((payload.chunks.metadata_topic, "metadata"))
        return uses

    def _route(self, topic: str) -> Route | None:
        for use, pattern in self._patterns.items():
            fields = pattern.match(topic)
            if fields is not None:
                name = fields.get("sensor") or self._users[use][0].id
                sensor = self._settings.find(name) if is_name(name) else None
                if sensor is not None and use in self._uses(sensor):
                    return Route(name, sensor, use[1], fields)
        return None
