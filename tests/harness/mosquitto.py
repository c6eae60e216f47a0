"""A Mosquitto of our own, on a free loopback port."""

import getpass
import os
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path
from typing import Self

from simulator.broker import free_port
from tests.harness.waiting import wait_for

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH')}{os.pathsep}/usr/sbin")
OPEN_AND_DURABLE = """
listener {port} 127.0.0.1
allow_anonymous true
persistence true
persistence_location {folder}/
max_queued_messages 100000
set_tcp_nodelay true
"""


class Mosquitto:
    """`settings` may name {port} and {folder}. It runs within a `with` block."""

    def __init__(self, folder: Path, settings: str = OPEN_AND_DURABLE) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        self.configure(settings)
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def log(self) -> str:
        return self._log.read_text()

    def configure(self, settings: str) -> None:
        """Write the settings for the next start."""
        settings = settings.replace("{port}", str(self.port))
        settings = settings.replace("{folder}", str(self._config.parent))
        self._config.write_text(f"user {getpass.getuser()}\n{settings}")

    def reload(self) -> None:
        """Have it read its ACL again."""
        self._signal(signal.SIGHUP, "Reloading config")

    def save(self) -> None:
        """Have it write its queues to the disk, as it does once a minute."""
        saved = self._config.with_name("mosquitto.db")
        saved.unlink(missing_ok=True)
        self._signal(signal.SIGUSR1, "Saving in-memory database")
        wait_for(saved.exists, "Mosquitto's save")

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def start(self) -> None:
        with self._log.open("a") as log:
            self._process = subprocess.Popen([str(MOSQUITTO), "-c", self._config], stderr=log)
        wait_for(self._is_listening, "Mosquitto")

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()

    def _signal(self, number: int, answer: str) -> None:
        before = self.log.count(answer)
        if self._process:
            self._process.send_signal(number)
        wait_for(lambda: self.log.count(answer) > before, answer)

    def _is_listening(self) -> bool:
        if self._process and self._process.poll() is not None:
            raise RuntimeError(self.log)
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def bridge_to(central: Mosquitto) -> str:
    """Return the bridge's settings in deploy/, less TLS and the password."""
    bridge = (Path(__file__).parents[2] / "deploy" / "mosquitto" / "bridge.conf").read_text()
    bridge = re.sub(r"(?m)^(bridge_cafile|remote_username|remote_password) .*", "", bridge)
    return re.sub(r"(?m)^address .*", f"address 127.0.0.1:{central.port}", bridge)
