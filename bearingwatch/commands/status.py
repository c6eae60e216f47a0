"""The `status` command: every sensor on a broker, worst first."""

from typing import Annotated

import typer

from bearingwatch.commands import options
from bearingwatch.commands.options import Broker, BrokerConfig, Prefix
from bearingwatch.site import listing
from bearingwatch.site.survey import QUIET_S, survey
from bearingwatch.terminal import note, say

LONGEST_WAIT_S = 600.0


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
    quiet_s = min(options.seconds(wait), LONGEST_WAIT_S)
    found = survey(site.broker, site.topics, sensors or ["*"], quiet_s)
    ranked = listing.worst_first(found.sensors)
    if as_json:
        listing.write_json(ranked)
    elif as_csv:
        listing.write_csv(ranked)
    elif ranked:
        listing.write_table(ranked)
    if not ranked:
        which = (
            f"that matches {' or '.join(sensors)}" if sensors else f"under {site.topics.prefix}/"
        )
        note(f"The broker at {site.broker.url} has no status {which}.")
    for remark in listing.remarks(found):
        if as_json or as_csv:
            note(remark)
        else:
            say(remark, "magenta")
