"""What the benchmarks share: the recordings, a fair stopwatch, and a way to print."""

import platform
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from agent.frames.frame import Frame
from agent.settings.schema import SensorSettings
from bearingwatch.terminal import say, say_table
from simulator.recordings.discovery import find_runs
from simulator.recordings.runs import Run
from tests.harness.recordings import VARIABLE, XJTU, data_folder, rig_settings
from trainer.data.cache import default_folder
from trainer.data.lives import Life, extract_lives
from trainer.workers import Workers


def data() -> Path:
    return data_folder() or sys.exit(f"set {VARIABLE} to the folder of real recordings")


def xjtu_run(name: str) -> tuple[Run, SensorSettings]:
    run = next(run for run in find_runs([data() / XJTU]) if run.name == name)
    return run, rig_settings("xjtu").sensor(name)


def xjtu_frames(name: str) -> tuple[list[Frame], SensorSettings]:
    run, sensor = xjtu_run(name)
    return [frame for _, frame in run.frames(sensor)], sensor


def lives_in(folder: str, rig: str) -> list[Life]:
    return extract_lives(
        find_runs([data() / folder]), rig_settings(rig), Workers(None), default_folder()
    )


def best_times_s(*contenders: Callable[[], object], rounds: int = 7) -> list[float]:
    """Return each one's quickest round. They take turns, so that both meet the same machine."""
    times_s = [[_timed(each) for each in contenders] for _ in range(rounds + 1)]
    return [min(column) for column in zip(*times_s, strict=True)]


def report(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1
) -> None:
    say()
    say(title, "bold")
    say_table(header, ([str(cell) for cell in row] for row in rows), labels)


def say_machine() -> None:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    cores = f"{len(names)} × {names[0]}" if names else platform.processor()
    say(f"{cores}, {platform.machine()}, Python {platform.python_version()}")


def _timed(work: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    work()
    return time.perf_counter() - start_s
