"""The `diagnose` command."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from agent.alerts.wording import evidence_text
from agent.errors import RecordingError
from agent.messages import Evidence
from agent.settings.loading import load_settings
from bearingwatch.commands.options import DEFAULT_CONFIG, AsJson, Config, sensor_name
from bearingwatch.extras import require
from bearingwatch.terminal import say, say_json, say_table

log = logging.getLogger(__name__)

Sensor = Annotated[
    str | None,
    typer.Option(
        parser=sensor_name,
        metavar="ID",
        help="Whose settings to use.",
        show_default="a run's own name, or for a file the only entry",
    ),
]


def diagnose(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="One recording: CSV, WAV, .npy or .mat.")
    ],
    config: Config = DEFAULT_CONFIG,
    sensor: Sensor = None,
    rpm: Annotated[
        float | None,
        typer.Option(
            min=0.01, max=1e6, help="The shaft's speed.", show_default="the file's or the sensor's"
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="IMAGE", help="Draw the envelope spectrum: .png, .svg or .pdf."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Name the fault in one recording, with no baseline."""
    from agent.diagnosis import naming
    from simulator.recordings.runs import measure_file, report_contradiction
    from simulator.recordings.trends import is_trend_table
    from simulator.recordings.waveforms import read_recording

    if plot:
        require("train", "--plot")
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise typer.BadParameter("name a .png, .svg or .pdf file", param_hint="--plot")
    settings = load_settings(config)
    if sensor is None and len(settings.sensors) > 1:
        raise typer.BadParameter(
            "the settings have several sensors; name one", param_hint="--sensor"
        )
    entry = settings.sensor(sensor) if sensor else settings.sensors[0]
    if is_trend_table(file):
        raise RecordingError(f"{file} is a trend table, and naming a fault takes a waveform")
    recording = read_recording(file)
    recording.shaft_rpm = rpm or recording.shaft_rpm or entry.shaft_rpm
    frame = recording.frame(entry)
    report_contradiction(file, frame, entry)
    reading = measure_file(file, frame, entry)
    faults_hz = entry.geometry.fault_frequencies_hz(recording.shaft_rpm)
    found = naming.diagnose(reading.signals, faults_hz, search_bands=True)
    for warning in reading.warnings:
        log.warning("%s", warning)
    if plot:
        from bearingwatch.spectrum_plot import draw_spectrum

        draw_spectrum(found, faults_hz, file.name, plot)
    if as_json:
        say_json(
            {
                "fault": found.fault,
                "evidence": found.evidence,
                "candidates": found.candidates,
                "expected_hz": faults_hz,
                "indicators": reading.channels,
                "warnings": reading.warnings,
            }
        )
        return
    verdict = (
        evidence_text(found.evidence)
        if found.evidence
        else "no fault is named; the evidence is too weak"
    )
    say(f"{file.name}: {verdict}", "bold")
    say(
        "Channel {}, demodulated from {:g} to {:g} Hz.".format(
            found.channel, *found.envelope.band_hz
        )
    )
    if found.candidates:
        header = [
            "Candidate",
            "Harmonics, dB above the floor",
            "Expected Hz",
            "Found Hz",
            "Sidebands",
            "Depth",
        ]
        say_table(header, map(_candidate_row, found.candidates), labels=2)


def _candidate_row(each: Evidence) -> list[str]:
    harmonics = " ".join(f"{line.order}×:{line.height_db:.0f}" for line in each.harmonics)
    figures = (
        f"{each.expected_hz:.1f}",
        f"{each.found_hz:.1f}",
        str(len(each.sidebands)),
        f"{each.depth:.2f}",
    )
    return [each.fault, harmonics, *figures]
