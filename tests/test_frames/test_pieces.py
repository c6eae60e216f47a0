"""Frames that take several messages: chunks, axes and streams."""

import base64
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from agent.frames.native import encode_binary, split
from agent.settings.loading import load_settings
from agent.settings.schema import LimitSettings, Settings
from tests.harness.agents import ROOT
from tests.harness.fleets import HEALTHY
from tests.test_frames.gateway import COUNTS, NATIVE


def chunked_messages(samples):
    data, base = samples.astype("<i2").tobytes(), "device/CA:B8:31/measure/m1"
    parts = [data[start : start + 2047] for start in range(0, len(data), 2047)]
    stat = {
        "CHUNK_COUNT": len(parts),
        "CALIBRATED_SAMPLINGRATE": 876,
        "MEASUREMENT_START_UNIXTIME": 1767254400,
    }
    chunks = [
        (f"lake/{base}/chunk/{len(parts) - 1 - index}", part) for index, part in enumerate(parts)
    ]
    return [*chunks, (f"lake/gateway/g1/{base}/done", {"STAT": stat})]


@settings(max_examples=3)
@given(st.randoms(use_true_random=False))
def test_chunks_are_joined_in_any_order_across_restarts(gateway, order):
    site, messages = gateway("chunked-int16"), chunked_messages(COUNTS + np.array([0, 0, 2048]))
    order.shuffle(messages)
    for message in messages:
        site.send(*message)
        site.restart()
    assert site.deviations("CA:B8:31") == pytest.approx(COUNTS.std(axis=0) / 2048, rel=1e-4)
    assert site.status("CA:B8:31").time == "2026-01-01T08:00:00Z"


def test_a_frame_with_a_missing_chunk_is_refused_at_its_timeout(gateway):
    (sensor,) = load_settings(ROOT / "configs/sensors/chunked-int16.yaml").sensors
    hasty = structs.replace(sensor, payload=structs.replace(sensor.payload, timeout_s=1e-9))
    site = gateway(Settings(sensors=(hasty,)))
    for message in chunked_messages(COUNTS)[1:]:
        site.send(*message)
    site.pipeline.tick(0)
    assert (site.counts.rejected, site.counts.events["frames"]) == ({"incomplete": 1}, 0)


def test_pending_chunks_are_capped_at_the_greedy_sensors_cost(gateway):
    site = gateway(structs.replace(NATIVE, limits=LimitSettings(pending_chunks_mb=0.05)))
    frames = [split(encode_binary(each), 4000) for each in HEALTHY.frames(most=8)]
    site.send("bearingwatch/sensors/modest/frame", frames[0][0])
    for chunk in (chunk for frame in frames for chunk in frame[1:]):
        site.send("bearingwatch/sensors/greedy/frame", chunk)
    for chunk in random.Random(0).sample(frames[0][1:], 4):
        site.send("bearingwatch/sensors/modest/frame", chunk)
    assert site.counts.rejected["incomplete"] >= 4
    assert site.status("modest").frame == 1


def test_one_record_for_each_axis_makes_one_frame(gateway):
    site = gateway("axis-records")
    for axis in (2, 0, 1):
        record = {
            "axis": "XYZ"[axis],
            "formatRange": 4,
            "sampleRate": 3200,
            "samples": COUNTS[:, axis].tolist(),
        }
        site.send("iqunet/gearbox-1/vibration", record)
    assert site.deviations("gearbox-1") == pytest.approx(COUNTS.std(axis=0) * 4 / 512, rel=1e-4)


def test_a_stream_is_cut_into_one_frame_for_each_interval(gateway):
    site = gateway("stream")
    stream = np.random.default_rng(1).integers(-900, 900, (125_000, 3)).astype(">i2")
    for start in range(0, len(stream), 1700):
        site.send("esp32/esp-raw-1/accel", stream[start : start + 1700].tobytes())
    assert site.status("esp-raw-1").frame == 2
    assert site.deviations("esp-raw-1") == pytest.approx(
        stream[120_000:124_000].std(axis=0) / 4096, rel=1e-4
    )


def test_a_skipped_block_drops_the_streams_frame_and_the_next_begins_afresh(gateway):
    site, block = gateway("stream"), base64.b64encode(COUNTS[:1000, 0].tobytes()).decode()
    for sequence in (1, 2, 4, 5, 6, 7):
        site.send("esp32/esp-json-1/json", {"seq": sequence, "data": block})
    assert site.counts.rejected == {"incomplete": 1}
    assert site.deviations("esp-json-1") == pytest.approx([COUNTS[:1000, 0].std() / 1000], rel=1e-4)


@pytest.mark.parametrize(
    "numbers",
    [(254, 255, 0, 1), (65_535, 0, 1, 2), (126, 127, -128, -127), (98, 99, 0, 1), (255, 1, 2, 3)],
)
def test_a_counter_that_wraps_within_a_frame_leaves_no_hole(gateway, numbers):
    site, block = gateway("stream"), base64.b64encode(COUNTS[:1000, 0].tobytes()).decode()
    for sequence in numbers:
        site.send("esp32/esp-json-1/json", {"seq": sequence, "data": block})
    assert (site.counts.rejected, site.counts.events["frames"]) == ({}, 1)


def test_a_counter_that_wraps_at_an_odd_number_costs_one_frame(gateway):
    site, block = gateway("stream"), base64.b64encode(COUNTS[:500, 0].tobytes()).decode()
    for sequence in list(range(5)) * 3:
        site.send("esp32/esp-json-1/json", {"seq": sequence, "data": block})
    assert (site.counts.rejected, site.counts.events["frames"]) == ({"incomplete": 1}, 1)
