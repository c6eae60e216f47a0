"""Run the demo: a broker, a trained model, the real agent, and its messages as they arrive."""

import signal
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from msgspec import structs

from agent.errors import BrokerError
from agent.messages import ALARMS, Alert, Status, read_message
from agent.prognosis.model_file import save_model
from agent.service.agent import Agent
from agent.session import Session
from agent.settings.schema import BrokerSettings, HttpSettings, Settings
from agent.topics import Topics
from bearingwatch.demo.cast import Cast, synthetic_cast, xjtu_cast
from bearingwatch.terminal import say, status_line, track
from simulator.broker import embedded_broker
from simulator.publisher import Manner, Publisher, reply_and_status_filters
from trainer.data.cache import default_folder
from trainer.data.lives import describe_endings, extract_lives
from trainer.models.fitting import fit
from trainer.models.recipe import Recipe
from trainer.workers import Workers

START_TIMEOUT_S = 120.0
POLL_S = 0.05
QUIET_S = 0.7
NEWS_EVERY = 10  # Frames, under an alarm.
NEVER_SILENT_S = 1e9  # The bearings stop sending when the replay ends, and that is no fault.


def run_demo(data: Path | None, *, stay: bool, seconds: float) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bearingwatch-")))
        start_s = round(time.time())
        cast = xjtu_cast(data, start_s) if data else synthetic_cast(folder / "runs", start_s)
        say(cast.description, "bold")
        say("Training. The first run also compiles the kernels.")
        workers = Workers(None if data else 1, track=track)
        lives = extract_lives(cast.training, cast.settings, workers, data and default_folder())
        save_model(fit(lives, Recipe()), folder / "demo.model")
        say(f"Trained on {describe_endings(lives)}")

        settings = _settings(cast, stack.enter_context(embedded_broker()), folder)
        agent = stack.enter_context(_running(Agent(settings)))
        say(f"Broker: {settings.broker.url}")
        say(f"Status page: {agent.page_url}", "bold")
        say("Replaying bearings that the model has not seen, by sensor and frame:")
        say()
        _replay(cast, settings, cast.span_s / seconds if seconds else None)
        say(cast.description, "bold")
        if not stay:
            say(
                "`bearingwatch demo --stay` keeps the page up. `bearingwatch init` starts your own."
            )
            return
        say(f"The page stays at {agent.page_url} until Ctrl-C.")
        while True:
            time.sleep(1)


def _settings(cast: Cast, url: str, folder: Path) -> Settings:
    model = folder / "demo.model"
    return Settings(
        agent_id="demo",
        broker=BrokerSettings(url=url),
        state_dir=folder / "state",
        http=HttpSettings(port=0),
        sensors=tuple(
            structs.replace(
                cast.settings.sensor(name), id=name, model=model, silence_s=NEVER_SILENT_S
            )
            for name in cast.names
        ),
    )


@contextmanager
def _running(agent: Agent) -> Iterator[Agent]:
    with ThreadPoolExecutor(1, "agent") as pool:
        finished = pool.submit(agent.run)
        try:
            deadline_s = time.monotonic() + START_TIMEOUT_S
            while (obstacle := agent.obstacle()) and not finished.done():
                if time.monotonic() > deadline_s:
                    raise BrokerError(obstacle)
                time.sleep(POLL_S)
            yield agent
        finally:
            agent.stop()
            finished.result()


def _replay(cast: Cast, settings: Settings, speed: float | None) -> None:
    topics, commentary = Topics(), _Commentary(cast.names)
    with (
        Session(
            settings.broker, [topics.sensor("+", "status"), topics.sensor("+", "alert")]
        ) as audience,
        Session(settings.broker, reply_and_status_filters(topics, cast.names)) as sensors,
    ):
        Publisher(sensors, topics, Manner(speed)).publish(
            cast.shots, lambda: commentary.listen(audience, 0)
        )
        commentary.listen(audience, QUIET_S)
    say()
    say("At the end:", "bold")
    for status in commentary.latest.values():
        say(status_line(status, commentary.width))


class _Commentary:
    """Prints each alert and change of state, and the life left now and then under an alarm."""

    def __init__(self, names: list[str]) -> None:
        self.latest: dict[str, Status] = {}
        self.width = max(map(len, names))
        self._alerts: list[Alert] = []

    def listen(self, session: Session, quiet_s: float) -> None:
        while message := session.receive(quiet_s):
            if alert := read_message(message.payload, Alert):
                self._alerts.append(alert)  # It comes just before the status that it explains.
            elif status := read_message(message.payload, Status):
                self._tell(status)

    def _tell(self, status: Status) -> None:
        before, self.latest[status.sensor] = self.latest.get(status.sensor), status
        is_due = status.condition in ALARMS and status.frame % NEWS_EVERY == 0
        if is_due or self._alerts or before is None or before.state != status.state:
            say(status_line(status, self.width))
        for alert in self._alerts:
            say(
                f"  Alert {alert.event}: {alert.text}",
                "red" if alert.severity == "critical" else "yellow",
            )
        self._alerts.clear()
