"""Write a database of sensors that have learned. It runs under this tree or the release's."""

from contextlib import closing
from pathlib import Path

import numpy as np

from agent.frames.frame import Frame
from agent.monitor.monitor import Monitor
from agent.settings.loading import load_settings
from agent.storage.database import Database


def seed(config: str, frames_file: str, sensors: int, learned: int, start_s: float) -> None:
    """Give sensors s0, s1 and so on `learned` frames, a minute apart and ending at `start_s`."""
    settings, samples = load_settings(Path(config)), np.load(frames_file)
    sensor = settings.sensor("s0")
    frames = [
        Frame(samples[turn % len(samples)], time_s=start_s + 60 * turn)
        for turn in range(1 - learned, 1)
    ]
    first = Monitor(sensor)
    for frame in frames[:-1]:
        first.update(frame)
    with closing(Database(settings.state_dir)) as database, database.transaction():
        columns = [row[1] for row in database.connection.execute("PRAGMA table_info(sensors)")]
        summary = (", summary", ", '{}'") if "summary" in columns else ("", "")
        query = "INSERT INTO sensors (name, frames, monitor{}) VALUES (?, ?, ?{})".format(*summary)
        for name in (f"s{number}" for number in range(sensors)):
            monitor = Monitor(sensor, name=name, saved=first.save())
            monitor.update(frames[-1])
            database.connection.execute(query, (name, learned, monitor.save()))
