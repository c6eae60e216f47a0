"""Whatever the bytes, a payload gives a frame or a refusal."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.errors import FrameError
from agent.frames.documents import decode_json
from agent.frames.native import decode_frame, encode_binary
from agent.monitor.monitor import Monitor
from tests.test_frames.payloads import FRAME, LIST, SENSOR

scalars = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8)
anything = st.recursive(
    scalars,
    lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=8,
)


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
        st.sampled_from(
            ["time", "unit", "scale", "shaft_rpm", "sample_rate_hz", "channels", "load"]
        ),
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


@given(
    st.lists(st.floats(-1e30, 1e30) | st.integers(-(2**63), 2**63), min_size=40, max_size=60),
    st.text('[]{},"\\1.e-', max_size=12),
    st.sampled_from([None, 1]),
)
def test_the_fast_reading_of_lists_agrees_with_the_standard_library(numbers, text, indent):
    sent = {"a": text, "b": numbers, "c": [numbers, [*numbers, text]], "d": str(numbers)}
    read = decode_json(json.dumps(sent, indent=indent).encode())
    assert (read["a"], read["c"][1], read["d"]) == (text, sent["c"][1], sent["d"])
    for each in (read["b"], read["c"][0]):
        assert list(each) == pytest.approx(numbers, rel=1e-15, abs=0)


@given(
    st.integers(0, 1400), st.binary(max_size=4) | st.sampled_from([b"[", b"]", b'"', b"e", b"-"])
)
def test_any_damage_to_a_json_frame_is_assessed_or_refused(place, noise):
    payload = f'{{"samples": [{LIST}], "time": 5}}'.encode()
    for damaged in (payload[:place] + noise, payload[:place] + noise + payload[place:]):
        status = assessed_or_refused(damaged)
        assert status is None or status.frame == 1
