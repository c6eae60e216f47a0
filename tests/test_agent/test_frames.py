import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.errors import FrameError
from agent.frames.frame import Frame
from agent.frames.native import decode_frame, encode_binary, encode_json
from agent.frames.stamps import parse_time
from agent.monitor.monitor import Monitor
from tests.harness.fleets import HEALTHY

SENSOR = HEALTHY.settings()
FRAME = Frame(
    [[1, -2, 3.5], [0, 4, 5]], channels=["a", "b"], time_s=1.7e9, sample_rate_hz=100, shaft_rpm=5
)

scalars = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8)
anything = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=3), inner)
)


@pytest.mark.parametrize("encode", [encode_binary, encode_json])
def test_a_frame_survives_either_encoding(encode):
    frame = decode_frame(encode(FRAME), SENSOR)
    assert np.array_equal(frame.samples, FRAME.samples)
    assert (frame.channels, frame.time_s, frame.sample_rate_hz, frame.shaft_rpm) == (
        ("a", "b"),
        1.7e9,
        100,
        5,
    )


@pytest.mark.parametrize(
    ("fields", "first_g"),
    [
        ({}, 1000),
        ({"unit": "mg"}, 1),
        ({"unit": "m/s²"}, 101.97),
        ({"unit": "counts", "scale": 0.002}, 2),
    ],
)
def test_units_become_g(fields, first_g):
    frame = decode_frame(json.dumps({"samples": [1000, 0]} | fields).encode(), SENSOR)
    assert frame.samples[0, 0] == pytest.approx(first_g, rel=1e-4)


@pytest.mark.parametrize(
    "value",
    [
        "2026-01-01T08:00:00Z",
        "2026-01-01 09:00:00+01:00",
        1767254400,
        "1767254400000",
        1767254400 * 10**9,
    ],
)
def test_times_may_be_iso_or_epoch_in_any_unit(value):
    assert parse_time(value) == 1767254400


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty"),
        (b'{"samples": []}', "empty"),
        (b"not json", "malformed"),
        (b'{"samples": [1, "two"]}', "malformed"),
        (b'{"channels": {"x": [1, 2], "y": [1, 2, 3]}}', "malformed"),
        (b'{"samples": [1, 2], "unit": "furlongs"}', "malformed"),
        (b'{"samples": [1, 2], "sample_rate_hz": 0}', "malformed"),
        (b'{"samples": [1, NaN]}', "non_finite"),
        (b'{"samples": [1, 1e300]}', "non_finite"),
        pytest.param(b"[" * 100_000, "oversized", id="deep"),
        pytest.param(b'{"samples": [' + b"0," * 2**22 + b"0]}", "oversized", id="long"),
        (json.dumps({"channels": {str(each): [1, 2] for each in range(9)}}).encode(), "oversized"),
        (encode_binary(FRAME)[:-1], "malformed"),
        (encode_binary(FRAME)[:20], "malformed"),
    ],
)
def test_a_bad_payload_is_refused_with_its_reason(payload, reason):
    with pytest.raises(FrameError) as caught:
        decode_frame(payload, SENSOR)
    assert caught.value.reason == reason


def assessed_or_refused(payload):
    monitor = Monitor(SENSOR)
    with suppress(FrameError):
        monitor.update(decode_frame(payload, SENSOR))
        assert np.isfinite(
            [*(value for each in monitor.status.features.values() for value in each.values())]
        ).all()
    return monitor.status


@given(
    st.dictionaries(
        st.sampled_from(["time", "unit", "scale", "shaft_rpm", "sample_rate_hz", "channels"]),
        anything,
        max_size=2,
    ),
    st.lists(st.floats(-1e7, 1e7)),
)
def test_any_json_is_assessed_or_refused(fields, samples):
    status = assessed_or_refused(json.dumps({"samples": samples} | fields).encode())
    assert status is None or status.frame == 1


@given(st.integers(0, 140), st.binary(max_size=6), st.integers(0, 6))
def test_any_damage_to_a_binary_frame_is_assessed_or_refused(place, noise, removed):
    payload = encode_binary(FRAME)
    status = assessed_or_refused(payload[:place] + noise + payload[place + removed :])
    assert status is None or status.frame == 1
