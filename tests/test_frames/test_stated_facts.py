"""The time, rate, speed and unit that a frame states."""

import json

import numpy as np
import pytest

from agent.frames.native import decode_frame
from agent.frames.stamps import parse_time
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings
from tests.test_frames.payloads import SENSOR, WAVE, decoded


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
        *("DT#2026-01-01-08:00:00", "2026-01-01T08:00:00Z[UTC]", 20260101080000000),
    ],
)
def test_times_may_be_iso_or_epoch_in_any_unit(value):
    assert parse_time(value) == 1767254400


@pytest.mark.parametrize(
    "text",
    [
        "25600",
        "25600Hz",
        "25600 hz",
        "25.6 kHz",
        "25,6kHz",
        "25.6k",
        "25,600 Hz",
        "25600 S/s",
        "25.600 Hz",
        "25600 samples per second",
    ],
)
def test_a_rate_may_be_written_with_its_unit(text):
    assert decoded({"sample_rate_hz": text}).sample_rate_hz == pytest.approx(25_600)


@pytest.mark.parametrize(
    "speed", ["1,500 rpm", "1500", "25 Hz", "1500 1/min", "1.500 U/min", -1500]
)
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
