"""A short-lived or listening MQTT client, for every command other than `run`."""

import queue
import sys
import threading
import time
import uuid
from collections.abc import Iterable
from types import TracebackType
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.reasoncodes import ReasonCode

from agent.errors import BrokerError
from agent.messages import Command, Reply, encode, read_message
from agent.mqtt import make_client, refusal, unreachable
from agent.settings.schema import BrokerSettings
from agent.topics import Topics

CONNECT_TIMEOUT_S = 10.0
CONFIRM_TIMEOUT_S = 30.0


def new_command_id() -> str:
    return uuid.uuid4().hex


class Session:
    """Connects and subscribes on entry, or raises BrokerError. Later, it reconnects by itself.

    With a `durable_id` the broker queues messages while we are away, and each must be `settle`d.
    What `fleeting` filters match comes at QoS 0, and so is not queued.
    """

    def __init__(
        self,
        broker: BrokerSettings,
        filters: Iterable[str] = (),
        durable_id: str | None = None,
        fleeting: Iterable[str] = (),
    ) -> None:
        self.problem: str | None = None
        self._broker = broker
        self._filters = dict.fromkeys(filters, 1) | dict.fromkeys(fleeting, 0)
        self._messages: queue.Queue[MQTTMessage] = queue.Queue()
        self._answered = threading.Event()
        self._current: set[int] = set()  # The ids that came over the present connection.
        self._is_durable = durable_id is not None
        client = self._client = make_client(
            broker,
            durable_id or f"bearingwatch-{uuid.uuid4().hex[:10]}",
            durable=self._is_durable,
            manual_ack=self._is_durable,
        )
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_connect_fail = lambda *_: self._answer(unreachable(broker, sys.exception()))
        client.on_disconnect = self._on_disconnect

    def __enter__(self) -> Self:
        self._client.loop_start()
        if not self._answered.wait(CONNECT_TIMEOUT_S) or self.problem:
            problem = self.problem or unreachable(self._broker, None)
            self.__exit__(None, None, None)
            raise BrokerError(problem)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def receive(self, timeout_s: float) -> MQTTMessage | None:
        try:
            return self._messages.get(timeout=max(timeout_s, 0))
        except queue.Empty:
            return None

    def settle(self, message: MQTTMessage) -> None:
        """Tell the broker that a durable session has dealt with a message."""
        if id(message) in self._current:
            self._current.discard(id(message))
            self._client.ack(message.mid, message.qos)

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> MQTTMessageInfo:
        return self._client.publish(topic, payload, 1, retain)

    def confirm(self, sent: MQTTMessageInfo) -> None:
        """Wait until the broker has a message, or raise BrokerError."""
        try:
            sent.wait_for_publish(CONFIRM_TIMEOUT_S)
            if sent.is_published():
                return
        except RuntimeError:
            pass
        raise BrokerError(
            f"the broker at {self._broker.url} did not take a message; "
            "has it stopped, or is the message beyond its size limit?"
        )

    def ask(self, topics: Topics, name: str, command: Command, timeout_s: float) -> Reply | None:
        """Send a command and wait for its reply, to whose topic we must be subscribed."""
        self.publish(topics.sensor(name, "command"), encode(command))
        deadline_s = time.monotonic() + timeout_s
        while message := self.receive(deadline_s - time.monotonic()):
            is_reply = message.topic == topics.sensor(name, "reply")
            reply = read_message(message.payload, Reply) if is_reply else None
            if reply and reply.id == command.id:
                return reply
        return None

    def _answer(self, problem: str | None) -> None:
        self.problem = problem
        self._answered.set()

    def _on_connect(self, client: Client, _u: Any, _f: Any, reason: ReasonCode, _p: Any) -> None:
        if reason.is_failure:
            self._answer(refusal(self._broker, reason))
        elif self._filters:
            client.subscribe(list(self._filters.items()))
        else:
            self._answer(None)

    def _on_subscribe(
        self, _c: Client, _u: Any, _m: int, reasons: list[ReasonCode], _p: Any
    ) -> None:
        refused = [
            each for each, why in zip(self._filters, reasons, strict=False) if why.is_failure
        ]
        self._answer(f"the broker refused the subscription to {refused[0]}" if refused else None)

    def _on_message(self, _c: Client, _u: Any, message: MQTTMessage) -> None:
        if self._is_durable and message.qos:
            self._current.add(id(message))
        self._messages.put(message)

    def _on_disconnect(self, *_: Any) -> None:
        self._current = set()
        self._answer(self.problem or f"the broker at {self._broker.url} closed the connection")
