"""What the agent writes, holds and takes to start, beside the release, on real frames."""

import argparse
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import psutil

from agent.storage.database import FILE_NAME
from benchmarks.common import report, say_machine
from benchmarks.site import Site, trees
from tests.harness.agents import ROOT, Background, write_config
from tests.harness.client import TOPICS, Client
from tests.harness.mosquitto import OPEN_AND_DURABLE, Mosquitto
from tests.harness.waiting import PATIENCE_S

LONE_FRAMES = 4000  # Two laps of the journal at 40 sensors, and so several checkpoints.
BURST = 200
TEN_YEARS = 10 * 525_600  # Frames, at one a minute.
BROKER = OPEN_AND_DURABLE.replace("persistence true", "")

Figures = dict[str, float]
Feed = Callable[[int, int], None]


@contextmanager
def site_at_work(tree: Path, folder: Path, sensors: int) -> Iterator[tuple[Background, Feed]]:
    """Yield a running agent, and a function that sends it so many frames, so many at a time."""
    site, sent = Site(sensors), 0
    with (
        Mosquitto(folder / "broker", BROKER) as broker,
        Client(broker.url, [TOPICS.sensor("+", "status")]) as client,
        site.install(tree, folder, broker.url) as agent,
    ):

        def feed(count: int, at_a_time: int) -> None:
            nonlocal sent
            for _ in range(count // at_a_time):
                for _ in range(at_a_time):
                    client.session.publish(*site.message(sent))
                    sent += 1
                while message := client.session.receive(PATIENCE_S):
                    if site.number_of(message.payload) == sent - 1:
                        break
                else:
                    raise TimeoutError(agent.log)

        agent.wait_for_log("connected to")
        yield agent, feed


def writes(tree: Path, folder: Path) -> Figures:
    with site_at_work(tree, folder, 40) as (agent, feed):
        process, written_kb = psutil.Process(agent.process.pid), []
        feed(40, 1)
        for at_a_time in (1, BURST):
            before = process.io_counters().write_bytes
            feed(LONE_FRAMES, at_a_time)
            written_kb.append((process.io_counters().write_bytes - before) / LONE_FRAMES / 1000)
    return {
        "kB written for a frame that arrives alone, 40 sensors": written_kb[0],
        "kB written for a frame of a backlog": written_kb[1],
    }


def memory(tree: Path, folder: Path) -> Figures:
    figures = {}
    for sensors in (40, 1000):
        with site_at_work(tree, folder / str(sensors), sensors) as (agent, feed):
            feed(3000, 10)
            figures[f"Resident MB, {sensors} sensors"] = agent.resident_mb
            feed(5 * BURST, BURST)
            figures[f"Resident MB, {sensors} sensors, after a backlog"] = agent.resident_mb
    return figures


def starts(tree: Path, folder: Path) -> Figures:
    """Times are the processor's, which is nearly all of a start."""
    with Mosquitto(folder / "empty", BROKER) as broker:
        config = write_config(folder / "empty", broker.url)
        cache = str(folder / "kernels")
        first = Background(config.parent, "run", "--config", config, NUMBA_CACHE_DIR=cache)
        with first.use(tree):
            figures = {"First start, with an empty kernel cache, s": _ready_s(first)}
    with site_at_work(tree, folder, 40) as (agent, feed):

        def restart(
            end: Callable[[], object], meanwhile: Callable[[], None] = lambda: None
        ) -> float:
            end()
            meanwhile()
            agent.start()
            return _ready_s(agent)

        feed(1800, BURST)
        figures["Restart after a kill, 40 sensors, s"] = restart(agent.kill)
        figures["Restart after a stop, s"] = restart(agent.stop)
        past = partial(_add_history, folder / "state" / FILE_NAME)
        figures["The same, with ten years of one sensor's history, s"] = restart(agent.stop, past)
    return figures


def size(tree: Path, folder: Path) -> Figures:
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    pip = [folder / "bin" / "pip", "install", "-qq", "-c", ROOT / "constraints.txt", tree]
    subprocess.run(list(map(str, pip)), check=True)
    return {"The base install, MB": sum(each.lstat().st_size for each in folder.rglob("*")) / 1e6}


def _ready_s(agent: Background) -> float:
    while "connected to" not in agent.log and agent.process.poll() is None:
        time.sleep(0.01)
    return float(sum(psutil.Process(agent.process.pid).cpu_times()[:2]))


def _add_history(path: Path) -> None:
    """Copy a row into the past. None is pruned, so this is 29 times what the defaults keep."""
    with closing(sqlite3.connect(path)) as connection, connection:
        names = [row[1] for row in connection.execute("PRAGMA table_info(history)")]
        changed = {"landmark": "n % 100 = 0", "sequence": "-n", "frame": "frame - n"}
        connection.execute(
            "WITH RECURSIVE past (n) AS (SELECT ? UNION ALL SELECT n - 1 FROM past WHERE n > 1)"
            f" INSERT INTO history SELECT {', '.join(changed.get(each, each) for each in names)}"
            " FROM past, (SELECT * FROM history WHERE sensor = 's0' LIMIT 1)",
            (TEN_YEARS,),
        )


PARTS = {each.__name__: each for each in (writes, memory, starts, size)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parts = parser.parse_args().only
    say_machine()
    results: dict[str, Figures] = {}
    for label, tree in trees().items():
        for part in parts:
            with tempfile.TemporaryDirectory() as folder:
                results.setdefault(label, {}).update(PARTS[part](tree, Path(folder)))
    before, now = results.values()
    report(
        "Two channels of 32,768 float32 samples, through Mosquitto",
        ["What", *results, "Ratio"],
        [
            [what, f"{before[what]:.1f}", f"{now[what]:.1f}", f"{now[what] / before[what]:.2f}"]
            for what in now
        ],
    )


if __name__ == "__main__":
    main()
