"""One sensor in full, but for its trends and signals."""

from collections.abc import Mapping
from sqlite3 import Connection

from msgspec import Struct

from agent.messages import Status
from agent.page import facts, plant
from agent.page.facts import Event, Fact, FaultLine
from agent.prognosis.wording import shown_life
from agent.settings.schema import Settings
from agent.storage import logbook, records
from agent.storage.rollups import Extent

EVENTS_SHOWN = 300


class RunView(Struct):
    """A bearing that is or was fitted. One that has no frames has no `span_s`."""

    run_id: str
    span_s: Extent | None
    ended: str | None
    outcome: str | None
    life_s: float | None


class DetailView(Struct):
    row: plant.Row
    status: Status
    findings: list[str]  # One for each of the status's alerts.
    life_remark: str
    facts: list[Fact]
    fault_lines: list[FaultLine]
    velocity_limits: dict[str, float]
    channel: str | None
    runs: list[RunView]
    neighbours: list[plant.Row]
    events: list[Event]


def detail_view(
    connection: Connection,
    settings: Settings,
    statuses: Mapping[str, Status],
    status: Status,
    extents: Mapping[str, Extent],
) -> DetailView:
    name, sensor = status.sensor, settings.sensor(status.sensor)
    runs = [
        RunView(run.run_id, extents.get(run.run_id), run.ended, run.outcome, run.life_s)
        for run in records.runs(connection)
        if run.sensor == name
    ]
    neighbours = [
        plant.row_of(other, entry, statuses[other])
        for other in (statuses if sensor.machine else ())
        if other != name and (entry := settings.find(other)) and entry.machine == sensor.machine
    ]
    return DetailView(
        plant.row_of(name, sensor, status),
        status,
        [facts.finding(alert, status) for alert in status.alerts],
        ". ".join(filter(None, [facts.stop_chance(status), shown_life(status).caveat])),
        facts.facts(status),
        facts.fault_lines(sensor, status),
        facts.velocity_limits(sensor),
        facts.telling_channel(status),
        runs,
        neighbours,
        sensor_events(connection, name),
    )


def sensor_events(connection: Connection, name: str) -> list[Event]:
    return facts.events(
        records.latest_alerts(connection, name, EVENTS_SHOWN),
        logbook.latest(connection, name, EVENTS_SHOWN),
    )
