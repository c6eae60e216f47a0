"""The agent's connection. Its callbacks run on paho's thread, and only hand things over."""

import logging
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from agent.messages import Health, encode
from agent.mqtt import make_client, refusal, unreachable
from agent.service.inbox import Inbound, Inbox
from agent.settings.schema import Settings
from agent.topics import Topics

log = logging.getLogger(__name__)

FILTERS_PER_REQUEST = 8  # The most that AWS IoT Core takes.


class Link:
    """Keeps a persistent session subscribed, and acknowledges only when told to."""

    def __init__(self, settings: Settings, inbox: Inbox) -> None:
        self.connections = 0
        self.ready_since_s: float | None = None  # Monotonic. None unless subscribed.
        self.problem: str | None = "not yet connected to the broker"
        self.refused: dict[str, str] = {}
        self.confirmed: deque[int] = deque()  # The ids of publications that the broker has.
        self._broker, self._inbox = settings.broker, inbox
        self._filters: set[str] = set()
        self._stale: set[str] = set()
        self._requests: dict[int, list[str]] = {}
        self._live_connection: int | None = None
        self._lock = threading.RLock()
        self._is_closing = False

        client = self._client = make_client(
            settings.broker, f"bearingwatch-{settings.agent_id}", durable=True, manual_ack=True
        )
        will = encode(Health(agent_id=settings.agent_id, status="offline"))
        client.will_set(Topics(settings.topic_prefix).health(settings.agent_id), will, 1, True)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = self._on_publish

    @property
    def is_ready(self) -> bool:
        return self.ready_since_s is not None

    def start(self) -> None:
        self._client.loop_start()

    def subscribe(self, filters: set[str], stale: set[str]) -> None:
        """Listen to `filters` from now on, and make the broker forget `stale` ones."""
        with self._lock:
            added, self._filters, self._stale = filters - self._filters, filters, stale
            self.refused = {each: why for each, why in self.refused.items() if each in filters}
            if self._live_connection is not None:
                self._request(added)

    def acknowledge(self, messages: Iterable[Inbound]) -> None:
        """Acknowledge in order of arrival. Ids from an earlier connection mean nothing now."""
        with self._lock:
            for message in messages:
                if message.qos and message.connection == self._live_connection:
                    self._client.ack(message.mid, message.qos)

    def publish(self, topic: str, payload: bytes, retain: bool) -> int:
        """Publish at QoS 1, and return the id that will turn up in `confirmed`."""
        return self._client.publish(topic, payload, 1, retain).mid

    def close(self) -> None:
        self._is_closing = True
        self._inbox.close()
        self._client.disconnect()
        self._client.loop_stop()

    def _request(self, filters: set[str]) -> None:
        for group in _groups(filters):
            _, mid = self._client.subscribe([(each, 1) for each in group])
            if mid is not None:
                self._requests[mid] = group
        for group in _groups(self._stale):
            self._client.unsubscribe(group)

    def _on_connect(self, _c: Client, _u: Any, flags: Any, reason: ReasonCode, _p: Any) -> None:
        if reason.is_failure:
            self._report(refusal(self._broker, reason))
            return
        if self.connections and not flags.session_present:
            log.warning("the broker has forgotten our session, and any frames that it had queued")
        with self._lock:
            self.connections += 1
            self._live_connection = self.connections
            self._requests, self.refused = {}, {}
            self._request(self._filters)

    def _on_subscribe(
        self, _c: Client, _u: Any, mid: int, reasons: list[ReasonCode], _p: Any
    ) -> None:
        with self._lock:
            for each, reason in zip(self._requests.pop(mid, ()), reasons, strict=False):
                if reason.is_failure:
                    why = f"the broker refused the subscription to {each}: {reason}; check its ACL"
                    self.refused = self.refused | {each: why}
                    log.error("%s", why)
            if not self._requests and not self.is_ready:
                self.ready_since_s, self.problem = time.monotonic(), None
                log.info(
                    "connected to %s, with %d subscriptions", self._broker.url, len(self._filters)
                )
        self._inbox.wake()

    def _on_connect_fail(self, _c: Client, _u: Any) -> None:
        # paho passes no error, but calls this while it is handling one.
        self._report(unreachable(self._broker, sys.exception()))

    def _on_disconnect(self, _c: Client, _u: Any, _f: Any, reason: ReasonCode, _p: Any) -> None:
        with self._lock:
            was_live, self._live_connection = self._live_connection is not None, None
            self.ready_since_s = None
        if self._is_closing:
            return
        if was_live:
            self._report(
                f"lost the broker at {self._broker.url}: {reason}; "
                "if this keeps happening, is another agent using this agent_id?"
            )
        elif "refused" not in (self.problem or ""):
            self._report(
                f"the broker at {self._broker.url} closed the connection unanswered; "
                "check the URL's scheme, and whether it wants a client certificate"
            )

    def _on_message(self, _c: Client, _u: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        self._inbox.put(
            Inbound(
                topic,
                bytes(message.payload),
                time.time(),
                message.qos,
                message.mid,
                self.connections,
                bool(message.dup),
                bool(message.retain),
            )
        )

    def _on_publish(self, _c: Client, _u: Any, mid: int, reason: ReasonCode, _p: Any) -> None:
        if reason.is_failure:
            log.error("the broker refused one of our messages: %s; check its ACL", reason)
        self.confirmed.append(mid)

    def _report(self, problem: str) -> None:
        self.problem = problem
        log.warning("%s; trying again", problem)


def _groups(filters: set[str]) -> list[list[str]]:
    ordered, size = sorted(filters), FILTERS_PER_REQUEST
    return [ordered[start : start + size] for start in range(0, len(ordered), size)]
