"""When a frame raises, keeps or clears each kind of alert."""

from collections.abc import Iterator

from agent.detection.pace import Pace
from agent.messages import ALARMS, Status
from agent.monitor.alerts import Change
from agent.monitor.judge import Finding
from agent.monitor.state import Run
from agent.monitor.wording import damage_text, life_text
from agent.prognosis.curve import failure_chance
from agent.settings.schema import PlanningSettings
from agent.text import duration

RISK_CLEARS_AT = 0.75  # Of the planning limit.


def sensor_alerts(run: Run, status: Status, finding: Finding, pace: Pace) -> Iterator[Change]:
    """A fault is told at once, and is over after a few sound frames."""
    sensor = status.sensor
    yield from run.alerts.clear("no_data", f"Sensor {sensor} is sending again.")
    run.sound_frames = 0 if finding.faults else run.sound_frames + 1
    if finding.faults:
        text = f"Sensor {sensor} needs checking: {'; '.join(finding.faults)}."
        yield from run.alerts.hold("sensor_fault", "warning", text, status.time)
    elif run.sound_frames >= pace.persistence:
        yield from run.alerts.clear("sensor_fault", f"Sensor {sensor} reads soundly again.")


def damage_alerts(run: Run, status: Status, cause: str) -> Iterator[Change]:
    """This alert follows the bearing's condition, which has its own hysteresis."""
    if status.condition not in ALARMS:
        return run.alerts.clear("damage", f"The bearing at {status.sensor} is back to normal.")
    text = damage_text(status.sensor, status.condition, cause, status.evidence, status.rul)
    is_critical = status.condition == "critical"
    return run.alerts.hold(
        "damage", "critical" if is_critical else "warning", text, status.time, status.fault
    )


def risk_alerts(
    run: Run, status: Status, planning: PlanningSettings | None, pace: Pace
) -> Iterator[Change]:
    """The chance of failure within the horizon must stay over, or well under, its limit."""
    if planning is None or status.rul is None:
        yield from run.alerts.clear("risk", f"The risk at {status.sensor} is no longer estimated.")
        return
    chance = failure_chance(status.rul, planning.horizon_s)
    limit = planning.max_failure_probability
    is_standing = "risk" in run.alerts.standing
    is_turning = chance < RISK_CLEARS_AT * limit if is_standing else chance > limit
    run.risk_frames = run.risk_frames + 1 if is_turning else 0
    if run.risk_frames >= (pace.clearing if is_standing else pace.persistence):
        is_standing, run.risk_frames = not is_standing, 0
    event = "failing" if status.rul.target == "end_of_life" else "showing damage"
    text = (
        f"The bearing at {status.sensor} has a {chance:.0%} chance of {event} within "
        f"{duration(planning.horizon_s)} of running; the limit is {limit:.0%}."
    )
    if is_standing:
        text = f"{text} {life_text(status.rul)}"
        yield from run.alerts.hold("risk", "warning", text, status.time, status.fault)
    else:
        yield from run.alerts.clear("risk", text)
