import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from agent.messages import encode
from bearingwatch.notifier import Notifier
from tests.harness.agents import Background, agent_thread, cli, write_config
from tests.harness.client import TOPICS
from tests.harness.fleets import FAILING, assess
from tests.harness.waiting import wait_for

FRAMES = list(FAILING.frames())
ALERTS = [alert for each in assess(FAILING) for alert in each.alerts]


@pytest.fixture
def webhook():
    """A server that fails as often as `failures` says, and keeps what it accepts."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.failures -= 1
            server.received += [body] * (server.failures < 0)
            self.send_response(200 if server.failures < 0 else 503)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.failures, server.received, server.url = (
            0,
            [],
            f"json://127.0.0.1:{server.server_port}/hook",
        )
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def shown(listener, count):
    wait_for(lambda: listener.out.count("\n") >= count, "alerts")
    return [(each["sensor"], each["event"]) for each in map(json.loads, listener.out.splitlines())]


def test_standing_alerts_are_shown_on_joining_and_filters_hold(tmp_path, broker, client):
    with agent_thread(write_config(tmp_path, broker)):
        for name, count in (("pump-mild", 50), ("pump-bad", 70), ("fan", 70)):
            client.send(name, FRAMES[:count])
        client.status("fan", frame=70)
        with Background(
            tmp_path,
            "alerts",
            "--broker",
            broker,
            "--json",
            "--sensor",
            "pump*",
            "--severity",
            "critical",
        ) as listener:
            listener.wait_for_log("Listening")
            shown(listener, 1)
            cli("ack", "fan", "--broker", broker)
            cli("shelve", "pump-bad", "--for", "2h", "--broker", broker)
            assert shown(listener, 2) == [("pump-bad", "raised"), ("pump-bad", "shelved")]
            assert listener.stop() == 0


def test_a_durable_listener_catches_up_and_drops_repeats(tmp_path, mosquitto, client):
    listener = Background(
        tmp_path, "alerts", "--broker", mosquitto.url, "--json", "--durable", "night"
    )
    topic = TOPICS.sensor("pump", "alert")
    with listener:
        listener.wait_for_log("Listening")
        client.publish(topic, encode(ALERTS[0]))
        shown(listener, 1)
        listener.stop()
    for alert in (ALERTS[0], ALERTS[-1], ALERTS[-1]):
        client.publish(topic, encode(alert))
    client.publish(topic, json.loads(encode(ALERTS[0])) | {"id": "last", "event": "cleared"})
    with listener:
        assert shown(listener, 2) == [("pump", "escalated"), ("pump", "cleared")]


def test_alerts_are_forwarded_though_the_service_fails_at_first(tmp_path, broker, client, webhook):
    webhook.failures = 1
    with Background(tmp_path, "alerts", "--broker", broker, "--notify", webhook.url) as listener:
        listener.wait_for_log("Listening")
        client.publish(TOPICS.sensor("pump", "alert"), encode(ALERTS[-1]))
        (message,) = wait_for(lambda: webhook.received, "a notification")
    assert (message["title"], message["message"]) == (
        "pump: critical alert escalated",
        ALERTS[-1].text,
    )
    assert "trying again" in listener.log
    assert "outer race damage" in listener.out


def test_a_dead_service_is_given_up_on_and_tried_once_for_each_later_alert(webhook, caplog):
    notifier, webhook.failures = Notifier([webhook.url], retry_delays_s=[0, 0]), 4
    for alert in (ALERTS[0], ALERTS[0], ALERTS[-1]):
        notifier.send(alert, lambda: False)
    assert caplog.text.count("giving up") == 2
    assert [each["type"] for each in webhook.received] == ["failure"]
