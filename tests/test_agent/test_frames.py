import json
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.errors import FrameError
from agent.frames.frame import Frame
from agent.frames.native import decode_frame, encode_binary, encode_json
from agent.frames.stamps import parse_time
from agent.frames.documents import decode_json
from agent.frames.mapped import Mapped
from agent.indicators.reading import INDICATORS
from agent.monitor.monitor import Monitor
from agent.settings.indicator_names import SPELLINGS
from agent.settings.payload import PayloadSettings
from agent.settings.schema import SensorSettings
from tests.harness.fleets import HEALTHY

SENSOR = HEALTHY.settings()
FRAME = Frame(
    [[1, -2, 3.5], [0, 4, 5]], channels=["a", "b"], time_s=1.7e9, sample_rate_hz=100, shaft_rpm=5, load=-2
)

scalars = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8)
anything = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=3), inner)
)


@pytest.mark.parametrize("encode", [encode_binary, encode_json])
def test_a_frame_survives_either_encoding(encode):
    frame = decode_frame(encode(FRAME), SENSOR)
    assert np.array_equal(frame.samples, FRAME.samples)
    assert frame.load == -2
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
        *("2026/01/01 08:00:00", "2026.1.1 8:00", "2026-01-01_08-00-00", "2026-01-01 08:00:00 UTC"),
        *(20260101080000, "20260101080000", "20260101_080000", 202601010800, "1.7672544e9"),
        *("Thu, 01 Jan 2026 08:00:00 GMT", "Thu Jan  1 08:00:00 2026", "Jan 1, 2026 8:00 AM"),
        *("1/1/2026 3:00 am -0500", "01.01.2026 08:00", "/Date(1767254400000)/"),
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
        (b'{"samples": [1, "nan"]}', "non_finite"),
        (b'{"samples": [1, true]}', "malformed"),
        (b'{"samples": [1, 2], "unit": "mV"}', "malformed"),
        (b'{"samples": [1, 2], "sample_rate_hz": "800 rpm"}', "malformed"),
        (b"1,2,,3", "malformed"),
        (b"1,2\0\x9f3", "malformed"),
        (b'{"indicators": {"x": {"kurtosis": 3}}}', "empty"),
        (b'{"indicators": {"x": {"rms": -1}}}', "malformed"),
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
        st.sampled_from(["time", "unit", "scale", "shaft_rpm", "sample_rate_hz", "channels", "load"]),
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


WAVE = np.random.default_rng(0).normal(0, 0.1, 200).round(3)
LIST = ",".join(map(str, WAVE))


def decoded(fields, sensor=SENSOR):
    return decode_frame(json.dumps({"samples": WAVE.tolist()} | fields).encode(), sensor)


@pytest.mark.parametrize(
    "payload",
    [
        *(f'{{"samples": [{LIST}]}}{end}'.encode() for end in ("\0", "\r\n\0\0\0", "\0old text")),
        *(
            f'{{"t": {word}, "samples": [{LIST}], "note": "nan, ]"}}'.encode()
            for word in ("nan", "NaN", "-nan", "inf", "-Infinity", "ovf", "None", "True")
        ),
        *(LIST.replace(",", mark).encode() for mark in (",", ", ", ";", " ", "\t", "\r\n", ",\n")),
        LIST.replace(",", ";").replace(".", ",").encode(),
        f"{LIST},\n\0".encode(),
        f"[{LIST}]".encode(),
        f'{{"samples": "{LIST}"}}'.encode(),
        f'{{"samples": [{LIST},],}}'.encode(),
        f'[{{"samples": [{LIST}]}}]'.encode(),
        f'{{"samples": [{LIST}], "t": "20 °C"}}'.encode("cp1252"),
        *(f'{{"samples": [{LIST}]}}'.encode(name) for name in ("utf-8-sig", "utf-16")),
        json.dumps({"samples": [f"{each:+7.3f}" for each in WAVE]}).encode(),
        json.dumps({"channels": {"x": list(map(str, WAVE))}}, indent=2).encode(),
        str({"samples": WAVE.tolist()}).encode(),
    ],
    ids=lambda payload: repr(payload[:14] + b"..." + payload[-14:]),
)
def test_good_samples_are_read_however_firmware_wraps_them(payload):
    assert decode_frame(payload, SENSOR).samples == pytest.approx(WAVE[np.newaxis])


def test_a_line_for_each_instant_gives_a_channel_for_each_column():
    payload = "".join(f"{each},{-each},1\n" for each in WAVE).encode()
    assert decode_frame(payload, SENSOR).samples[1] == pytest.approx(-WAVE)


