"""A base install's size, start and memory, and how its costs grow with history and with sensors."""

import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import psutil

from agent.storage.database import Database
from benchmarks.common import best_times_s, report, say_machine
from benchmarks.site import LEARNED_FRAMES, Site
from simulator.broker import free_port
from tests.harness.agents import ROOT, Background
from tests.harness.client import Client
from tests.harness.mosquitto import Mosquitto

FRAMES = 3000
CASES = [(100, 0), (1000, 0), (100, 10_000), (100, 1_000_000)]  # Sensors, and frames of history.


class Costs(NamedTuple):
    """`frame_ms` is the agent's processor time, and `written_kb` what it sent to the disk."""

    ready_s: float
    resident_mb: float
    frame_ms: float
    written_kb: float
    lone_written_kb: float
    page_ms: float


def base_install(folder: Path) -> tuple[Path, float]:
    """Install with no extras, and return the command and the size in MB."""
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    pip: list[str | Path] = [
        folder / "bin" / "pip",
        "install",
        "-qq",
        "-c",
        ROOT / "constraints.txt",
        ROOT,
    ]
    subprocess.run(pip, check=True)
    return folder / "bin" / "bearingwatch", sum(
        each.lstat().st_size for each in folder.rglob("*")
    ) / 1e6


def add_history(state_dir: Path, count: int) -> None:
    """Give the first sensor a long past, copied from its first row, as the agent would keep it."""
    with closing(Database(state_dir)) as database, database.transaction():
        database.connection.execute(
            "WITH RECURSIVE past (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM past WHERE n < ?)"
            " INSERT INTO history SELECT sensor, n % 100 = 0, -n, run_id, frame - n, time, age_s,"
            " state, shaft_rpm, level_g, kl, threshold, indicators"
            " FROM past, (SELECT * FROM history WHERE sensor = 's0' LIMIT 1)",
            (count,),
        )


def costs(site: Site, command: Path, folder: Path, sensors: int, history: int) -> Costs:
    port = free_port()
    with Mosquitto(folder / "broker") as broker, Client(broker.url) as client:
        config = site.install(
            folder, sensors, broker.url, http={"port": port}, storage={"history_frames": 10**7}
        )
        agent = Background(folder, "run", "--config", config)
        agent.command = [str(command), "run", "--config", str(config)]

        def feed(first: int, count: int) -> None:
            for number in range(first, first + count):
                client.publish(*site.message(number, sensors))
                if number % 500 == 499 or number == first + count - 1:
                    client.status(
                        f"s{number % sensors}", frame=LEARNED_FRAMES + 2 + number // sensors
                    )

        with agent:
            agent.wait_for_log("connected to")
            feed(0, sensors)
            agent.stop()
        if history:
            add_history(folder / "state", history)
        start_s = time.perf_counter()
        with agent:
            agent.wait_for_log("connected to")
            ready_s, process = time.perf_counter() - start_s, psutil.Process(agent.process.pid)
            feed(sensors, sensors)
            busy_s, written = sum(process.cpu_times()[:2]), process.io_counters().write_bytes
            feed(2 * sensors, FRAMES)
            busy_s, batched = (
                sum(process.cpu_times()[:2]) - busy_s,
                process.io_counters().write_bytes,
            )
            for number in range(1000):
                feed(2 * sensors + FRAMES + number, 1)
            lone, resident_mb = process.io_counters().write_bytes - batched, agent.resident_mb
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            views = [f"http://127.0.0.1:{port}/api/{each}" for each in ("fleet", "sensor?name=s0")]
            (page_s,) = best_times_s(lambda: [opener.open(each).read() for each in views])
    return Costs(
        ready_s,
        resident_mb,
        1000 * busy_s / FRAMES,
        (batched - written) / FRAMES / 1000,
        lone / 1e6,
        1000 * page_s,
    )


def main() -> None:
    say_machine()
    site = Site()
    with tempfile.TemporaryDirectory() as name:
        command, size_mb = base_install(Path(name) / "venv")
        results = [
            costs(site, command, Path(name) / str(place), *case) for place, case in enumerate(CASES)
        ]
    report(
        "The agent from a base install, with a warm cache",
        [
            "Sensors",
            "History",
            "Ready, s",
            "Resident, MB",
            "CPU a frame, ms",
            "kB written a frame",
            "kB, one a commit",
            "Page, ms",
        ],
        [
            [*case, *(f"{each:.2f}" for each in result)]
            for case, result in zip(CASES, results, strict=True)
        ],
        labels=0,
    )
    # A burst leaves freed memory behind, so compare with the leanest of the small sites.
    small_mb = min(each.resident_mb for each in (results[0], *results[2:]))
    further_kb = 1000 * (results[1].resident_mb - small_mb) / (CASES[1][0] - CASES[0][0])
    report(
        "Size",
        ["What", ""],
        [["Each further sensor, kB", f"{further_kb:.0f}"], ["The install, MB", f"{size_mb:.0f}"]],
    )


if __name__ == "__main__":
    main()
