"""What the page and the report both say of one sensor: its facts, its bearings and its events."""

import re
from collections.abc import Iterable
from datetime import datetime

from msgspec import Struct

from agent.bearing import Fault
from agent.bearing.several import described
from agent.indicators.reading import level_g
from agent.messages import Alert, StandingAlert, Status
from agent.page import triage
from agent.prognosis.wording import caveat_text, life_text, percent, shown_life
from agent.settings.schema import SensorSettings
from agent.settings.zones import limits_mm_s
from agent.storage import logbook
from agent.text import duration

FAULT_LABELS: dict[Fault, str] = {
    "outer_race": "BPFO",
    "inner_race": "BPFI",
    "ball": "2×BSF",
    "cage": "FTF",
    "shaft": "1×",
}
_SPEED_SOURCES = {
    "frame": "from the sensor",
    "context": "from its context topic",
    "estimate": "estimated from the signal",
    "settings": "from the settings",
}
_DONE = {
    "acknowledge": "acknowledged",
    "shelve": "shelved",
    "replace": "replaced",
    "relearn": "relearned",
    "no_fault": "no fault",
}


class Fact(Struct, frozen=True):
    name: str
    value: str
    note: str = ""


class FaultLine(Struct, frozen=True):
    """Where a fault would show, in orders of the sensor's shaft."""

    label: str
    order: float
    span: tuple[float, float] | None = None  # If the geometry is estimated.
    sideband_order: float | None = None
    is_named: bool = False
    is_found: bool = False  # In the signal, and not calculated from a geometry.


class Event(Struct, frozen=True, omit_defaults=True):
    """A line of a sensor's log. `tone` is a severity, cleared, or answer."""

    sensor: str
    run_id: str
    time_s: float
    what: str
    tone: str
    text: str
    who: str | None = None
    via: str | None = None


def number(value: float) -> str:
    """Return three significant digits, with no exponent for a large value."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def epoch_s(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def facts(status: Status) -> list[Fact]:
    """Return the fault, the velocity, the speed and the running time, in words."""
    is_stopped = status.state == "stopped"
    proof = ""
    if (evidence := status.evidence) and evidence.harmonics:
        height_db = max(line.height_db for line in evidence.harmonics)
        proof = f"{evidence.found_hz:.1f} Hz, {height_db:.0f} dB above the floor"
    velocity = Fact("Velocity", "at rest" if is_stopped else "not measured")
    if (velocity_mm_s := triage.present_velocity_mm_s(status)) is not None:
        zone = f"ISO 20816 zone {status.iso_zone}" if status.iso_zone else "RMS"
        velocity = Fact("Velocity", f"{velocity_mm_s:.2f} mm/s", zone)
    speed_notes = [
        _SPEED_SOURCES.get(status.speed_source or "") if status.shaft_rpm else None,
        None if status.load is None else f"load {number(status.load)}",
    ]
    speed = "not known" if status.shaft_rpm is None else f"{number(status.shaft_rpm)} rpm"
    return [
        Fact("Fault", (status.fault or "none named").replace("_", " "), proof),
        velocity,
        Fact("Speed", "at rest")
        if is_stopped
        else Fact("Speed", speed, ", ".join(filter(None, speed_notes))),
        Fact(
            "Running time",
            duration(status.age_s),
            f"{status.frame:,} frame{'s' * (status.frame != 1)}",
        ),
    ]


def fault_lines(sensor: SensorSettings, status: Status) -> list[FaultLine]:
    """Return the shaft, and the fault frequencies of each bearing at the sensor.

    Where the geometry is estimated or unknown, the named fault's line is where it was found.
    """
    evidence = status.evidence
    named = (status.fault, evidence and evidence.bearing)
    found = evidence and evidence.order
    lines = [FaultLine(FAULT_LABELS["shaft"], 1.0, is_named=status.fault == "shaft")]
    for bearing in sensor.bearings:
        owner = f" {bearing.name}" if len(sensor.bearings) > 1 else ""
        for fault, order in bearing.fault_orders.items():
            if fault == "shaft" and order == 1:
                continue
            orders = [each[fault] for each in bearing.variants if fault in each]
            carrier = bearing.carriers.get(fault)
            is_named = named in ((fault, bearing.name), (fault, None))
            found_here = found if is_named and bearing.estimated else None
            lines.append(
                FaultLine(
                    FAULT_LABELS[fault] + owner,
                    found_here or order,
                    (min(orders), max(orders)) if bearing.estimated and orders else None,
                    bearing.fault_orders.get(carrier) if carrier else None,
                    is_named,
                    bool(found_here),
                )
            )
    if found and status.fault and not any(line.is_named for line in lines):
        label = f"{FAULT_LABELS[status.fault]}, as found"
        lines.append(FaultLine(label, found, is_named=True, is_found=True))
    for notice in status.notices:
        if notice.kind == "family" and "order" in notice.evidence:
            order = notice.evidence["order"]
            lines.append(FaultLine("Family", order, is_named=True, is_found=True))
    return lines


def velocity_limits(sensor: SensorSettings) -> dict[str, float]:
    """Return the velocities from which it is a warning, and critical."""
    return dict(zip(("warning", "critical"), limits_mm_s(sensor) or (), strict=False))


def life_fact(status: Status) -> Fact:
    """Return the life with its range beneath it, or that no damage is seen."""
    summary = shown_life(status)
    if found := re.fullmatch(r"(.*) \((.*)\)(.*)", summary.headline):
        return Fact("Bearing", found[1] + found[3], found[2])
    return Fact("Bearing", summary.headline, summary.second)


def stop_chance(status: Status) -> str:
    """Return the chance of lasting to the planned stop in words, if a stop is planned."""
    rul = status.rul
    if not (rul and rul.next_stop and rul.next_stop_survival is not None):
        return ""
    chance = percent(rul.next_stop_survival)
    return f"{chance} chance of lasting to the stop on {rul.next_stop[:10]}"


def finding(alert: StandingAlert, status: Status) -> str:
    """Return an alert's text without the life left, which is shown beside it."""
    return alert.text.removesuffix(life_text(status.rul)).strip()


