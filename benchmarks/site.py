"""A site of many sensors whose baselines are learned, fed with real healthy frames."""

from contextlib import closing
from pathlib import Path
from typing import Any

from agent.frames.frame import Frame
from agent.frames.native import encode_binary
from agent.monitor.monitor import Monitor
from agent.prognosis.model_file import save_model
from agent.settings.loading import load_settings
from agent.storage import records
from agent.storage.database import Database
from benchmarks.common import lives_in, xjtu_frames
from tests.harness.agents import write_config
from tests.harness.client import TOPICS
from trainer.models.fitting import fit
from trainer.models.recipe import Recipe

HEALTHY = slice(20, 60)  # Of Bearing1_1: after its run-in and before its damage.
LEARNED_FRAMES = 300


class Site:
    """Every sensor sends the same frames, and each has the default model."""

    def __init__(self) -> None:
        frames, self._sensor = xjtu_frames("Bearing1_1")
        self._frames = frames[HEALTHY]
        self._model = fit(lives_in("xjtu-trends", "xjtu")[1:], Recipe())
        monitor = Monitor(self._sensor, self._model)
        for turn in range(-LEARNED_FRAMES, 0):
            monitor.update(self.frame(turn))
        self._learned = monitor.save()

    def frame(self, turn: int) -> Frame:
        source = self._frames[turn % len(self._frames)]
        return Frame(source.samples, channels=source.channels, time_s=1.8e9 + 60 * turn)

    def message(self, number: int, sensors: int) -> tuple[str, bytes]:
        """Return the topic and payload of the site's n-th frame. Sensors take turns."""
        turn, sensor = divmod(number, sensors)
        return TOPICS.sensor(f"s{sensor}", "frame"), encode_binary(self.frame(turn + 1))

    def install(
        self, folder: Path, sensors: int, url: str = "mqtt://127.0.0.1:1", **settings: Any
    ) -> Path:
        """Write the settings, the model and the database, and return the settings' path."""
        entry = {"shaft_rpm": 2100, "sample_rate_hz": 25_600, "model": "site.model"}
        config = write_config(folder, url, entry, **settings)
        save_model(self._model, folder / "site.model")
        with closing(Database(load_settings(config).state_dir)) as database, database.transaction():
            for number in range(sensors):
                monitor = Monitor(self._sensor, self._model, name=f"s{number}", saved=self._learned)
                if assessment := monitor.update(self.frame(0)):
                    saved = records.SavedSensor(assessment.status.frame, monitor.save(), None)
                    records.save_sensor(database.connection, assessment.status, saved)
        return config
