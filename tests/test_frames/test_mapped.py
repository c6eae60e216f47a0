"""Other makers' payloads, read with the examples in configs/sensors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from agent.frames.native import encode_binary
from agent.settings.payload import Packing, PayloadSettings
from agent.settings.schema import LimitSettings, SensorSettings, Settings
from tests.harness.fleets import HEALTHY
from tests.test_frames.gateway import COUNTS, NATIVE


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
    _SCALARS,
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.sampled_from(_KEYS), inner),
    max_leaves=12,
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

    @settings(max_examples=25)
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
