"""Frames and payloads that the tests of decoding share."""

import json

import numpy as np

from agent.frames.frame import Frame
from agent.frames.native import decode_frame
from tests.harness.fleets import HEALTHY

SENSOR = HEALTHY.settings()
FRAME = Frame(
    [[1, -2, 3.5], [0, 4, 5]],
    channels=["a", "b"],
    time_s=1.7e9,
    sample_rate_hz=100,
    shaft_rpm=5,
    load=-2,
)
WAVE = np.random.default_rng(0).normal(0, 0.1, 200).round(3)
LIST = ",".join(map(str, WAVE))


def decoded(fields, sensor=SENSOR):
    return decode_frame(json.dumps({"samples": WAVE.tolist()} | fields).encode(), sensor)
