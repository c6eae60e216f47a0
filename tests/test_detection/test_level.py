"""Change and damage in the overall level alone, on synthetic trends."""

import numpy as np
import pytest

from agent.indicators.reading import Reading
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings
from tests.harness.trends import alarm_frame, events, follow, notices, rows, states

DAY = 96  # Rows, at one every 15 minutes.


def daily(levels, noise=0.03, **columns):
    return follow(rows(levels, noise, **columns), interval_s=900)


@pytest.mark.parametrize("interval_s", [10, 60, 3600])
def test_a_lasting_rise_is_caught_and_a_brief_one_is_not_at_any_interval(interval_s):
    levels = np.repeat([1, 5, 1, 2.6], [700, 2, 98, 20])
    assert 800 < alarm_frame(follow(rows(levels), interval_s=interval_s)) <= 806


@pytest.mark.parametrize("start", [2.0, 0.6])
def test_run_in_either_way_raises_no_alarm(start):
    assert alarm_frame(follow(rows(1 + (start - 1) * np.exp(-np.arange(300) / 8)))) is None


def test_a_large_rise_is_caught_within_the_first_hour():
    assert alarm_frame(follow(rows(np.repeat([1, 3], [45, 10])))) == 48


@pytest.mark.parametrize("frames", [300, 3000, 10_000])
def test_slow_wear_is_not_learned_as_normal(frames):
    levels = np.concatenate([np.ones(100), np.linspace(1, 2.5, frames)])
    assert 1.4 < levels[alarm_frame(follow(rows(levels))) - 1] < 1.8


def test_higher_sensitivity_alarms_sooner():
    levels = rows(np.concatenate([np.ones(200), np.linspace(1, 2.5, 300)]))
    high, normal, low = (
        alarm_frame(follow(levels, sensitivity=each)) for each in ("high", "normal", "low")
    )
    assert 200 < high < normal < low


@pytest.mark.parametrize("step", [1.35, 1.5, 1.7])
def test_a_moderate_step_is_a_notice_that_wakes_nobody(step):
    found = daily(np.repeat([1, step], [5 * DAY, 4 * DAY]))
    assert events(found) == []
    assert notices(found) == [[], ["change"]]


def test_a_change_is_no_longer_mentioned_once_it_has_been_normal_for_a_month():
    assert notices(daily(np.repeat([1, 1.5], [5 * DAY, 32 * DAY]))) == [[], ["change"], []]


def test_a_step_that_goes_on_growing_is_an_alarm():
    levels = np.concatenate([np.ones(5 * DAY), np.geomspace(1.4, 4, 5 * DAY)])
    assert 1.5 < levels[alarm_frame(daily(levels)) - 1] < 2.3


def test_the_alarm_from_a_step_ends_and_hides_no_later_onset():
    levels = np.concatenate([np.repeat([1, 2.1], [8 * DAY, 2 * DAY]), np.geomspace(2.1, 5, DAY)])
    found = daily(levels)
    assert states(found)[1:] == ["healthy", "degrading", "healthy", "degrading"]
    assert (
        "has settled at a new level" in [alert for each in found for alert in each.alerts][1].text
    )
    assert levels[alarm_frame(found[10 * DAY :]) - 1] < 1.6 * 2.1


def test_a_staircase_of_moderate_steps_ends_in_an_alarm():
    levels = np.repeat(1.4 ** np.arange(6), [8 * DAY] + [3 * DAY] * 5)
    found = daily(levels)
    assert levels[alarm_frame(found) - 1] < 2
    assert found[-1].status.state in ("degrading", "critical")


def test_work_that_follows_a_first_morning_of_light_work_does_not_stand_as_an_alarm():
    found = daily(np.concatenate([np.full(30, 0.2), np.tile(np.repeat([1, 0.2], [20, 3]), 20)]))
    assert {each.status.state for each in found[3 * DAY :]} == {"healthy"}


def test_faster_work_in_the_first_week_is_a_change_unless_the_speed_is_known():
    levels = np.repeat([1, 1.45, 2.1], [3 * DAY, 12, DAY])
    assert events(daily(levels)) == []
    assert notices(daily(levels)) == [[], ["change"]]
    assert alarm_frame(daily(levels, shaft_rpm=[1500] * len(levels))) == 3 * DAY + 15


