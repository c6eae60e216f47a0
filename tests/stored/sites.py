"""A small synthetic site, and the script that wrote its sample databases.

From a tree's root, `PYTHONPATH=. python THIS_FILE OUT.db.gz` has that tree's code write one. It
ends as a killed agent does that had no broker, so all of its messages are still owed.
"""

import gzip
import json
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from unittest import mock

import numpy as np

from agent.frames.frame import Frame
from agent.frames.native import encode_binary, split
from agent.service.pipeline import Counts, Inbound, Pipeline
from agent.settings.loading import load_settings
from agent.storage.database import FILE_NAME, Database

START_S = 1.7e9
RATE_HZ = 8192
FRAMES = {"pump": 60, "fan": 45, "mill": 2}
SETTINGS = """
sensors:
  - {id: belt, bearing: skf-6205, shaft_rpm: 1800, sample_rate_hz: 8192, silence_s: 0.001}
  - {id: "*", bearing: skf-6205, shaft_rpm: 1800, sample_rate_hz: 8192, interval_s: 60}
"""


def payload(sensor, number):
    """Return a sensor's frame, from 1. The pump's outer race knocks from its 41st."""
    times_s = np.arange(2048) / RATE_HZ
    samples = np.random.default_rng([len(sensor), number]).normal(0, 0.1, len(times_s))
    if sensor == "pump" and number > 40:
        since_s = times_s % (1 / (3.585 * 30))
        samples += np.exp(-900 * since_s) * np.sin(2 * np.pi * 3000 * since_s)
    return encode_binary(Frame(samples, time_s=START_S + 60 * number))


def last_chunks():
    """Return the pieces of the mill's next frame. All but the last have come."""
    return list(split(payload("mill", FRAMES["mill"] + 1), 3000))


def write(out):
    def send(sensor, leaf, data, number):
        topic = f"bearingwatch/sensors/{sensor}/{leaf}"
        pipeline.handle([Inbound(topic, data, START_S + 60 * number)])

    def order(sensor, number, **command):
        send(sensor, "command", json.dumps({"id": f"order-{number}"} | command).encode(), number)

    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "bearingwatch.yaml").write_text(SETTINGS)
        settings, lasting = load_settings(config), None
        with closing(Database(settings.state_dir)) as database:
            pipeline = Pipeline(database, settings, {}, Counts())
            for number in range(1, max(FRAMES.values()) + 1):
                for sensor in (each for each, count in FRAMES.items() if number <= count):
                    send(sensor, "frame", payload(sensor, number), number)
                if number == 5:
                    order("fan", number, action="replace", outcome="failed")
                if number == 50 and hasattr(pipeline, "fold"):  # The rest stays in the journal.
                    from agent.service.draft import Lasting

                    pipeline = Pipeline(database, settings, {}, Counts(), lasting := Lasting())
            order("pump", 60, action="acknowledge", by="kim")
            if lasting:
                send("pump", "note", b'{"id": 1, "text": "Spare ordered", "by": "kim"}', 60)
                lasting.listened_s = 1.0
            with mock.patch("time.time", return_value=START_S + 3600):
                pipeline.tick(0.0)
            for chunk in last_chunks()[:-1]:
                send("mill", "frame", chunk, 60)
        out.write_bytes(gzip.compress((settings.state_dir / FILE_NAME).read_bytes(), mtime=0))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
