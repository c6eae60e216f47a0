"""For whoever sets up a gateway: init, check, run and export."""

import signal
import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import SettingsError
from agent.settings.loading import load_settings
from agent.settings.schema import SensorSettings
from agent.text import duration
from bearingwatch.commands.options import DEFAULT_CONFIG, Config
from bearingwatch.terminal import note, say, say_table

FRAME_S_ASSUMED = 3600.0  # Long enough for any band, where the frame's length is not known.


def init(
    path: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Where to write it; - prints it.")
    ] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write a starter configuration."""
    path, text = path or config, (files("bearingwatch") / "starter.yaml").read_text("utf-8")
    if str(path) == "-":
        sys.stdout.write(text)
        return
    if path.exists():
        raise SettingsError(f"{path} exists already; name another file")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    note(f"Wrote {path}. Describe your bearing in it, then run: bearingwatch check --config {path}")


def check(
    config: Config = DEFAULT_CONFIG,
    samples: Annotated[
        int | None,
        typer.Option(min=2, help="Samples in a frame, to check that they resolve each band."),
    ] = None,
) -> None:
    """Validate a configuration, and show the fault frequencies that it implies."""
    from agent.frames.routing import Router
    from agent.mqtt import make_client
    from agent.prognosis.model_file import load_models

    settings = load_settings(config)
    models = load_models(settings)
    make_client(settings.broker)  # This reads certificates and password, and does not connect.
    rows = [
        [
            each.id,
            f"{each.shaft_rpm:g}",
            *(f"{hz:.2f}" for hz in each.geometry.frequencies_hz(each.shaft_rpm).values()),
        ]
        for each in settings.sensors
    ]
    say_table(["Sensor", "rpm", "BPFO Hz", "BPFI Hz", "BSF Hz", "FTF Hz", "Shaft Hz"], rows)
    for sensor in settings.sensors:
        if sensor.model:
            life = models[sensor.model].header.description
        else:
            life = f"rated L10 of {duration(sensor.l10_life_s)}" if sensor.l10_life_s else "none"
        say(sensor.id, "bold")
        say(f"  remaining life: {life}")
        for line, is_warning in _resolution(sensor, samples):
            say(f"  {'warning: ' * is_warning}{line}", "yellow" if is_warning else None)
    say(f"Subscribes at {settings.broker.url} to:", "bold")
    for each in sorted(Router(settings).subscriptions()):
        say(f"  {each}")
    say(f"{config} is valid.", "green")


def _resolution(sensor: SensorSettings, samples: int | None) -> list[tuple[str, bool]]:
    """Return what the sensor's frames must be like, and which bands they cannot show."""
    from agent.indicators.bands import FEWEST_PERIODS
    from agent.indicators.reading import plan_for

    bearing, shaft_rpm = sensor.geometry, sensor.shaft_rpm
    if rate_hz := sensor.sample_rate_hz:
        stream = sensor.payload.stream if sensor.payload else None
        frame_s = samples / rate_hz if samples else stream.frame_s if stream else FRAME_S_ASSUMED
        plan = plan_for(bearing, shaft_rpm, rate_hz, frame_s, sensor.demodulation_hz)
        if plan.warnings:
            return [(each, True) for each in plan.warnings]
    shortest_s = FEWEST_PERIODS / min(bearing.frequencies_hz(shaft_rpm).values())
    return [(f"frames of {shortest_s:.2g} s or more resolve every band", False)]


def run(config: Config = DEFAULT_CONFIG) -> None:
    """Run the agent. SIGHUP reloads the settings and models; SIGINT or SIGTERM stops it."""
    # Until there is an agent there is nothing to save, and the settings are about to be read.
    reload_signals = [signal.SIGHUP] if hasattr(signal, "SIGHUP") else []
    early: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, *reload_signals):
        signal.signal(number, lambda number, _: early.append(number))
    settings = load_settings(config)
    from agent.service.agent import Agent
    from agent.service.logs import configure_logging

    configure_logging(settings.log)
    agent = Agent(settings, config)

    def obey(number: int, _frame: object = None) -> None:
        (agent.reload if number in reload_signals else agent.stop)()

    for number in (signal.SIGINT, signal.SIGTERM, *reload_signals):
        signal.signal(number, obey)
    for received in early:
        obey(received)
    agent.run()


def export(
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="A new folder.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write the agent's history as training runs. The agent may go on running."""
    from simulator.recordings.manifest import count_endings
    from trainer.export import export_runs

    endings = [entry.outcome for entry in export_runs(load_settings(config), out)]
    say(f"Wrote {len(endings)} runs to {out}: {count_endings(endings)}.")
