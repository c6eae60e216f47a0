"""Look at a sensor's messages before connecting it: probe."""

import time
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import BearingwatchError, BrokerError
from agent.settings.schema import BrokerSettings
from agent.text import duration, quoted
from bearingwatch.commands.options import AsJson, Broker, Prefix, sensor_name, site_of
from bearingwatch.terminal import note, say, say_json

LINGER_S = 1.5  # The other axes or chunks of a frame follow at once.
MOST_UNASKED = 200
LARGEST_BYTES = 64 * 2**20


def probe(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="TOPIC|FILE", help="A topic to listen to, with + or # if need be, or a file."
        ),
    ] = None,
    broker: Broker = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            metavar="FILE",
            help="Settings to try first. They give the broker too.",
        ),
    ] = None,
    sensor: Annotated[
        str | None, typer.Option(parser=sensor_name, metavar="ID", help="The sensor's id.")
    ] = None,
    topic: Annotated[
        str | None,
        typer.Option(
            "--topic", metavar="TOPIC", help="The topic, such as that of a saved payload."
        ),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(min=1, max=1e7, metavar="HZ", help="The sample rate, if it is not sent."),
    ] = None,
    count: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Messages to wait for.", show_default="the first burst"
        ),
    ] = None,
    timeout: Annotated[
        float, typer.Option(min=0, max=1e6, metavar="SECONDS", help="How long to listen at most.")
    ] = 120,
    prefix: Prefix = None,
    as_json: AsJson = False,
) -> None:
    """Show how a sensor's messages are read, and propose its settings. Changes nothing."""
    from bearingwatch.probe.report import reports, show
    from bearingwatch.probe.trial import Message

    site = site_of(broker, config, prefix)
    if source and (topic or _is_file(source, is_broker_named=bool(broker or config))):
        messages = [Message(topic, _read(Path(source)))]
    elif listened := source or topic:
        messages = [Message(*each) for each in _listen(site.broker, listened, count, timeout)]
    else:
        raise typer.BadParameter("name a topic or a saved payload", param_hint="TOPIC|FILE")
    found = list(reports(messages, site.settings, site.topics, sensor, rate))
    for place, report in enumerate(found):
        if as_json:
            say_json(report)
            continue
        if place:
            say()
        show(report)
    if not any(report.is_readable for report in found):
        raise typer.Exit(1)


def _is_file(source: str, *, is_broker_named: bool) -> bool:
    """With no broker named, a mistyped file's name is not waited for as a topic."""
    path = Path(source)
    return path.is_file() or (bool(path.suffix) and not is_broker_named)


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        payload = file.read(LARGEST_BYTES + 1)
    if len(payload) > LARGEST_BYTES:
        raise BearingwatchError(f"{path} is too large to be one message")
    return payload


def _listen(
    broker: BrokerSettings, topic: str, count: int | None, timeout_s: float
) -> list[tuple[str, bytes, float]]:
    """Listen under a client id of our own, with a session that the broker does not keep."""
    from agent.mqtt.session import Session

    levels = topic.split("/")
    if "#" in levels[:-1] or any(len(each) > 1 and set(each) & set("+#") for each in levels):
        raise typer.BadParameter("+ and # stand for whole levels, and # comes last")
    if levels[0] in ("$share", "$queue"):
        raise typer.BadParameter("a shared subscription would take messages from its other users")
    heard: list[tuple[str, bytes, float]] = []
    with Session(broker, fleeting=[topic]) as session:
        note(f"Listening to {topic} at {broker.url}.")
        deadline_s, held_bytes = time.monotonic() + timeout_s, 0
        while len(heard) < (count or MOST_UNASKED) and held_bytes < LARGEST_BYTES:
            if (message := session.receive(deadline_s - time.monotonic())) is None:
                break
            if not heard and count is None:
                deadline_s = time.monotonic() + LINGER_S
            heard.append((message.topic, bytes(message.payload), time.time()))
            held_bytes += len(message.payload)
    if not heard:
        raise BrokerError(
            f"nothing came on {quoted(topic, 200)} in {duration(timeout_s)}; "
            "try a wider topic such as '#', or a longer --timeout"
        )
    return heard
