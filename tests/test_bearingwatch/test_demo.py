from datetime import UTC, datetime

from agent.messages import ALARMS
from agent.monitor.machines import Machines
from agent.monitor.monitor import Monitor
from agent.operating.context import Context
from agent.time_units import DAY_S
from bearingwatch.demo.cast import DAYS, plant_lives
from simulator.plant.shifts import Period
from tests.harness.agents import cli


def watch(life):
    """Yield each assessment of a machine's sensors, as the agent makes them."""
    machines = Machines()
    monitors = {sensor.id: Monitor(sensor) for sensor in life.machine.settings()}
    for monitor in monitors.values():
        machines.add(monitor)
    for name, frame, shaft_rpm, load in life.moments():
        context = Context(shaft_rpm, load, shaft_rpm > 0) if monitors[name].sensor.context else None
        neighbours = machines.neighbours(monitors[name])
        yield monitors[name].update(frame, context=context, neighbours=neighbours)


def test_in_the_demos_plant_only_the_cracked_bearing_alarms_and_it_has_days_left():
    lives = plant_lives(Period(datetime(2026, 6, 3, 14, tzinfo=UTC).timestamp(), DAYS))
    statuses = [each.status for life in lives for each in watch(life)]
    assert {each.sensor for each in statuses if each.condition in ALARMS} == {"pump-de"}
    assert {each.sensor for each in statuses if each.rul} == {"pump-de"}
    last = [each for each in statuses if each.sensor == "pump-de"][-1]
    assert last.fault == "outer_race"
    assert DAY_S < last.rul.median_s < 30 * DAY_S


def test_the_demo_ends_by_itself_and_says_that_it_is_synthetic():
    result = cli("demo", "--seconds", 0)
    for words in (
        "synthetic",
        "Status page: http://127.0.0.1:",
        "Cooling pump, drive end",
        "Alert raised",
        "outer_race",
        "80% range",
    ):
        assert words in result.stdout
    assert "warning" not in result.stderr
