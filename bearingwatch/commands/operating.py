"""For the maintenance team: ack, shelve, note, no-fault, replace and relearn."""

import sys
import time
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from agent.errors import BearingwatchError, BrokerError
from agent.messages import LONGEST_SHELF_S, Action, Command, Reply, Status, encode, read_message
from agent.messages.commands import LONGEST_NOTE, Note
from agent.mqtt.session import Session, new_command_id
from agent.page.triage import has_bearing_alarm
from agent.text import quoted
from bearingwatch import terminal
from bearingwatch.commands import options
from bearingwatch.commands.options import Broker, BrokerConfig, Prefix, Site
from bearingwatch.site.survey import survey

REPLY_TIMEOUT_S = 10.0
LONGEST_BY = 200


def _at_most(length: int) -> Callable[[str | None], str | None]:
    def check(text: str | None) -> str | None:
        if text is not None and not (text.strip() and len(text) <= length):
            raise typer.BadParameter(f"give 1 to {length} characters")
        return text

    return check


Sensor = Annotated[
    str,
    typer.Argument(
        parser=options.sensor_name,
        metavar="SENSOR",
        help="A sensor's name, or a glob in quotes, such as 'pump-*'.",
    ),
]
AlertId = Annotated[
    str | None, typer.Argument(metavar="[ALERT_ID]", help="One alert; else all that stand.")
]
By = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", callback=_at_most(LONGEST_BY), help="Who you are, for the record."
    ),
]
Remark = Annotated[
    str | None,
    typer.Option(
        "--note", metavar="TEXT", callback=_at_most(LONGEST_NOTE), help="A remark for the record."
    ),
]
Yes = Annotated[
    bool, typer.Option("--yes", "-y", help="Do not ask when a glob matches several sensors.")
]


