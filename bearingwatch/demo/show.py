"""Run the demo: a broker, the real agent, and sensors that send to them."""

import secrets
import signal
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from msgspec import structs

from agent.errors import BrokerError
from agent.mqtt.session import Session
from agent.page.users import Users
from agent.service.agent import Agent
from agent.settings.schema import BrokerSettings, HttpSettings, Settings
from agent.topics import Topics
from bearingwatch.demo.cast import Cast, plant_cast, xjtu_cast
from bearingwatch.demo.commentary import Commentary
from bearingwatch.terminal import say
from simulator.broker import embedded_broker
from simulator.publisher import Manner, Publisher, reply_and_status_filters

START_TIMEOUT_S = 120.0
POLL_S = 0.05
QUIET_S = 0.7
NEVER_SILENT_S = 1e9  # The sensors stop sending when the replay ends, and that is no fault.


def run_demo(data: Path | None, *, stay: bool, seconds: float) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bearingwatch-")))
        cast = xjtu_cast(data, folder / "demo.model") if data else plant_cast()
        say(cast.description, "bold")
        for line in cast.story:
            say(line)
        say()
        say("Starting the agent. The first run also compiles its kernels.")
        settings = _settings(cast, stack.enter_context(embedded_broker()), folder)
        password = secrets.token_urlsafe(9)
        Users(settings.state_dir).add("demo", password)
        agent = stack.enter_context(_running(Agent(settings)))
        say(f"Broker: {settings.broker.url}")
        say(f"Status page: {agent.page_url}", "bold")
        say(f"To answer alerts there, log in as demo, with the password {password}")
        say("Times are in UTC.")
        say()
        _replay(cast, settings, cast.span_s / seconds if seconds else None)
        say(cast.description, "bold")
        if not stay:
            say("`bearingwatch demo --stay` keeps the page up.")
            say("`bearingwatch init` starts the settings for your own machines.")
            return
        say(f"The page stays at {agent.page_url} until Ctrl-C.")
        say(f"Log in as demo, with the password {password}")
        while True:
            time.sleep(1)


def _settings(cast: Cast, url: str, folder: Path) -> Settings:
    return Settings(
        agent_id=cast.agent_id,
        broker=BrokerSettings(url=url),
        state_dir=folder / "state",
        http=HttpSettings(port=0),
        sensors=tuple(structs.replace(each, silence_s=NEVER_SILENT_S) for each in cast.sensors),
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
    titles = {each.id: each.name or each.id for each in cast.sensors}
    topics, commentary = Topics(), Commentary(titles, cast.causes)
    with (
        Session(
            settings.broker, [topics.sensor("+", "status"), topics.sensor("+", "alert")]
        ) as audience,
        Session(settings.broker, reply_and_status_filters(topics, titles)) as sensors,
    ):
        manner = Manner(speed, patience_s=START_TIMEOUT_S, waits=True)
        Publisher(sensors, topics, manner).publish(
            cast.shots(), lambda: commentary.listen(audience, 0)
        )
        commentary.listen(audience, QUIET_S)
    say()
    say("At the end:", "bold")
    commentary.sum_up()
    say()