@pytest.mark.parametrize(
    ("levels", "rows_at_each"),
    [([1, 3.2], [DAY // 2, 9 * DAY]), ([1, 2.9, 1, 2.9], [DAY // 2, DAY // 3, 20, 2 * DAY])],
    ids=["it holds still for a week", "it comes back"],
)
def test_heavy_work_after_a_first_morning_of_idling_becomes_normal(levels, rows_at_each):
    found = daily(np.repeat(levels, rows_at_each))
    assert events(found) == [("damage", "raised"), ("damage", "cleared")]


def test_a_large_step_that_has_come_and_gone_twice_in_a_day_is_normal_work():
    found = daily(np.repeat([1, 2.8, 1, 2.8, 1, 2.8], [8 * DAY, 20, 20, 20, 20, 3 * DAY]))
    assert events(found) == [("damage", "raised"), ("damage", "cleared")]


def test_a_rise_within_days_alarms_lower_than_one_that_takes_a_season():
    quick, seasonal = (
        np.concatenate([np.ones(10 * DAY), np.geomspace(1, 1.48, days * DAY)]) for days in (5, 90)
    )
    assert 1.35 < quick[alarm_frame(daily(quick)) - 1] < 1.48
    assert events(daily(seasonal)) == []


def test_a_quick_rise_of_under_a_half_is_no_alarm_while_the_kurtosis_is_seen_to_hold():
    levels = np.concatenate([np.ones(10 * DAY), np.geomspace(1, 1.48, 5 * DAY)])
    readings = [Reading({"x": each.channels["x"] | {"kurtosis": 3.0}}) for each in rows(levels)]
    assert events(follow(readings, interval_s=900)) == []


def test_a_first_job_that_was_light_costs_one_alarm_and_no_more():
    found = daily(np.repeat([1, 2.4, 3.3, 1.9, 3.2], [DAY // 2, 2 * DAY, DAY, DAY, DAY]))
    assert events(found) == [("damage", "raised"), ("damage", "cleared")]


def test_a_large_step_stands_as_an_alarm():
    assert states(daily(np.repeat([1, 3.2], [2 * DAY, 20 * DAY])))[-1] == "degrading"


def test_a_collapse_is_critical_at_its_second_frame_and_one_blow_is_nothing():
    found = follow(rows(np.repeat([1, 15, 1, 15], [150, 1, 20, 5])))
    assert states(found) == ["learning", "healthy", "critical"]
    assert alarm_frame(found) == 173


def test_an_alarm_eases_and_clears_when_its_cause_has_gone():
    found = follow(rows(np.repeat([1, 6, 2, 1], [150, 20, 40, 40])))
    assert states(found)[1:] == ["healthy", "critical", "degrading", "healthy"]
    assert [event for _, event in events(found)] == ["raised", "updated", "cleared"]


def test_a_level_that_hovers_at_the_limit_does_not_chatter():
    levels = np.concatenate([np.ones(150), np.tile(np.repeat([2.6, 1.6], 5), 30)])
    assert events(follow(rows(levels))) == [("damage", "raised")]


def test_a_machine_that_wanders_earns_a_wider_margin_than_a_steady_one():
    days = np.random.default_rng(2).lognormal(0, 0.25, 60)
    steady, wandering = (daily(np.repeat(each, DAY // 3)) for each in (np.ones(60), days))
    assert events(wandering) == []
    assert steady[-1].status.normal["x"]["level"] < 1.3
    assert wandering[-1].status.normal["x"]["level"] > 1.8


def test_the_normal_range_that_is_shown_ends_no_higher_than_the_alarms_limit():
    days = np.repeat(np.random.default_rng(2).lognormal(0, 0.25, 60), DAY // 3)
    visits = np.repeat([3.4, 1, 3.4, 1], [20, 20, 20, 2 * DAY])
    levels = np.concatenate([days, visits, np.geomspace(1, 10, 2 * DAY)])
    found = daily(levels)
    first = found[alarm_frame(found[-2 * DAY :]) - 1].status
    assert first.normal["x"]["level"] < first.features["x"]["rms"]


def test_shifts_of_light_and_heavy_work_are_both_normal():
    assert events(daily(np.tile(np.repeat([1, 0.5, 0.004], DAY // 3), 30))) == []


@pytest.mark.parametrize(("field", "low", "high"), [("load", 20, 90), ("shaft_rpm", 700, 1500)])
def test_a_told_operating_point_conditions_the_baseline(field, low, high):
    is_high = np.concatenate([np.zeros(3 * DAY), np.tile(np.repeat([1, 0], 20), 10), np.zeros(20)])
    levels = np.where(is_high, 3.0, 1.0)
    levels[-10:] = 2.5  # This is less than the heavy work's level, and still far too much.
    told = daily(levels, **{field: np.where(is_high, high, low).tolist()})
    assert alarm_frame(told) == len(levels) - 7
    assert notices(told) == [[]]
    assert alarm_frame(daily(levels)) == 3 * DAY + 3


def test_a_new_speed_does_not_clear_an_alarm():
    found = daily(np.repeat([1, 3.2, 1.2], 200), shaft_rpm=[1500] * 400 + [800] * 200)
    assert events(found) == [("damage", "raised")]


def test_the_agent_carries_on_when_the_load_is_no_longer_told():
    is_high = np.tile(np.repeat([0, 1], 20), 15)
    levels = np.concatenate([np.where(is_high, 2.5, 1.0), np.full(10, 7)])
    loads = np.where(is_high, 90, 20).tolist()[:400] + [None] * 210
    assert alarm_frame(daily(levels, load=loads)) == 603


def test_turning_a_three_axis_sensor_changes_nothing():
    axes = [(0.1, 0.2, 0.6)] * 200 + [(0.6, 0.1, 0.2)] * 200
    found = follow(
        Reading({name: {"rms": rms} for name, rms in zip("xyz", each, strict=True)})
        for each in axes
    )
    assert (events(found), notices(found)) == ([], [[]])


def test_the_state_stays_bounded_however_long_the_bearing_runs():
    monitor, sizes = Monitor(SensorSettings(id="pump", interval_s=900)), []
    speeds = np.random.default_rng(0).uniform(100, 5000, 6000)
    for reading in rows(np.ones(6000), shaft_rpm=speeds.tolist()):
        monitor.update_reading(reading)
        sizes.append(len(monitor.save()))
    assert max(sizes[3000:]) <= max(sizes[:3000]) + 16
