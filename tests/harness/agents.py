"""The real agent, as a process or on a thread, and the real command line."""

import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import psutil
import yaml

from agent.service.agent import Agent
from agent.settings.loading import load_settings
from tests.harness.waiting import wait_for

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "bearingwatch"]
PROTOCOLS = ["3.1.1", "5"]
SYNTHETIC = {
    "id": "*",
    "bearing": "ldk-uer204",
    "shaft_rpm": 1800,
    "sample_rate_hz": 12_800,
    "interval_s": 60,
}


def write_config(
    folder: Path,
    url: str,
    sensor: dict[str, Any] | None = None,
    protocol: str = "3.1.1",
    **settings: Any,
) -> Path:
    """Write settings with one entry, which fits synthetic bearings unless `sensor` changes it."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "bearingwatch.yaml"
    broker, entry = {"url": url, "protocol": protocol}, SYNTHETIC | (sensor or {})
    path.write_text(yaml.safe_dump({"broker": broker, "sensors": [entry]} | settings))
    return path


def cli(*arguments: object, check: bool = True, **options: Any) -> subprocess.CompletedProcess[str]:
    """Run a command to its end. None may ever show a traceback."""
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )
    if "Traceback" in result.stderr or (check and result.returncode):
        raise RuntimeError(result.stderr)
    return result


class Background:
    """A command that runs within a `with` block, with its output in files."""

    def __init__(self, folder: Path, *arguments: object, **environment: str) -> None:
        self.command = [*COMMAND, *map(str, arguments)]
        self._environment, self._tree = os.environ | environment, ROOT
        self._out, self._log = (folder / f"{arguments[0]}.{kind}" for kind in ("out", "log"))

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def out(self) -> str:
        return self._out.read_text()

    @property
    def log(self) -> str:
        return self._log.read_text()

    @property
    def resident_mb(self) -> float:
        return float(psutil.Process(self.process.pid).memory_info().rss / 1e6)

    def use(self, tree: Path) -> Self:
        """Run the code in another tree, such as an earlier release's, from the next start."""
        self._environment, self._tree = self._environment | {"PYTHONPATH": str(tree)}, tree
        return self

    def start(self) -> None:
        with self._out.open("w") as out, self._log.open("w") as log:
            self.process = subprocess.Popen(
                self.command, stdout=out, stderr=log, env=self._environment, cwd=self._tree
            )

    def wait_for_log(self, text: str, count: int = 1) -> None:
        def is_there() -> bool:
            has_ended, is_found = self.process.poll() is not None, self.log.count(text) >= count
            if has_ended and not is_found:
                raise RuntimeError(self.log)
            return is_found

        wait_for(is_there, f"'{text}' in {self._log}")

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


@contextmanager
def agent_process(config: Path, **environment: str) -> Iterator[Background]:
    """Yield `bearingwatch run` once it is subscribed."""
    with Background(config.parent, "run", "--config", config, **environment) as agent:
        agent.wait_for_log("connected to")
        yield agent


@contextmanager
def agent_thread(config: Path, *, wait: bool = True) -> Iterator[Agent]:
    """Yield an agent in this process, which starts sooner than one of its own."""
    agent = Agent(load_settings(config), config)
    with ThreadPoolExecutor(1) as pool:
        finished = pool.submit(agent.run)
        try:
            wait_for(lambda: not wait or finished.done() or agent.obstacle() is None, "the agent")
            yield agent
        finally:
            agent.stop()
            finished.result()
