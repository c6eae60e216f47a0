"""Rest, idling and running, on synthetic data."""

from dataclasses import replace

import numpy as np
import pytest

from agent.frames.frame import Frame
from agent.monitor.monitor import Monitor
from agent.operating.context import Context
from agent.settings.schema import SensorSettings
from simulator.synthetic.lives import Episode
from tests.harness.fleets import FAILING, HEALTHY, assess
from tests.harness.trends import START_S, alarm_frame, events, follow, rows, states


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


@pytest.mark.parametrize("noise_g", [0.0005, 0.004, 0.015, 0.04])
@pytest.mark.parametrize("first_rest", [0, 10, 300])
def test_rest_is_found_whatever_the_sensors_noise_and_whichever_comes_first(noise_g, first_rest):
    levels = np.repeat([noise_g, *[0.2, noise_g] * 4], [first_rest, *[40] * 8])
    found = follow(rows(levels))
    assert states(found[first_rest + 30 :]) == ["healthy", "stopped"] * 4
    assert events(found) == []
    assert found[-1].status.age_s == pytest.approx(160 * 60, abs=120)


def test_rest_never_clears_or_eases_an_alarm():
    found = follow(rows(np.repeat([0.1, 0.015, 0.6, 0.015, 0.6], [100, 40, 40, 2000, 5])))
    assert {each.status.condition for each in found[145:]} == {"critical"}
    assert states(found[145:]) == ["critical", "stopped", "critical"]


def test_idling_ages_a_bearing_but_is_neither_learned_nor_clears_an_alarm():
    found = follow(rows(np.repeat([0.004, 1, 0.15, 1, 3, 0.15], [5, 100, 200, 20, 20, 200])))
    assert (found[300].status.operation, found[300].status.state) == ("idling", "healthy")
    assert alarm_frame(found) == 328
    assert found[-1].status.condition == "degrading"
    assert found[-1].status.age_s == pytest.approx(540 * 60, abs=60)


def test_a_machine_that_is_first_seen_idling_raises_nothing_when_it_goes_to_work():
    found = follow(rows(np.repeat([0.004, 0.02, 0.2, 0.02, 0.2], [20, 100, 100, 50, 50])))
    assert events(found) == []


@pytest.mark.parametrize(
    "past", [[0.05] * 50 + [0.001] * 5 + [0.05] * 5, [0.05] * 700], ids=["a stop", "a week"]
)
def test_a_leap_on_a_quiet_machine_is_an_alarm_once_its_level_is_known_to_be_work(past):
    assert alarm_frame(follow(rows(past + [0.25] * 5), interval_s=900)) == len(past) + 3


def test_the_word_of_a_plc_decides_and_needs_no_warning():
    monitor = Monitor(SensorSettings(id="pump"))
    frame = Frame(indicators={"x": {"rms": 0.3}}, time_s=START_S)
    status = monitor.update(frame, context=Context(running=False)).status
    assert (status.state, status.warnings) == ("stopped", [])


def test_a_machine_that_has_only_ever_looked_stopped_says_so():
    status = follow(rows([0.004] * 3))[-1].status
    assert status.state == "stopped"
    assert "has not been seen to run" in status.warnings[0]
