"""The plant's table: one row for each sensor, from the statuses that the agent has in memory."""

from collections.abc import Mapping

from msgspec import Struct

from agent.messages import Health, Status
from agent.page import facts, triage
from agent.prognosis.wording import shown_life
from agent.settings.schema import SensorSettings, Settings

_MACHINE_FAULTS = ("unbalance", "misalignment", "looseness", "lubrication")


class Row(Struct, kw_only=True, omit_defaults=True):
    """A sensor's line. Life in seconds is given only for a bearing that is damaged."""

    sensor: str
    name: str
    state: str
    urgency: int
    area: str | None = None
    machine: str | None = None
    bearing: str = ""
    condition: str | None = None
    time: str | None = None
    fault: str | None = None
    notices: list[str] = []
    velocity_mm_s: float | None = None
    zone: str | None = None
    life: str = ""
    life_figure: str = ""
    life_note: str = ""
    life_caveat: str = ""
    life_s: tuple[float | None, float | None, float | None] | None = None  # p10, median, p90
    act_by: str | None = None
    severity: str | None = None
    answer: str | None = None  # unanswered, acknowledged or shelved
    answered_by: str | None = None
    shelved_until: str | None = None
    advice: str = ""
    next_stop: str | None = None
    at_next_stop: str = ""
    is_job: bool = False  # For the work list.


class PlantView(Struct):
    agent_id: str
    problems: list[str]
    unanswered: int
    rows: list[Row]


def plant_view(
    statuses: Mapping[str, Status],
    settings: Settings,
    health: Health,
    obstacle: str | None,
    only: str | None = None,
) -> PlantView:
    """Give a row to each sensor that has a status or is named in the settings, or to `only` one."""
    names = dict.fromkeys([*statuses, *settings.exact])
    problems = [obstacle, "the agent is overloaded" * health.overloaded, *health.problems]
    return PlantView(
        health.agent_id,
        list(dict.fromkeys(filter(None, problems))),
        sum(any(map(triage.is_unanswered, status.alerts)) for status in statuses.values()),
        [
            row_of(name, sensor, statuses.get(name))
            for name in names
            if only in (None, name) and (sensor := settings.find(name))
        ],
    )


def row_of(name: str, sensor: SensorSettings, status: Status | None) -> Row:
    # A glob's name fits all its sensors, so the id must tell them apart.
    title = f"{sensor.name} {name}" if sensor.name and sensor.is_glob else sensor.name or name
    row = Row(
        sensor=name,
        name=title,
        state="waiting",
        urgency=triage.WAITING,
        area=sensor.area,
        machine=sensor.machine,
        bearing=facts.bearing_names(sensor),
    )
    if status is None:
        return row
    life = shown_life(status)
    row.state, row.condition, row.urgency = status.state, status.condition, triage.urgency(status)
    row.time, row.fault = status.time, status.fault
    row.notices = [notice.kind for notice in status.notices]
    row.velocity_mm_s, row.zone = triage.present_velocity_mm_s(status), status.iso_zone
    fact = facts.life_fact(status)
    row.life, row.life_figure, row.life_note = life.line, fact.value, fact.note
    if rul := triage.countdown(status):
        row.life_s = (rul.p10_s, rul.median_s, rul.p90_s)
    if rul := triage.planned_life(status):
        row.act_by, row.life_caveat = rul.act_by, life.caveat
        row.next_stop, row.at_next_stop = rul.next_stop, facts.stop_chance(status)
    if status.alerts:
        _add_alerts(row, status)
    chores = [notice.text for notice in status.notices if notice.kind in _MACHINE_FAULTS]
    row.advice = " ".join(filter(None, [row.advice, *chores]))
    row.is_job = bool(status.alerts or chores)
    return row


def _add_alerts(row: Row, status: Status) -> None:
    """The row tells of the alert that has had the least answer."""
    alerts = sorted(status.alerts, key=lambda each: each.severity != "critical")
    least = min(alerts, key=lambda each: 2 if each.shelved_until else each.acknowledged)
    row.severity = alerts[0].severity
    row.advice = " ".join(dict.fromkeys(each.advice for each in alerts if each.advice))
    row.answer = "acknowledged" if least.acknowledged else "unanswered"
    if least.shelved_until:
        row.answer, row.shelved_until = "shelved", least.shelved_until
    if row.answer != "unanswered":
        row.answered_by = least.answered_by
