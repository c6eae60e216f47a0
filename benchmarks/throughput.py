"""Frames a second through Mosquitto with durable commits, beside a bare subscriber.

For the rate, the subscriber is held while frames queue, so that no publisher takes a core.
"""

import gc
import signal
import statistics
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from paho.mqtt.client import Client as Paho
from paho.mqtt.client import MQTTMessage

from agent.mqtt import make_client
from agent.settings.schema import BrokerSettings
from benchmarks.common import report, say_machine
from benchmarks.site import LEARNED_FRAMES, Site
from tests.harness.agents import agent_process
from tests.harness.client import TOPICS, Client
from tests.harness.mosquitto import Mosquitto
from tests.harness.waiting import PATIENCE_S, wait_for

SENSORS = 1000
FRAMES = 6000
ROUNDS = 3
BROKER = """
listener {port} 127.0.0.1
allow_anonymous true
max_queued_messages 100000
max_inflight_messages 64
set_tcp_nodelay true
"""


class Stopwatch:
    """Notes when each message comes, and does no more with it."""

    def __init__(self, url: str, topic: str, qos: int) -> None:
        self.arrivals: list[tuple[float, MQTTMessage | None]] = []
        self._client = make_client(BrokerSettings(url=url))
        self.is_running = threading.Event()
        self.is_running.set()
        subscribed = threading.Event()
        self._client.on_connect = lambda client, *_: client.subscribe(topic, qos)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = self._note
        self._client.loop_start()
        subscribed.wait(PATIENCE_S)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def answers(self) -> dict[int, float]:
        """Return when each frame's status came, by the frame's number in the site."""
        answers = {}
        for time_s, message in self.arrivals:
            if message:
                frame = int(message.payload.partition(b'"frame":')[2].partition(b",")[0])
                sensor = int(message.topic.split("/")[2][1:])
                answers[(frame - LEARNED_FRAMES - 2) * SENSORS + sensor] = time_s
        return {number: time_s for number, time_s in answers.items() if number >= 0}

    def wait_for_answers(self, count: int) -> dict[int, float]:
        wait_for(lambda: len(self.arrivals) >= SENSORS + count, "statuses")
        wait_for(lambda: len(self.answers()) >= count, "statuses", pause_s=0.5)
        return self.answers()

    def _note(self, _client: Paho, _userdata: object, message: MQTTMessage) -> None:
        self.is_running.wait()
        self.arrivals.append((time.perf_counter(), None if message.qos else message))


def queue_frames(site: Site, url: str) -> None:
    with Client(url, ()) as sensors:
        for number in range(FRAMES):
            sensors.publish(*site.message(number, SENSORS))


def bare_rate(site: Site, folder: Path) -> float:
    with Mosquitto(folder, BROKER) as broker:
        bare = Stopwatch(broker.url, TOPICS.sensor("+", "frame"), 1)
        bare.is_running.clear()
        queue_frames(site, broker.url)
        start_s = time.perf_counter()
        bare.is_running.set()
        wait_for(lambda: len(bare.arrivals) == FRAMES, "frames")
        bare.close()
    return FRAMES / (bare.arrivals[-1][0] - start_s)


def agent_rate(site: Site, folder: Path) -> float:
    with Mosquitto(folder, BROKER) as broker:
        audience = Stopwatch(broker.url, TOPICS.sensor("+", "status"), 0)
        with agent_process(site.install(folder, SENSORS, broker.url)) as agent:
            wait_for(lambda: len(audience.arrivals) >= SENSORS, "the retained state")
            agent.process.send_signal(signal.SIGSTOP)
            queue_frames(site, broker.url)
            start_s = time.perf_counter()
            agent.process.send_signal(signal.SIGCONT)
            answers = audience.wait_for_answers(FRAMES)
        audience.close()
    return FRAMES / (max(answers.values()) - start_s)


def latencies_ms(site: Site, folder: Path, per_s: float) -> list[float]:
    """Return the median and the 99th percentile, from when a frame was due to its status."""
    with Mosquitto(folder, BROKER) as broker, Client(broker.url, ()) as sensors:
        audience = Stopwatch(broker.url, TOPICS.sensor("+", "status"), 0)
        with agent_process(site.install(folder, SENSORS, broker.url)):
            wait_for(lambda: len(audience.arrivals) >= SENSORS, "the retained state")
            due_s = time.perf_counter() + np.arange(FRAMES) / per_s
            for number in range(FRAMES):
                time.sleep(max(due_s[number] - time.perf_counter(), 0))
                sensors.session.publish(*site.message(number, SENSORS))
            answers = audience.wait_for_answers(FRAMES)
        audience.close()
    delays_s = [time_s - due_s[number] for number, time_s in answers.items()]
    return list(1000 * np.quantile(delays_s, [0.5, 0.99]))


def main() -> None:
    say_machine()
    site = Site()
    gc.freeze()  # Else this process's own pauses would be taken for the agent's.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rounds = [
            (bare_rate(site, folder / f"bare{each}"), agent_rate(site, folder / f"agent{each}"))
            for each in range(ROUNDS)
        ]
        bare, ours = map(statistics.median, zip(*rounds, strict=True))
        median_ms, p99_ms = latencies_ms(site, folder / "latency", ours / 2)
    rows = [
        ["A bare paho subscriber, frames a second", f"{bare:.0f}"],
        ["The agent, frames a second", f"{ours:.0f}"],
        ["Its share of the bare rate", f"{ours / bare:.2f}"],
        ["Latency at half the agent's rate: median, ms", f"{median_ms:.1f}"],
        ["and 99th percentile, ms", f"{p99_ms:.1f}"],
    ]
    report(
        f"{SENSORS} sensors, two channels of 32,768 float32 samples",
        ["What", f"Median of {ROUNDS}"],
        rows,
    )


if __name__ == "__main__":
    main()
