"""The agent's pipeline with no broker, and samples to feed it."""

import json

import numpy as np

from agent.mqtt.inbox import Inbound
from agent.service.pipeline import Counts, Pipeline
from agent.settings.schema import Settings
from agent.storage.database import Database
from tests.harness.fleets import HEALTHY

COUNTS = np.random.default_rng(0).integers(-900, 900, (4000, 3)).astype(np.int16)
NATIVE = Settings(sensors=(HEALTHY.settings("*"),))


class Gateway:
    """The agent's pipeline on a real database, with no broker."""

    def __init__(self, folder, settings):
        self.database, self.settings, self.counts = Database(folder), settings, Counts()
        self.restart()

    def restart(self):
        self.pipeline = Pipeline(self.database, self.settings, {}, self.counts)

    def send(self, topic, payload, **flags):
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.pipeline.handle([Inbound(topic, data, 1.8e9, **flags)])

    def status(self, name):
        return self.pipeline.fleet.member(name).monitor.status

    def deviations(self, name):
        return [each["std"] for each in self.status(name).features.values()]
