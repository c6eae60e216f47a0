"""The public tables of real machines. The windows for first alarms are model-labelled."""

import pytest

from benchmarks.detection import factory, onsets, recorded
from benchmarks.detection.contenders import our_traces

pytestmark = pytest.mark.usefixtures("data")


def test_a_factory_machine_that_starts_and_stops_is_mostly_quiet_and_a_ramp_is_caught():
    machine, (most_alarms, most_share) = (
        recorded.FactoryMachine("sensor-3"),
        factory.ALLOWED["sensor-3"],
    )
    (plain,) = our_traces(machine.case()).values()
    assert len(plain.alarms) <= most_alarms
    assert plain.alarmed[machine.running].mean() <= most_share
    assert plain.stopped[machine.resting].mean() >= factory.LEAST_STOPPED
    (ramped,) = our_traces(machine.case(ramp=True)).values()
    assert ramped.alarmed[machine.gains > factory.PLAIN_GAIN].mean() >= factory.LEAST_CAUGHT


def test_of_four_bearings_on_a_shaft_only_the_two_that_failed_alarm():
    first = {name: each.first_alarm for name, each in our_traces(recorded.ims_test()).items()}
    assert [name[-1] for name, frame in first.items() if frame] == ["3", "4"]
    assert all(frame in onsets.IMS_WINDOWS[name] for name, frame in first.items() if frame)


def test_damage_is_caught_in_time_under_a_speed_and_load_that_change_with_each_row():
    inside = {
        name: trace.first_alarm in onsets.VARYING_SPEED_WINDOWS[name]
        for case in recorded.lone_runs("varying-speed")
        for name, trace in our_traces(case).items()
    }
    assert inside == dict.fromkeys(onsets.VARYING_SPEED_WINDOWS, True)
