"""For the maintenance team: alerts, ack, shelve, replace and relearn."""

import signal
from typing import Annotated, Any

import typer

from agent.errors import BearingwatchError, BrokerError
from agent.messages import LONGEST_SHELF_S, Action, Alert, Command, Severity
from agent.session import Session, new_command_id
from bearingwatch.commands import options
from bearingwatch.commands.options import AsJson, Broker, BrokerConfig, Prefix, Site
from bearingwatch.extras import require
from bearingwatch.subscriber import Interest, Subscriber
from bearingwatch.terminal import alert_lines, note, say, say_json

REPLY_TIMEOUT_S = 10.0

Sensor = Annotated[
    str, typer.Argument(parser=options.sensor_name, metavar="SENSOR", help="The sensor's name.")
]
AlertId = Annotated[
    str | None, typer.Argument(metavar="[ALERT_ID]", help="One alert; else all that stand.")
]
By = Annotated[str | None, typer.Option(metavar="NAME", help="Who you are, for the record.")]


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
            help="Have the broker keep, under this name, what comes while you are away.",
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
    as_json: AsJson = False,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Show standing alerts, then each change as it comes, until interrupted."""
    site, notifier = options.site_of(broker, config, prefix), None
    if notify:
        require("notify", "--notify")
        from bearingwatch.notifier import Notifier

        notifier = Notifier(notify)

    def show(alert: Alert, is_standing: bool) -> None:
        if as_json:
            say_json(alert)
        else:
            say(alert_lines(alert, "standing" if is_standing else None))

    interest = Interest(tuple(sensor or ["*"]), severity)
    subscriber = Subscriber(site.broker, site.topics, interest, show, notifier, durable)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: subscriber.stop())
    subscriber.run(lambda: note(f"Listening at {site.broker.url}. Ctrl-C stops."))


def ack(
    sensor: Sensor,
    alert_id: AlertId = None,
    by: By = None,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Acknowledge a sensor's alerts. One that grows worse must be acknowledged again."""
    _send(options.site_of(broker, config, prefix), sensor, "acknowledge", alert_id=alert_id, by=by)


def shelve(
    sensor: Sensor,
    alert_id: AlertId = None,
    span: Annotated[
        str,
        typer.Option(
            "--for", metavar="TIME", help="Such as 30min or 2d; 0s takes it off the shelf."
        ),
    ] = "8h",
    by: By = None,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Quieten a sensor's alerts for a time, unless they turn critical."""
    duration_s = options.seconds(span)
    if duration_s > LONGEST_SHELF_S:
        raise typer.BadParameter("a year at most", param_hint="--for")
    site = options.site_of(broker, config, prefix)
    _send(site, sensor, "shelve", alert_id=alert_id, duration_s=duration_s, by=by)


def replace(
    sensor: Sensor,
    failed: Annotated[
        bool, typer.Option("--failed", help="It had reached the end of its life.")
    ] = False,
    preventive: Annotated[bool, typer.Option("--preventive", help="It could have run on.")] = False,
    by: By = None,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Record a bearing change: end the old one's run, and learn the new one."""
    if failed == preventive:
        raise typer.BadParameter("say how the old bearing ended: --failed or --preventive")
    outcome = "failed" if failed else "preventive"
    _send(options.site_of(broker, config, prefix), sensor, "replace", outcome=outcome, by=by)


def relearn(
    sensor: Sensor,
    by: By = None,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Learn what is normal afresh for the same bearing, as after the sensor was moved."""
    _send(options.site_of(broker, config, prefix), sensor, "relearn", by=by)


def _send(site: Site, sensor: str, action: Action, **fields: Any) -> None:
    command = Command(id=new_command_id(), action=action, **fields)
    with Session(site.broker, [site.topics.sensor(sensor, "reply")]) as session:
        reply = session.ask(site.topics, sensor, command, REPLY_TIMEOUT_S)
    if reply is None:
        raise BrokerError(
            f"no agent answered for {sensor} in {REPLY_TIMEOUT_S:g} s. Check the name. "
            "If its agent is away, the broker keeps the command for it, so do not send it again."
        )
    if not reply.ok:
        raise BearingwatchError(reply.text)
    say(reply.text)
