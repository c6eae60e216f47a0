"""An embedded MQTT broker on a free loopback port, for the demo and for tests without Mosquitto."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from amqtt.broker import Broker

START_TIMEOUT_S = 30.0
STOP_TIMEOUT_S = 5.0


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Run a broker on a thread for the length of the block, and yield its URL."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    address = f"127.0.0.1:{free_port()}"
    started: Future[None] = Future()
    stop = threading.Event()
    thread = threading.Thread(
        target=lambda: asyncio.run(_serve(address, started, stop)), name="broker", daemon=True
    )
    thread.start()
    try:
        started.result(START_TIMEOUT_S)
        yield f"mqtt://{address}"
    finally:
        stop.set()
        thread.join(2 * STOP_TIMEOUT_S)


async def _serve(address: str, started: Future[None], stop: threading.Event) -> None:
    try:
        broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": address}},
                "plugins": {
                    "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                },
            }
        )
        await broker.start()
    except Exception as error:
        started.set_exception(error)
        return
    started.set_result(None)
    while not stop.is_set():
        await asyncio.sleep(0.1)
    with suppress(TimeoutError):
        await asyncio.wait_for(broker.shutdown(), STOP_TIMEOUT_S)
