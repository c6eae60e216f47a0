"""For the maintenance team: follow alerts, and forward them."""

import signal
from contextlib import ExitStack, closing
from typing import Annotated

import typer

from agent.messages import Alert, Severity
from bearingwatch.alerting.spool import Spool, spool_path
from bearingwatch.alerting.subscriber import Interest, Subscriber
from bearingwatch.commands import options
from bearingwatch.commands.options import AsJson, Broker, BrokerConfig, Prefix
from bearingwatch.extras import require
from bearingwatch.terminal import note, say, say_json
from bearingwatch.terminal.messages import alert_lines


def alerts(
    broker: Broker = None,
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="GLOB", help="Only these sensors.")
    ] = None,
    severity: Annotated[Severity, typer.Option(help="The least severity to show.")] = "warning",
    durable: Annotated[
        str | None,
        typer.Option(
            parser=options.sensor_name,
            metavar="NAME",
            help="Keep, under this name, what comes while you are away or is not yet forwarded.",
        ),
    ] = None,
    notify: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            envvar="BEARINGWATCH_NOTIFY",
            help="Forward to an Apprise URL: mail, Teams, Slack, a webhook.",
        ),
    ] = None,
    with_advice: Annotated[
        bool, typer.Option("--advice", help="Add what to do next to each forwarded alert.")
    ] = False,
    as_json: AsJson = False,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Show standing alerts, then each change and each lost gateway, until interrupted."""
    site = options.site_of(broker, config, prefix)

    def show(alert: Alert, is_standing: bool) -> None:
        if as_json:
            say_json(alert)
        else:
            say(alert_lines(alert, "standing" if is_standing else None))

    with ExitStack() as stack:
        path = spool_path(site.broker.url, durable) if durable else None
        spool, send = stack.enter_context(closing(Spool(path))), None
        if notify:
            require("notify", "--notify")
            from bearingwatch.alerting.notifier import Notifier

            send = stack.enter_context(closing(Notifier(notify, spool))).send
        interest = Interest(tuple(sensor or ["*"]), severity)
        subscriber = Subscriber(site.topics, interest, spool, show, send, with_advice=with_advice)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: subscriber.stop())
        subscriber.run(
            site.broker, durable, lambda: note(f"Listening at {site.broker.url}. Ctrl-C stops.")
        )
