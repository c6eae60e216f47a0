"""The `status` command: every sensor on a broker, worst first."""

import csv
import logging
import math
import sys
from collections import Counter
from typing import Annotated

import msgspec
import typer
from rich.text import Text

from agent.messages import ALARMS, StandingAlert, Status
from agent.prognosis.wording import shown_life
from agent.text import natural_key, printable, spreadsheet_text
from bearingwatch.commands import options
from bearingwatch.commands.options import Broker, BrokerConfig, Prefix
from bearingwatch.survey import QUIET_S, Gateway, Sighting, Survey, has_bearing_alarm, survey
from bearingwatch.terminal import (
    console,
    note,
    say,
    say_json,
    say_table,
    state_text,
    when,
)

log = logging.getLogger(__name__)

_FIRST_TO_GO = ("Area", "Last status", "Name", "Act by", "mm/s")  # On a narrow terminal.
_CALM_ORDER = ("learning", "healthy", "stopped")


def status(
    sensors: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SENSOR]...", help="Names, or globs in quotes; else all."),
    ] = None,
    broker: Broker = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one status a line.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")] = False,
    wait: Annotated[
        str,
        typer.Option(metavar="TIME", help="The pause that ends the list. Raise it on a slow link."),
    ] = f"{QUIET_S:g}s",
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Show every sensor on a broker, worst first, and mark those whose gateway is lost."""
    if as_json and as_csv:
        raise typer.BadParameter("give --json or --csv, not both")
    site = options.site_of(broker, config, prefix)
    found = survey(site.broker, site.topics, sensors or ["*"], min(options.seconds(wait), 600))
    ranked = sorted(found.sensors, key=_rank)
    if as_json:
        for each in ranked:
            marks = {"gateway": _gateway_ids(each) or None, "gateway_lost": each.is_lost}
            say_json(msgspec.to_builtins(each.status) | marks)
    elif as_csv:
        _write_csv(ranked)
    elif ranked:
        _say_table(ranked)
    if not ranked:
        which = (
            f"that matches {' or '.join(sensors)}" if sensors else f"under {site.topics.prefix}/"
        )
        note(f"The broker at {site.broker.url} has no status {which}.")
    _report_gateways(found, is_table=not (as_json or as_csv))


def _rank(sighting: Sighting) -> tuple[object, ...]:
    """Damage first, then what cannot be seen, then the rest. Among equals, the shortest life."""
    status = sighting.status
    severities = {each.severity for each in status.alerts if each.kind in ("damage", "risk")}
    if status.condition == "critical" or "critical" in severities:
        rank = 0
    elif status.condition in ALARMS or severities:
        rank = 1
    elif sighting.is_lost:
        rank = 2
    else:
        rank = 4 + _CALM_ORDER.index(status.state) if status.state in _CALM_ORDER else 3
    life_s = _countdown_s(status)[1]
    return rank, math.inf if life_s is None else life_s, natural_key(status.sensor)


def _countdown_s(status: Status) -> tuple[int | None, ...]:
    """Return the 10th, 50th and 90th percentiles of the life left, if damage has been seen."""
    rul = status.rul
    if (
        rul is None
        or not has_bearing_alarm(status)
        or rul.basis == "l10"
        or "too_early" in rul.caveats
    ):
        return None, None, None
    return tuple(
        None if each is None else round(each) for each in (rul.p10_s, rul.median_s, rul.p90_s)
    )


def _gateway_ids(sighting: Sighting) -> str:
    return " or ".join(sorted(each.health.agent_id for each in sighting.gateways))


def _answer(alert: StandingAlert) -> str:
    by = f" by {alert.answered_by}" if alert.answered_by else ""
    if alert.shelved_until:
        return f"shelved{by} until {when(alert.shelved_until)}"
    return f"acknowledged{by}" if alert.acknowledged else "unanswered"


def _alerts(status: Status) -> str:
    return "; ".join(f"{each.reason or each.kind}: {_answer(each)}" for each in status.alerts)


def _state(sighting: Sighting) -> Text:
    status = sighting.status
    if sighting.is_lost:
        return Text.assemble(state_text("lost"), ", was ", state_text(status.state))
    if status.condition in ALARMS and status.state != status.condition:
        return Text.assemble(state_text(status.condition), ", ", state_text(status.state))
    return state_text(status.state)


def _say_table(ranked: list[Sighting]) -> None:
    rows = [_cells(each) for each in ranked]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    if (screen := console()).is_terminal:
        widths = {each: max(len(each), *(len(row[each]) for row in rows)) + 2 for each in headings}
        for heading in _FIRST_TO_GO:
            if sum(widths.values()) > screen.width:
                widths.pop(heading, None)
        headings = list(widths)
    say_table(headings, [[row[each] for each in headings] for row in rows], labels=len(headings))
    counts = Counter("lost" if each.is_lost else each.status.state for each in ranked)
    say(f"Sensors: {', '.join(f'{n} {state}' for state, n in counts.items())}. Times are UTC.")


def _cells(sighting: Sighting) -> dict[str, str | Text]:
    status = sighting.status
    velocity = "" if status.velocity_mm_s is None else f"{status.velocity_mm_s:.1f}"
    is_damaged = has_bearing_alarm(status)
    act_by = status.rul.act_by if status.rul and (is_damaged or status.alerts) else None
    return {
        "Sensor": status.sensor,
        "Name": status.name or "",
        "Area": status.area or "",
        "State": _state(sighting),
        "Finding": ", ".join(filter(None, (status.fault, *(each.kind for each in status.notices)))),
        "mm/s": f"{velocity} {status.iso_zone or ''}".strip(),
        "Life": shown_life(status).headline if is_damaged else "",
        "Act by": when(act_by) if act_by else "",
        "Alerts": _alerts(status),
        "Last status": when(status.time),
    }


def _write_csv(ranked: list[Sighting]) -> None:
    headings = (
        "sensor name area machine state condition fault velocity_mm_s iso_zone life life_p10_s "
        "life_median_s life_p90_s life_caveat act_by alerts notices time gateway gateway_lost"
    )
    writer = csv.DictWriter(sys.stdout, headings.split(), lineterminator="\n")
    writer.writeheader()
    for each in ranked:
        status = each.status
        life = shown_life(status)
        row = {name: getattr(status, name, None) for name in writer.fieldnames}
        row |= dict(
            zip(("life_p10_s", "life_median_s", "life_p90_s"), _countdown_s(status), strict=True)
        )
        row |= {
            "life": life.line,
            "life_caveat": life.caveat,
            "act_by": status.rul and status.rul.act_by,
            "alerts": _alerts(status),
            "notices": "; ".join(notice.kind for notice in status.notices),
            "gateway": _gateway_ids(each),
            "gateway_lost": str(each.is_lost).lower(),
        }
        writer.writerow(
            {
                name: spreadsheet_text(printable(cell)) if isinstance(cell, str) else cell
                for name, cell in row.items()
            }
        )


def _report_gateways(found: Survey, *, is_table: bool) -> None:
    for gateway in sorted(found.gateways, key=lambda each: natural_key(each.health.agent_id)):
        for trouble in _troubles(gateway):
            if is_table:
                say(f"The gateway {trouble}.", "magenta")
            else:
                log.warning("the gateway %s", trouble)


def _troubles(gateway: Gateway) -> list[str]:
    health = gateway.health
    if not gateway.is_lost:
        return [f"{health.agent_id} reports: {each.rstrip('.')}" for each in health.problems]
    heard = f", last heard at {when(health.time)}" if health.time else ""
    return [f"{health.agent_id} is lost{heard}, so its sensors raise no alerts"]
