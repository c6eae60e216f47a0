"""Stand in for sensors: replay and simulate."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from agent.bearing import FAULTS
from agent.errors import RecordingError
from agent.text import quoted
from agent.topics import is_name
from bearingwatch.commands import options
from bearingwatch.commands.options import Broker, BrokerConfig, Prefix, Runs, Seed, Site
from bearingwatch.terminal import note, progress, say, status_line

if TYPE_CHECKING:
    from simulator.publisher import Manner, Publisher, Shot
    from simulator.synthetic.lives import Episode

log = logging.getLogger(__name__)

Speed = Annotated[
    str, typer.Option(metavar="N|max", help="Times real time, or as fast as the agent answers.")
]
Encoding = Annotated[Literal["binary", "json"], typer.Option("--format", help="The frames' form.")]
ChunkBytes = Annotated[
    int | None,
    typer.Option(min=256, help="Split frames into messages of at most this size, such as 131072."),
]


def replay(
    runs: Runs,
    broker: Broker = None,
    sensor: Annotated[
        str | None,
        typer.Option(
            parser=options.sensor_name,
            metavar="ID",
            help="Publish as this sensor.",
            show_default="the run's name",
        ),
    ] = None,
    speed: Speed = "max",
    interval: Annotated[
        float | None,
        typer.Option(
            min=0.001,
            max=1e8,
            metavar="SECONDS",
            help="Between files that have no clock.",
            show_default="the agent's",
        ),
    ] = None,
    append: Annotated[
        bool,
        typer.Option(
            "--append", help="Go on with the sensor's present run, and stamp files from now."
        ),
    ] = False,
    encoding: Encoding = "binary",
    chunk_bytes: ChunkBytes = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Publish recorded runs as their sensors would. Each replay begins a new run."""
    from simulator.publisher import Manner
    from simulator.recordings.discovery import find_runs
    from simulator.replay import recorded_shots, side_by_side

    manner = Manner(options.speed_of(speed), encoding == "json", chunk_bytes)
    site, found = options.site_of(broker, config, prefix), find_runs(runs)
    names = [sensor or run.name for run in found]
    if len(set(names)) < len(names):
        raise typer.BadParameter("several runs would be one sensor; replay them one at a time")
    for run, name in zip(found, names, strict=True):
        if not run.files:
            raise RecordingError(
                f"{run.path} is a trend table, with no waveforms to send; use analyze"
            )
        if not is_name(name):
            raise typer.BadParameter(f"{quoted(name)} cannot be a sensor's name; give --sensor")

    def shots(publisher: "Publisher") -> Iterator["Shot"]:
        streams = []
        for run, name in zip(found, names, strict=True):
            entry = site.settings.sensor(name) if site.settings else None
            agents_s = None if append else publisher.begin(name)
            interval_s = interval or (entry and entry.interval_s) or agents_s
            streams.append(
                recorded_shots(run, name, entry, interval_s, round(time.time()) * append)
            )
        return side_by_side(streams)

    _publish(site, manner, names, shots, sum(len(run.files) for run in found))


def simulate(
    broker: Broker = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="DIR", help="Write runs to a new folder, and publish nothing."
        ),
    ] = None,
    bearings: Annotated[int, typer.Option(min=1, help="How many.")] = 4,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="outer_race, inner_race, ball, cage, shaft or none. Several are dealt in turn.",
        ),
    ] = None,
    life: Annotated[
        int, typer.Option(min=60, help="The Weibull scale of the lives, in frames.")
    ] = 200,
    frames: Annotated[
        int | None, typer.Option(min=1, help="Remove each bearing that lasts this long.")
    ] = None,
    situation: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME:FRAME[:COUNT]",
            help="stop, speed_change, knock, flat, stuck, repeat, saturation, "
            "bias or silence, from that frame.",
        ),
    ] = None,
    name: Annotated[
        str,
        typer.Option(
            parser=options.sensor_name, metavar="TEXT", help="Sensors are NAME-1, NAME-2 and so on."
        ),
    ] = "synthetic",
    seed: Seed = 0,
    speed: Speed = "max",
    encoding: Encoding = "binary",
    chunk_bytes: ChunkBytes = None,
    config: BrokerConfig = None,
    prefix: Prefix = None,
) -> None:
    """Publish synthetic bearings, or write them as runs. With --config, they fit its entry."""
    from simulator.publisher import Manner
    from simulator.replay import side_by_side, synthetic_shots
    from simulator.synthetic import lives, vibration, writing

    if (out and broker) or not (out or broker or config):
        raise typer.BadParameter("give --broker or --config to publish, or --out to write runs")
    site, episodes = options.site_of(broker, config, prefix), tuple(map(_episode, situation or ()))
    faults = [
        options.one_of(each, (*FAULTS, "none"), "--fault") for each in fault or lives.BEARING_FAULTS
    ]
    fleet = lives.draw_fleet(
        bearings,
        seed,
        faults=tuple(None if each == "none" else each for each in faults),
        typical_life=life,
        rig=vibration.Rig.of(site.settings.sensor(f"{name}-1")) if site.settings else None,
        prefix=name,
    )
    fleet = [replace(bearing, episodes=episodes) for bearing in fleet]
    if out:
        with progress("Writing", len(fleet)) as advance:
            writing.write_runs(fleet, out, {each.name: frames for each in fleet if frames}, advance)
        say(f"Wrote {len(fleet)} synthetic runs to {out}, and their {writing.SETTINGS_NAME}.")
        return

    def shots(publisher: "Publisher") -> Iterator["Shot"]:
        for bearing in fleet:
            publisher.begin(bearing.name)
        return side_by_side(synthetic_shots(each, round(time.time()), frames) for each in fleet)

    note("These bearings are synthetic.")
    manner = Manner(options.speed_of(speed), encoding == "json", chunk_bytes)
    total = sum(min(each.life, frames or each.life) for each in fleet)
    _publish(site, manner, [each.name for each in fleet], shots, total)


def _publish(
    site: Site,
    manner: "Manner",
    names: list[str],
    shots: Callable[["Publisher"], Iterable["Shot"]],
    total: int,
) -> None:
    from agent.session import Session
    from simulator.publisher import Publisher, reply_and_status_filters

    with Session(site.broker, reply_and_status_filters(site.topics, names)) as session:
        publisher = Publisher(session, site.topics, manner)
        with progress("Publishing", total) as advance:
            count = publisher.publish(shots(publisher), advance)
    note(f"Published {count} frames.")
    for name in names:
        if status := publisher.latest.get(name):
            say(status_line(status, max(map(len, names))))
            for warning in status.warnings:
                log.warning("%s: %s", name, warning)


def _episode(text: str) -> "Episode":
    from simulator.synthetic.lives import SITUATIONS, Episode

    word, *numbers = text.split(":")
    if len(numbers) not in (1, 2) or not all(each.isdecimal() and int(each) for each in numbers):
        raise typer.BadParameter(
            "write it like stop:40:10, for ten frames from the 40th", param_hint="--situation"
        )
    start, count, *_ = [*map(int, numbers), 1]
    return Episode(options.one_of(word, SITUATIONS, "--situation"), start - 1, count)
