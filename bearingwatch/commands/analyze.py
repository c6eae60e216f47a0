"""The `analyze` command: what the agent would say of recorded runs, with no broker."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from agent.errors import SettingsError
from agent.settings.schema import SensorSettings, Settings
from bearingwatch.commands.options import OptionalConfig, Runs, sensor_name, settings_if_any
from bearingwatch.terminal import note, say_json, track
from bearingwatch.terminal.timeline import Timeline

if TYPE_CHECKING:
    from agent.monitor.assessment import Assessment
    from agent.prognosis.model import Model
    from simulator.recordings.runs import Run, Step

log = logging.getLogger(__name__)


class _Subject(NamedTuple):
    run: "Run"
    entry: SensorSettings
    name: str


def analyze(
    runs: Runs,
    config: OptionalConfig = None,
    sensor: Annotated[
        str | None,
        typer.Option(
            parser=sensor_name,
            metavar="ID",
            help="Whose settings to use.",
            show_default="the entry that a run's name matches, or for a lone run the only entry",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one status message a line.")
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write an HTML report. With several runs, each run's name is added to FILE.",
        ),
    ] = None,
) -> None:
    """Show what the agent would say of recorded runs.

    Runs whose entries share a machine are assessed together, in time order.
    """
    from agent.prognosis.model_file import load_model
    from simulator.recordings.discovery import find_runs
    from simulator.recordings.runs import by_machine

    if report and report.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter("name an .html file", param_hint="--report")
    settings = settings_if_any(config, sensor)
    found = find_runs(runs)
    if not settings:
        note("There is no settings file, so each run is assessed alone, with the defaults.")
        settings = Settings(sensors=(SensorSettings(id="*"),))
    subjects = [
        _Subject(run, _entry(settings, run, sensor, len(found) == 1), sensor or run.sensor_name)
        for run in found
    ]
    reports = _report_paths(report, found) if report else None
    model_at = cache(load_model)  # Runs often share a model.
    for places in by_machine([each.entry for each in subjects]):
        group = _told_apart([subjects[place] for place in places])
        _analyze_together(group, model_at, as_json, reports and [reports[each] for each in places])


def _entry(settings: Settings, run: "Run", sensor: str | None, is_lone: bool) -> SensorSettings:
    if sensor:
        return settings.sensor(sensor)
    try:
        return run.settings(settings)
    except SettingsError as error:
        if is_lone and len(settings.sensors) == 1:
            return settings.sensors[0]
        raise SettingsError(f"{error}; --sensor names the entry to use") from None


def _told_apart(group: list[_Subject]) -> list[_Subject]:
    """The sensors of one machine need names of their own, which their runs can lend."""
    names = _unique([each.run.name for each in group])
    is_distinct = len({each.name for each in group}) == len(group)
    return group if is_distinct else [a._replace(name=b) for a, b in zip(group, names, strict=True)]


def _report_paths(report: Path, runs: Sequence["Run"]) -> list[Path]:
    report.parent.mkdir(parents=True, exist_ok=True)
    names = _unique([re.sub(r"[^\w.-]+", "_", each.name) for each in runs])
    return [report] if len(runs) == 1 else [report.with_stem(f"{report.stem}-{n}") for n in names]


def _unique(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [f"{each}-{place}" if counts[each] > 1 else each for place, each in enumerate(names, 1)]


def _analyze_together(
    group: list[_Subject],
    model_at: Callable[[Path], "Model"],
    as_json: bool,
    reports: list[Path] | None,
) -> None:
    from agent.frames.frame import Frame

    builders = []
    if reports:
        from agent.page.report import ReportBuilder

        builders = [ReportBuilder(each.entry, each.run.name) for each in group]
    timeline = None if as_json else Timeline([each.name for each in group], group[0].entry)
    warned: set[tuple[int, str]] = set()
    for place, step, assessment in _assess(group, model_at):
        status = assessment.status
        for warning in status.warnings:
            if (kind := (place, re.sub(r"[\d.]+", "", warning))) not in warned:
                warned.add(kind)
                log.warning("%s, frame %d: %s", group[place].run.name, status.frame, warning)
        if timeline:
            timeline.add(status, assessment.alerts)
        else:
            say_json(status)
        if builders:
            frame = step.content if isinstance(step.content, Frame) else None
            builders[place].add(assessment, frame)
    if timeline:
        timeline.finish()
    for builder, path in zip(builders, reports or (), strict=True):
        path.write_text(builder.html(), encoding="utf-8")
        note(f"Wrote {path}.")


def _assess(
    group: list[_Subject], model_at: Callable[[Path], "Model"]
) -> Iterator[tuple[int, "Step", "Assessment"]]:
    """Yield each assessment in time order, with its run's place in the group."""
    from agent.monitor.machines import Machines
    from agent.monitor.monitor import Monitor
    from simulator.recordings.runs import interleave

    machines = Machines()
    monitors = [
        Monitor(entry, model_at(entry.model) if entry.model else None, name=name)
        for _, entry, name in group
    ]
    for monitor in monitors:
        machines.add(monitor)
    steps = interleave(each.run.steps(each.entry) for each in group)
    if all(each.run.files for each in group):
        total = sum(len(each.run.files) for each in group)
        steps = track(steps, total, group[0].entry.machine or group[0].name)
    for place, step in steps:
        if assessment := step.assess(monitors[place], machines.neighbours(monitors[place])):
            yield place, step, assessment
