"""The short form of `python -m benchmarks.faults`."""

import pytest

from benchmarks import faults

pytestmark = pytest.mark.usefixtures("needs_mosquitto")


def test_kills_and_broker_restarts_lose_nothing(tmp_path):
    checks = faults.crashes(tmp_path, sensors=5, frames=80, kills=4, restarts=2)
    assert all(checks.values()), checks


def test_alerts_cross_a_bridge_once_it_is_back(tmp_path):
    checks = faults.cut_bridge(tmp_path)
    assert all(checks.values()), checks


def test_bad_payloads_change_no_good_frames_result(tmp_path):
    checks, _ = faults.bad_payloads(tmp_path, 500)
    assert all(checks.values()), checks