@pytest.mark.parametrize(
    "text", ["25600", "25600Hz", "25600 hz", "25.6 kHz", "25,6kHz", "25.6k", "25,600 Hz", "25600 S/s"]
)
def test_a_rate_may_be_written_with_its_unit(text):
    assert decoded({"sample_rate_hz": text}).sample_rate_hz == pytest.approx(25_600)


@pytest.mark.parametrize("speed", ["1,500 rpm", "1500", "25 Hz", "1500 1/min", -1500])
def test_a_speed_may_be_written_with_its_unit_or_a_direction(speed):
    assert decoded({"shaft_rpm": speed}).shaft_rpm == 1500


@pytest.mark.parametrize(
    "fields",
    [
        *({"time": each} for each in ("", "0000-00-00 00:00:00", "02/03/2026", "never", -1, [1])),
        {"shaft_rpm": "fast"},
        {"load": {"amps": 3}},
    ],
    ids=str,
)
def test_a_part_that_a_frame_can_do_without_is_left_out_with_one_warning(fields):
    frame = decoded(fields)
    assert (frame.time_s, frame.shaft_rpm, frame.load, len(frame.warnings)) == (None, None, None, 1)
    assert frame.warnings[0] in Monitor(SENSOR).update(frame, now_s=1.8e9).status.warnings


def test_a_setting_states_the_order_of_a_frames_date():
    sensor = SensorSettings(id="a", date_order="month_first")
    assert decoded({"time": "02/03/2026"}, sensor).time_s == parse_time("2026-02-03")


def test_a_voltage_is_read_through_the_sensors_calibration():
    frame = decoded({"unit": "Volts"}, SensorSettings(id="a", mv_per_g=100))
    assert frame.samples[0] == pytest.approx(10 * WAVE)


@pytest.mark.parametrize(
    ("settings", "per_mm_s"), [({"unit": "in/s"}, 1 / 25.4), ({"unit": "mv", "mv_per_mm_s": 4}, 4)]
)
def test_a_velocity_sensor_gives_its_own_velocity_back(settings, per_mm_s):
    sensor = SensorSettings(id="a", sample_rate_hz=4000, shaft_rpm=1500, **settings)
    wave = 3 * 2**0.5 * per_mm_s * np.sin(2 * np.pi * 49.3 * np.arange(4000) / 4000 + 1)
    status = Monitor(sensor).update(decoded({"samples": wave.tolist()}, sensor)).status
    assert status.velocity_mm_s == pytest.approx(3, rel=0.02)
    assert status.features["x"]["kurtosis"] == pytest.approx(1.5, abs=0.05)


def test_every_indicator_can_be_sent():
    assert set(SPELLINGS.values()) == set(INDICATORS)


@pytest.mark.parametrize("encode", [encode_binary, encode_json])
def test_indicators_are_assessed_with_no_bearing_speed_or_rate(encode):
    sensor = SensorSettings(id="a")
    sent = Frame(indicators={"x": {"rms": 0.12, "kurt": 3.1}}, load=40)
    status = Monitor(sensor).update(decode_frame(encode(sent), sensor)).status
    assert (status.features, status.load) == ({"x": {"rms": 0.12, "kurtosis": 3.1}}, 40)


def test_a_frames_unit_applies_to_its_amplitudes_alone():
    values = {"rms": "120", "crest": 4, "velocity_mm_s": 2, "peak": None, "battery": "low"}
    frame = decode_frame(json.dumps({"unit": "mg", "indicators": values}).encode(), SENSOR)
    assert frame.indicators == {"x": {"rms": 0.12, "crest": 4, "velocity_mm_s": 2}}
    assert frame.warnings == ("'battery' is no indicator, and is left out",)


@pytest.mark.parametrize(
    ("fields", "settings"),
    [({"velocity": "v.rms"}, {"velocity_unit": "in/s"}), ({"rms": "v.rms"}, {"unit_field": "u"})],
)
def test_a_sensor_may_send_only_a_velocity(fields, settings):
    payload = PayloadSettings(format="json", indicator_fields={"z": fields}, **settings)
    sensor = SensorSettings(id="a", payload=payload, machine_class="medium_rigid")
    unit = "ips" if "unit_field" in settings else None
    frame = Mapped.of(sensor, json.dumps({"v": {"rms": 0.25}, "u": unit}).encode()).frame()
    status = Monitor(sensor).update(frame).status
    assert (status.velocity_mm_s, status.iso_zone) == (6.35, "D")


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


@given(st.integers(0, 1400), st.binary(max_size=4) | st.sampled_from([b"[", b"]", b'"', b"e", b"-"]))
def test_any_damage_to_a_json_frame_is_assessed_or_refused(place, noise):
    payload = f'{{"samples": [{LIST}], "time": 5}}'.encode()
    for damaged in (payload[:place] + noise, payload[:place] + noise + payload[place:]):
        status = assessed_or_refused(damaged)
        assert status is None or status.frame == 1
