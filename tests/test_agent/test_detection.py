from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs
from scipy.stats import entropy

from agent.detection.rulsurv import RulsurvDetector, RulsurvState
from agent.frames.frame import Frame
from agent.indicators.reading import Reading
from agent.monitor.monitor import Monitor
from simulator.synthetic.lives import Episode
from tests.harness.fleets import FAILING, HEALTHY, SMALL_RIG, assess, first_alarm


def states(assessments):
    return [state for state, _ in groupby(each.status.state for each in assessments)]


def events(assessments):
    return [(alert.kind, alert.event) for each in assessments for alert in each.alerts]


def follow(levels, **settings):
    """Assess a trend of RMS values, with 3% of noise."""
    monitor = Monitor(structs.replace(HEALTHY.settings(), **settings))
    noise = np.random.default_rng(0).lognormal(0, 0.03, len(levels))
    return [monitor.update_reading(Reading({"x": {"rms": float(each)}})) for each in levels * noise]


def alarm_frame(assessments):
    alarm = first_alarm(each.status for each in assessments)
    return alarm and alarm.frame


@pytest.mark.parametrize("fault", ["outer_race", "inner_race", "ball", "cage"])
def test_each_fault_is_caught_early_named_and_escalated(fault):
    found = assess(
        replace(FAILING, fault=fault, life=120, onset=60, rig=replace(SMALL_RIG, samples=8192))
    )
    assert states(found) == ["learning", "healthy", "degrading", "critical"]
    assert 60 < alarm_frame(found) < 85
    assert {each.status.fault for each in found} == {None, fault}


@pytest.mark.parametrize("interval_s", [10, 60, 3600])
def test_a_lasting_rise_is_caught_and_a_brief_one_is_not_at_any_interval(interval_s):
    levels = np.concatenate([np.ones(200), [5, 5], np.ones(98), np.full(20, 1.6)])
    assert 300 < alarm_frame(follow(levels, interval_s=interval_s)) <= 306


@pytest.mark.parametrize("start", [2.0, 0.75])
def test_run_in_either_way_raises_no_alarm(start):
    assert alarm_frame(follow(1 + (start - 1) * np.exp(-np.arange(300) / 8))) is None


def test_slow_wear_is_not_learned_as_normal():
    assert 500 < alarm_frame(follow(np.concatenate([np.ones(100), np.linspace(1, 2, 3000)]))) < 1500


def test_higher_sensitivity_alarms_sooner():
    levels = np.concatenate([np.ones(100), np.linspace(1, 2, 300)])
    high, normal, low = (
        alarm_frame(follow(levels, sensitivity=each)) for each in ("high", "normal", "low")
    )
    assert 100 < high < normal < low


def test_a_bearing_that_is_damaged_from_the_start_is_not_learned_as_healthy():
    worn = list(replace(FAILING, life=400, onset=0).frames(most=280))[-30:]
    monitor = Monitor(FAILING.settings())
    statuses = [monitor.update(frame).status for frame in worn]
    assert "healthy" not in {each.state for each in statuses}
    assert (statuses[-1].state, statuses[-1].fault) == ("degrading", "outer_race")


def test_an_alarm_eases_and_clears_when_its_cause_has_gone():
    found = follow(np.repeat([1, 6, 2, 1], [80, 20, 40, 40]))
    assert states(found)[1:] == ["healthy", "critical", "degrading", "healthy"]
    assert [event for _, event in events(found)] == ["raised", "updated", "cleared"]


def test_a_level_that_hovers_at_the_threshold_does_not_chatter():
    found = follow(np.concatenate([np.ones(80), np.tile(np.repeat([1.5, 1.1], 5), 30)]))
    assert events(found) == [("damage", "raised")]


def test_knocks_and_changes_of_speed_raise_no_alarm():
    episodes = (
        Episode("knock", 30),
        Episode("speed_change", 40, 30, 1.5),
        Episode("speed_change", 80, 5, 0.6),
    )
    assert events(assess(replace(HEALTHY, life=120, episodes=episodes))) == []


def test_stopped_machine_does_not_age_the_bearing():
    found = assess(replace(HEALTHY, episodes=(Episode("stop", 30, 25),)))
    assert states(found) == ["learning", "healthy", "stopped", "healthy"]
    assert found[-1].status.age_s == 69 * 60
    assert events(found) == []


def test_a_stop_is_seen_from_the_vibration_alone_and_hides_no_damage():
    monitor = Monitor(FAILING.settings())
    for frame in replace(FAILING, episodes=(Episode("stop", 66, 5),)).frames(most=70):
        status = monitor.update(Frame(frame.samples, time_s=frame.time_s)).status
    assert (status.state, status.condition, len(status.alerts)) == ("stopped", "critical", 1)


@pytest.mark.parametrize("situation", ["flat", "stuck", "repeat", "saturation", "bias"])
def test_a_faulty_sensor_is_reported_as_such_until_it_recovers(situation):
    found = assess(replace(HEALTHY, episodes=(Episode(situation, 30, 10),)))
    assert states(found) == ["learning", "healthy", "sensor_fault", "healthy"]
    assert events(found) == [("sensor_fault", "raised"), ("sensor_fault", "cleared")]


def test_a_failing_bearing_that_outgrows_the_sensors_range_is_no_sensor_fault():
    monitor = Monitor(FAILING.settings())
    seen = {
        monitor.update(Frame(np.clip(each.samples, -4, 4))).status.state
        for each in FAILING.frames()
    }
    assert "critical" in seen
    assert "sensor_fault" not in seen


def test_the_state_stays_the_same_size_however_long_the_bearing_runs():
    monitor, sizes = Monitor(HEALTHY.settings()), []
    for level in np.random.default_rng(0).lognormal(0, 0.03, 3000):
        monitor.update_reading(Reading({"x": {"rms": float(level)}}))
        sizes.append(len(monitor.save()))
    assert sizes[-1] <= sizes[500] + 8


def test_the_papers_detector_can_be_chosen_and_takes_its_life_from_the_rating():
    monitor = Monitor(structs.replace(HEALTHY.settings(), detector="rulsurv", load_kn=12))
    levels = np.random.default_rng(0).lognormal(0, 0.01, 60) * np.repeat([1, 3], [50, 10])
    readings = [Reading({"x": {"rms": 1.0, "bpfo_line": float(each)}}) for each in levels]
    alarm = first_alarm(monitor.update_reading(each).status for each in readings)
    assert alarm.frame == 51
    assert "RULSurv's detector dates an event to frame 42" in alarm.alerts[0].text


def batch_algorithm_1(levels, final_sensitivity):
    windows = np.lib.stride_tricks.sliding_window_view(levels, 10)
    changes = np.diff([entropy(windows[0], each) for each in windows], prepend=0)
    changes[:2] = 0
    for w in range(6, len(windows)):
        decay = np.exp(-w * np.log(5 / final_sensitivity) / (len(levels) - 1))
        if abs(changes[w]) > 5 * changes[: w + 1].std() * decay:
            return w
    return None


@given(st.integers(0, 999), st.integers(12, 200), st.sampled_from([1.5, 2.0]))
def test_streaming_algorithm_1_matches_the_batch_form(seed, length, final_sensitivity):
    levels = np.random.default_rng(seed).lognormal(0, 0.3, length)
    detector = RulsurvDetector(RulsurvState(), length - 1, final_sensitivity)
    for level in levels:
        detector.update({"bpfo": level})
    assert detector.state.event == batch_algorithm_1(levels, final_sensitivity)
