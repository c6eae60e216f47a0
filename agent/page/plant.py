"""The plant's table: one row for each sensor, from the statuses that the agent has in memory."""

from collections.abc import Mapping

from msgspec import Struct

from agent.messages import Health, Status
from agent.page import facts
from agent.prognosis.wording import shown_life
from agent.settings.schema import SensorSettings, Settings

# Known damage comes first, then bearings that nobody is watching, then the rest.
_URGENCY = {"critical": 0, "degrading": 1, "sensor_fault": 2, "no_data": 2}
_WITH_ALERT, _WITH_NOTICE, _CALM, _WAITING = 3, 4, 5, 6


class Row(Struct, kw_only=True, omit_defaults=True):
    """A sensor's line. Life in seconds is given only for a bearing that is damaged."""

    sensor: str
    name: str
    state: str
    urgency: int
    area: str | None = None
    machine: str | None = None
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


class PlantView(Struct):
    agent_id: str
    problems: list[str]
    rows: list[Row]


def plant_view(
    statuses: Mapping[str, Status], settings: Settings, health: Health, obstacle: str | None
) -> PlantView:
    problems = [obstacle, "the agent is overloaded" * health.overloaded, *health.problems]
    return PlantView(
        health.agent_id, list(dict.fromkeys(filter(None, problems))), rows(statuses, settings)
    )


def rows(statuses: Mapping[str, Status], settings: Settings) -> list[Row]:
    """Return a row for each sensor that has a status, or is named in the settings."""
    return [
        row_of(name, sensor, statuses.get(name))
        for name in dict.fromkeys([*statuses, *settings.exact])
        if (sensor := settings.find(name))
    ]


def urgency(status: Status) -> int:
    """Return 0 for what must be seen first, and more for what can wait."""
    rest = _WITH_ALERT if status.alerts else _WITH_NOTICE if status.notices else _CALM
    return _URGENCY.get(status.condition, _URGENCY.get(status.state, rest))


def row_of(name: str, sensor: SensorSettings, status: Status | None) -> Row:
    # A glob's name fits all its sensors, so the id must tell them apart.
    title = f"{sensor.name} {name}" if sensor.name and sensor.is_glob else sensor.name or name
    row = Row(
        sensor=name,
        name=title,
        state="waiting",
        urgency=_WAITING,
        area=sensor.area,
        machine=sensor.machine,
    )
    if status is None:
        return row
    rul, life = status.rul, shown_life(status)
    row.state, row.condition, row.urgency = status.state, status.condition, urgency(status)
    row.time, row.fault = status.time, status.fault
    row.notices = [notice.kind for notice in status.notices]
    row.velocity_mm_s, row.zone = status.velocity_mm_s, status.iso_zone
    fact = facts.life_fact(status)
    row.life, row.life_figure, row.life_note = life.line, fact.value, fact.note
    if rul and facts.countdown(status):
        row.life_s = (rul.p10_s, rul.median_s, rul.p90_s)
    if rul and (row.life_s or any(alert.kind == "risk" for alert in status.alerts)):
        row.act_by, row.life_caveat = rul.act_by, life.caveat
    if status.alerts:
        _add_alerts(row, status)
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
