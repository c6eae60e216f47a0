"""Velocity against its limits, on synthetic data."""

import numpy as np
import pytest

from agent.frames.frame import Frame
from agent.indicators.reading import Reading
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings
from tests.harness.trends import events, follow, states


def watch(velocities_mm_s, **settings):
    """The acceleration holds still, as it nearly does under unbalance."""
    readings = (Reading({"x": {"rms": 0.3, "velocity_mm_s": float(v)}}) for v in velocities_mm_s)
    return follow(readings, **settings)


def test_zone_c_is_a_warning_and_zone_d_is_critical_and_neither_starts_a_countdown():
    found = watch(np.repeat([1, 3.5, 6, 1], 60), machine_class="medium_rigid")
    alerts = [alert for each in found for alert in each.alerts]
    assert [(each.event, each.severity) for each in alerts[:2]] == [
        ("raised", "warning"),
        ("escalated", "critical"),
    ]
    assert alerts[-1].event == "cleared"
    assert {each.reason for each in alerts} == {"velocity"}
    assert all(each.advice for each in alerts[:2])
    assert {each.status.rul for each in found} == {None}


def test_a_machine_in_zone_d_is_never_shown_as_healthy_from_its_first_frames():
    assert states(watch([14] * 100, machine_class="large_rigid")) == ["learning", "critical"]


def test_one_jolt_wakes_nobody():
    found = watch(np.repeat([1, 14, 1], [50, 1, 20]), machine_class="large_rigid")
    assert events(found) == []
    assert found[50].status.state != "healthy"


@pytest.mark.parametrize(
    ("settings", "state"),
    [
        ({}, "healthy"),
        ({"velocity_limits_mm_s": (5, 10)}, "degrading"),
        ({"velocity_limits_mm_s": (9, 18), "machine_class": "medium_rigid"}, "healthy"),
    ],
)
def test_a_sensors_own_limits_come_before_its_class(settings, state):
    assert watch([6] * 50, **settings)[-1].status.state == state


@pytest.mark.parametrize(("seconds", "is_long_enough"), [(8, True), (0.3, False)])
def test_a_slow_shaft_is_measured_from_2_hz_or_the_status_says_why_not(seconds, is_long_enough):
    times_s = np.arange(round(2000 * seconds)) / 2000
    samples = 8 * np.sqrt(2) * 2 * np.pi * 6 / 9806.65 * np.sin(2 * np.pi * 6 * times_s)
    samples += np.random.default_rng(0).normal(0, 0.02, len(samples))
    monitor = Monitor(SensorSettings(id="kiln", shaft_rpm=360, machine_class="medium_rigid"))
    status = monitor.update(Frame(samples, sample_rate_hz=2000)).status
    assert any("2 Hz" in each for each in status.warnings) != is_long_enough
    if is_long_enough:
        assert (status.velocity_mm_s, status.iso_zone) == (pytest.approx(8, rel=0.05), "D")