def ack(
    sensor: Sensor,
    alert_id: AlertId = None,
    by: By = None,
    remark: Remark = None,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Acknowledge a sensor's alerts. One that grows worse must be acknowledged again."""
    site = options.site_of(broker, config, prefix)
    names = _matching(site, sensor, lambda status: _has_alert(status, alert_id))
    _order(site, names, "acknowledge", remark, alert_id=alert_id, by=by)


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
    remark: Remark = None,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Quieten a sensor's alerts for a time, unless they turn critical."""
    duration_s = options.seconds(span)
    if duration_s > LONGEST_SHELF_S:
        raise typer.BadParameter("a year at most", param_hint="--for")
    site = options.site_of(broker, config, prefix)
    names = _matching(site, sensor, lambda status: _has_alert(status, alert_id))
    _order(site, names, "shelve", remark, alert_id=alert_id, duration_s=duration_s, by=by)


def note(
    sensor: Sensor,
    text: Annotated[
        str, typer.Argument(metavar="TEXT", callback=_at_most(LONGEST_NOTE), help="The remark.")
    ],
    by: By = None,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Add a remark to a sensor's record, such as a greasing or an inspection."""
    site = options.site_of(broker, config, prefix)
    _send(site, _matching(site, sensor), lambda: Note(id=new_command_id(), text=text, by=by))


def no_fault(
    sensor: Sensor,
    by: By = None,
    remark: Remark = None,
    yes: Yes = False,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Say that a bearing's alarm was false. It is cleared, and this state is learned as normal."""
    site = options.site_of(broker, config, prefix)
    names = _matching(site, sensor, has_bearing_alarm)
    _confirm("Call the alarm false for", names, yes)
    _send(site, names, lambda: Note(id=new_command_id(), text=remark or "", no_fault=True, by=by))


def replace(
    sensor: Sensor,
    failed: Annotated[
        bool, typer.Option("--failed", help="It had reached the end of its life.")
    ] = False,
    preventive: Annotated[bool, typer.Option("--preventive", help="It could have run on.")] = False,
    by: By = None,
    remark: Remark = None,
    yes: Yes = False,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Record a bearing change: end the old one's run, and learn the new one."""
    if failed == preventive:
        raise typer.BadParameter("say how the old bearing ended: --failed or --preventive")
    site = options.site_of(broker, config, prefix)
    names = _matching(site, sensor)
    _confirm("Record a new bearing at", names, yes)
    _order(site, names, "replace", remark, outcome="failed" if failed else "preventive", by=by)


def relearn(
    sensor: Sensor,
    by: By = None,
    remark: Remark = None,
    yes: Yes = False,
    broker: Broker = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Learn what is normal afresh for the same bearing, as after the sensor was moved."""
    site = options.site_of(broker, config, prefix)
    names = _matching(site, sensor)
    _confirm("Forget what is normal at", names, yes)
    _order(site, names, "relearn", remark, by=by)


def _has_alert(status: Status, alert_id: str | None) -> bool:
    return any(alert_id in (None, each.alert_id) for each in status.alerts)


def _matching(
    site: Site, pattern: str, applies: Callable[[Status], bool] | None = None
) -> list[str]:
    """Return the one name given, or the sensors on the broker that a glob and `applies` pick."""
    if not set(pattern) & set("*?["):
        return [pattern]
    found = [each.status for each in survey(site.broker, site.topics, [pattern]).sensors]
    if any(each.sensor == pattern for each in found):
        return [pattern]
    if not found:
        raise BearingwatchError(f"no sensor at {site.broker.url} matches {quoted(pattern)}")
    names = sorted(each.sensor for each in found if applies is None or applies(each))
    if not names:
        raise BearingwatchError(f"no sensor that matches {quoted(pattern)} has such an alert")
    return names


def _confirm(deed: str, names: Sequence[str], yes: bool) -> None:
    """Ask a person before what cannot be undone is done to several sensors."""
    if len(names) > 1 and not yes and sys.stdin.isatty():
        terminal.note(", ".join(names))
        typer.confirm(f"{deed} these {len(names)} sensors?", abort=True, err=True)


def _order(site: Site, names: list[str], action: Action, remark: str | None, **fields: Any) -> None:
    def remarks() -> Note:
        return Note(id=new_command_id(), text=remark or "", by=fields["by"])

    def command() -> Command:
        return Command(id=new_command_id(), action=action, **fields)

    makers: list[Callable[[], Command | Note]] = [command, remarks] if remark else [command]
    # A remark on a replacement is about the old bearing, so it goes first.
    _send(site, names, *(reversed(makers) if action == "replace" else makers))


def _send(site: Site, names: list[str], *makers: Callable[[], Command | Note]) -> None:
    """Send each sensor its messages, then show the replies. Raises if any is a refusal or late."""
    topics, owed, refusals = site.topics, dict[str | int | None, str](), list[str]()
    replies = topics.sensor(names[0] if len(names) == 1 else "+", "reply")
    with Session(site.broker, [replies]) as session:
        for name in names:
            for message in (make() for make in makers):
                owed[message.id] = name
                topic = topics.sensor(name, "note" if isinstance(message, Note) else "command")
                session.confirm(session.publish(topic, encode(message)))
        deadline_s = time.monotonic() + REPLY_TIMEOUT_S
        while owed and (received := session.receive(deadline_s - time.monotonic())):
            reply = read_message(received.payload, Reply)
            if reply and reply.id in owed:
                deadline_s = time.monotonic() + REPLY_TIMEOUT_S
                name = owed.pop(reply.id)
                is_clear = len(names) == 1 or name in reply.text
                text = reply.text if is_clear else f"{name}: {reply.text}"
                (terminal.say if reply.ok else refusals.append)(text)
    if owed:
        for each in refusals:
            terminal.note(f"error: {each}")
        raise BrokerError(
            f"no agent answered for {', '.join(dict.fromkeys(owed.values()))} in "
            f"{REPLY_TIMEOUT_S:g} s. Check the name. If its agent is away, the broker keeps the "
            "command for it, so do not send it again. An MQTT 3.1.1 broker also drops, without "
            "a word, a command that its ACL forbids."
        )
    if refusals:
        raise BearingwatchError(" ".join(refusals))
