"""Put what a monitor has found into status and alert messages."""

from collections.abc import Iterable

from msgspec import structs

from agent.bearing import BANDS
from agent.detection.zones import iso_zone
from agent.indicators.features import FEATURES
from agent.indicators.reading import Reading
from agent.messages import Alert, ByChannel, Status
from agent.monitor.alerts import Change
from agent.monitor.judge import Finding, Judge
from agent.monitor.state import Run
from agent.settings.schema import SensorSettings
from agent.text import iso_time


def bare_status(name: str, run: Run, time_s: float) -> Status:
    """Return the status of a run about which nothing has been learned."""
    return Status(
        sensor=name,
        frame=run.frames,
        time=iso_time(time_s),
        state="learning",
        condition="learning",
        fault=None,
        run_id=run.id,
        alerts=[],
        age_s=run.clock.age_s,
    )


def with_finding(
    status: Status, sensor: SensorSettings, reading: Reading, finding: Finding, judge: Judge
) -> Status:
    """Return a status with what a frame measured, and what the judge made of it."""
    condition, evidence, verdict = judge.knowledge.alarm.condition, judge.evidence, finding.verdict
    velocities = (each.get("velocity_mm_s") for each in reading.channels.values())
    velocity_mm_s = max((each for each in velocities if each is not None), default=None)
    return structs.replace(
        status,
        state="stopped" if finding.stopped else "sensor_fault" if finding.faults else condition,
        condition=condition,
        fault=evidence.fault if evidence else None,
        shaft_rpm=sensor.shaft_rpm if reading.shaft_rpm is None else reading.shaft_rpm,
        features=_chosen(reading, FEATURES),
        bands=_chosen(reading, (*BANDS, "tones")),
        kl=verdict.kl if verdict else {},
        threshold=verdict.threshold if verdict else None,
        velocity_mm_s=velocity_mm_s,
        iso_zone=iso_zone(velocity_mm_s, sensor.machine_class),
        evidence=evidence,
    )


def alert_messages(status: Status, changes: list[Change], by: str | None = None) -> list[Alert]:
    return [Alert.of(alert, status, event, time=status.time, by=by) for event, alert in changes]


def _chosen(reading: Reading, names: Iterable[str]) -> ByChannel:
    return {
        channel: {name: values[name] for name in names if name in values}
        for channel, values in reading.channels.items()
    }
