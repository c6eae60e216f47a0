"""Each example in configs/sensors, fed with payloads of its shape."""

import base64
import itertools
import json
import random
from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs
from paho.mqtt.client import topic_matches_sub

from agent.frames.native import encode_binary, split
from agent.frames.routing import Router, without_overlap
from agent.mqtt.inbox import Inbound
from agent.service.pipeline import Counts, Pipeline
from agent.settings.loading import load_settings
from agent.settings.payload import Packing, PayloadSettings, Stream
from agent.settings.schema import LimitSettings, SensorSettings, Settings
from agent.storage.database import Database
from tests.harness.agents import ROOT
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


@pytest.fixture
def gateway(tmp_path_factory):
    with ExitStack() as stack:

        def make(source):
            given = (
                load_settings(ROOT / "configs" / "sensors" / f"{source}.yaml")
                if isinstance(source, str)
                else source
            )
            made = Gateway(tmp_path_factory.mktemp("state"), given)
            stack.callback(made.database.close)
            return made

        yield make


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


@settings(max_examples=8)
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


def test_samples_keyed_by_number_are_ordered_and_holes_are_refused(gateway):
    site = gateway("keyed-samples")
    rows = {
        str(number + 1): dict(zip("xyz", row, strict=True))
        for number, row in enumerate((COUNTS / 1000).tolist())
    }
    site.send("ncd/motor-1/raw", {"data": dict(sorted(rows.items()))})
    assert site.deviations("motor-1") == pytest.approx(COUNTS.std(axis=0) / 1000, rel=1e-4)
    del rows["17"]
    site.send("ncd/motor-1/raw", {"data": rows})
    assert site.counts.rejected == {"incomplete": 1}


@pytest.mark.parametrize("field", ["value", "values"])
def test_an_interval_gives_the_sample_rate(gateway, field):
    site, sine = (
        gateway("sampling-interval"),
        0.1 * np.sin(2 * np.pi * 50 * np.arange(10_000) / 10_000),
    )
    site.send(
        "Asset/spindle-1/Vibration",
        {"dateTime": "2026-01-01T08:00:00Z", "samplingInterval": 1e-4, field: sine.tolist()},
    )
    assert site.status("spindle-1").velocity_mm_s == pytest.approx(2.207, rel=1e-3)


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


@pytest.mark.parametrize("picked", [("ax", "ay", "az"), ("2", "3", "4")])
@pytest.mark.parametrize("types", [{}, {"clock": "uint32"}])
def test_only_the_picked_fields_of_a_packed_record_are_checked(gateway, picked, types):
    names = ("clock", "ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz")
    records = np.full((4000, 10), np.nan, "<f4")
    records[:, 1:4] = COUNTS / 1000
    records.view("<u4")[:, 0] = 2_140_000_000 + np.arange(4000)
    packing = Packing(type="float32", channels=names, types=types)
    payload = PayloadSettings(topic="imu", format="raw", packing=packing)
    sensor = SensorSettings(id="a", sample_rate_hz=1000, channels=picked, payload=payload)
    site = gateway(Settings(sensors=(sensor,)))
    site.send("imu", records.tobytes())
    assert site.deviations("a") == pytest.approx(COUNTS.std(axis=0) / 1000, rel=1e-4)


def test_the_fields_of_a_packed_record_may_differ_in_size(gateway):
    site = gateway("packed-records")
    records = np.zeros(4000, [("clock", "<u4"), ("g", "<i2", 3), ("temperature", "<f4")])
    records["g"] = COUNTS
    site.send("imu/press-1/raw", records.tobytes())
    assert site.deviations("press-1") == pytest.approx(COUNTS.std(axis=0) / 2048, rel=1e-4)


def test_a_sensor_that_sends_only_levels_is_mapped_with_its_units_and_load(gateway):
    site = gateway("levels-only")
    site.send("plant/fan-1/levels", {"x": {"rms_mg": 120, "vel_ips": 0.1}, "amps": "12.5 A"})
    status = site.status("fan-1")
    assert (status.features["x"]["rms"], status.velocity_mm_s, status.load) == (0.12, 2.54, 12.5)


def test_two_entries_on_one_topic_are_both_routed():
    def entry(name, topic):
        return SensorSettings(id=name, payload=PayloadSettings(topic=topic))

    sensors = (entry("a", "plant/fan/vib"), entry("b", "plant/fan/vib"))
    router = Router(Settings(sensors=(*sensors, entry("f*", "plant/{sensor}/vib"))))
    assert [each.name for each in router.routes("plant/fan/vib")] == ["a", "b", "fan"]
    assert [each for each in router.subscriptions() if "plant" in each] == ["plant/+/vib"]


@given(st.lists(st.tuples(*[st.sampled_from("ab+")] * 3).map("/".join)))
def test_subscriptions_hear_each_wanted_topic_exactly_once(filters):
    merged = without_overlap(filters)
    for topic in map("/".join, itertools.product("abc", repeat=3)):
        if any(topic_matches_sub(each, topic) for each in filters):
            assert sum(topic_matches_sub(each, topic) for each in merged) == 1


_KEYS = [
    "data",
    "1",
    "2",
    "x",
    "values",
    "samplingInterval",
    "dateTime",
    "axis",
    "samples",
    "formatRange",
    "sampleRate",
    "seq",
    "rms_mg",
    "amps",
    "STAT",
    "CHUNK_COUNT",
]
_SCALARS = (
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.sampled_from(["X", "AAAAAA==", "é"])
)
_DOCUMENTS = st.recursive(
    _SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(_KEYS), inner)
)


@pytest.mark.parametrize(
    ("example", "topic"),
    [
        ("chunked-int16", "lake/gateway/g/device/CA:B8:1/measure/m/done"),
        ("keyed-samples", "ncd/motor-1/raw"),
        ("sampling-interval", "Asset/spindle-1/Vibration"),
        ("axis-records", "iqunet/gearbox-1/vibration"),
        ("stream", "esp32/esp-json-1/json"),
        ("stream", "esp32/esp-raw-1/accel"),
        ("levels-only", "plant/fan-1/levels"),
        ("packed-records", "imu/press-1/raw"),
    ],
)
def test_no_payload_is_more_than_a_refusal(gateway, example, topic):
    site = gateway(example)

    @settings(max_examples=60)
    @given(st.binary() | st.dictionaries(st.sampled_from(_KEYS), _DOCUMENTS))
    def send(payload):
        site.send(topic, payload)

    send()
    assert site.counts.rejected
    assert "internal" not in site.counts.rejected


def test_limits_on_size_sensors_and_rate_refuse_only_the_offender(gateway):
    sensor = structs.replace(NATIVE.sensors[0], max_messages_per_s=1e-3)
    site = gateway(Settings(sensors=(sensor,), limits=LimitSettings(payload_mb=0.1, sensors=2)))
    first, second = map(encode_binary, HEALTHY.frames(most=2))
    for name, payload in [
        ("a", first),
        ("a", second),
        ("b", first * 10),
        ("b", first),
        ("c", first),
    ]:
        site.send(f"bearingwatch/sensors/{name}/frame", payload)
    assert site.counts.rejected == {"flood": 1, "oversized": 1, "too_many_sensors": 1}
    assert site.counts.events["frames"] == 2