def bearing_names(sensor: SensorSettings) -> str:
    """Return the designations, by which a spare is ordered."""
    designations = (each.designation for each in described(sensor.bearing))
    return ", ".join(dict.fromkeys(filter(None, designations)))


def telling_channel(status: Status) -> str | None:
    """Return the channel with the evidence, or else the one highest in its normal range."""
    if status.evidence:
        return status.evidence.channel

    def share(name: str) -> float:
        normal = status.normal.get(name, {}).get("level") or 1.0
        return (level_g(status.features[name]) or 0.0) / normal

    is_alarmed = bool(status.alerts)  # A calm sensor keeps to one channel, so as not to flicker.
    return max(status.features, key=share if is_alarmed else lambda _: 0, default=None)


def events(alerts: Iterable[Alert], entries: Iterable[logbook.Entry]) -> list[Event]:
    """Return what the agent said and what people did, each given and returned newest first."""
    done = [
        Event(
            each.sensor,
            each.run_id,
            each.time_s,
            _DONE.get(each.action, each.action),
            "answer",
            "" if each.action == "acknowledge" else each.text,
            each.who,
            each.via,
        )
        for each in entries
    ]
    logged = {(each.what, round(each.time_s)) for each in done}
    said = [
        Event(
            each.sensor,
            each.run_id,
            time_s,
            each.event,
            "answer" if is_answer else "cleared" if each.event == "cleared" else each.severity,
            "" if is_answer else _without_caveats(each),
            each.by,
        )
        for each in alerts
        for time_s, is_answer in [(epoch_s(each.time), each.event in ("acknowledged", "shelved"))]
        if not any((each.event, round(time_s) + off) in logged for off in (-1, 0, 1))
    ]
    return sorted([*done, *said], key=lambda event: -round(event.time_s, 2))


def _without_caveats(alert: Alert) -> str:
    """In a log, the range says enough of how sure a figure was."""
    return alert.text.removesuffix(caveat_text(alert.rul)).strip() if alert.rul else alert.text
