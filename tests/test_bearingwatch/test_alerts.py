import json
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from msgspec import structs

from agent.messages import Health, encode, read_message
from agent.settings.schema import BrokerSettings
from agent.text import iso_time
from bearingwatch.alerting import gateways, subscriber
from bearingwatch.alerting.gateways import Gateways
from bearingwatch.alerting.notifier import Notifier
from bearingwatch.alerting.spool import Spool, digest
from bearingwatch.alerting.subscriber import Interest, Subscriber, notification_of
from tests.harness.agents import Background, agent_thread, write_config
from tests.harness.client import TOPICS
from tests.harness.fleets import FAILING, assess
from tests.harness.mosquitto import OPEN_AND_DURABLE, Mosquitto, bridge_to
from tests.harness.scripted import ScriptedBroker
from tests.harness.terminal import command
from tests.harness.waiting import wait_for

FRAMES = list(FAILING.frames(1.7e9))
ALERTS = [alert for each in assess(FAILING) for alert in each.alerts]
CRITICAL = assess(FAILING)[-1].status


@pytest.fixture
def webhook():
    with serving() as server:
        yield server


@contextmanager
def listening(url, spool=None, interest=None):
    """Yield what a subscriber on a thread has shown, and what it has handed on to be sent."""
    own = Spool(None)
    alerts, sent, ready = [], [], threading.Event()
    listener = Subscriber(
        TOPICS, interest or Interest(), spool or own, lambda a, _: alerts.append(a), sent.append
    )
    thread = threading.Thread(target=listener.run, args=(BrokerSettings(url=url), None, ready.set))
    thread.start()
    try:
        wait_for(ready.is_set, "the subscriber")
        yield alerts, sent
    finally:
        listener.stop()
        thread.join()
        own.close()


def online(agent_id="east", age_s=0.0, **fields):
    return Health(agent_id=agent_id, status="online", time=iso_time(time.time() - age_s), **fields)


@contextmanager
def serving():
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
        for name, count in (("pump-mild", ALERTS[0].frame), ("pump-bad", 70), ("fan", 70)):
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
            command("ack", "fan", "--broker", broker)
            command("shelve", "pump-bad", "--for", "2h", "--broker", broker)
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
    options = ("--broker", broker, "--notify", webhook.url, "--advice")
    with Background(tmp_path, "alerts", *options) as listener:
        listener.wait_for_log("Listening")
        client.publish(
            TOPICS.sensor("pump", "alert"), encode(structs.replace(ALERTS[-1], name="Feed pump"))
        )
        (message,) = wait_for(lambda: webhook.received, "a notification")
    assert (message["title"], message["message"]) == (
        "Feed pump (pump): critical alert escalated",
        f"{ALERTS[-1].text}\n\nAdvice: {ALERTS[-1].advice}",
    )
    assert "trying again" in listener.log
    assert "critical escalated" in listener.out


def test_a_dead_target_delays_no_other_and_is_owed_across_a_restart(tmp_path, webhook):
    notifications = [notification_of(each) for each in ALERTS]
    assert [each.body for each in notifications] == [each.text for each in ALERTS]
    titles, webhook.failures = [each.title for each in notifications], 10**6
    with serving() as other:
        urls = [webhook.url, other.url]
        with (
            closing(Spool(tmp_path / "s.db")) as spool,
            closing(Notifier(urls, spool, [0.001])) as notifier,
        ):
            for each in notifications:
                notifier.send(each)
            wait_for(lambda: len(other.received) == len(titles), "the target that works")
            wait_for(lambda: webhook.failures < 10**6 - 20, "many tries")
        webhook.failures = 0
        with closing(Spool(tmp_path / "s.db")) as spool, closing(Notifier(urls, spool)) as notifier:
            notifier.send(notifications[-1])  # As a standing alert is, at every start.
            wait_for(lambda: len(webhook.received) == len(titles), "what was owed")
    assert [[each["title"] for each in server.received] for server in (webhook, other)] == [
        titles
    ] * 2


def test_a_target_is_owed_only_the_latest_notifications(monkeypatch):
    monkeypatch.setattr("bearingwatch.alerting.spool.KEPT", 3)
    with closing(Spool(None)) as spool:
        for name in "abcde":
            spool.owe(["mail"], notification_of(ALERTS[0])._replace(id=name, episode=name))
        assert [each.id for each in spool.owed("mail")] == ["c", "d", "e"]


def test_what_the_first_release_forwarded_is_not_sent_again(tmp_path):
    (tmp_path / "s.txt").write_text(f"{digest(ALERTS[0].id)}\n")
    with closing(Spool(tmp_path / "s.db")) as spool:
        owed = [spool.owe(["mail"], notification_of(each)) for each in (ALERTS[0], ALERTS[-1])]
        assert (ALERTS[0].id in spool, owed) == (True, [[], ["mail"]])


def test_an_alert_that_was_lost_on_the_way_is_found_in_the_next_status(broker, client, monkeypatch):
    monkeypatch.setattr(subscriber, "LATE_ALERT_S", 0.0)
    with listening(broker) as (alerts, sent):
        client.publish(TOPICS.sensor("pump", "status"), encode(CRITICAL))
        wait_for(lambda: sent, "the standing alert")
    assert [each.id for each in alerts] == [each.last_id for each in CRITICAL.alerts]


def test_standing_alerts_are_fetched_by_name_where_a_wildcard_gets_no_retained_message():
    retained = {TOPICS.sensor("pump", "status"): encode(CRITICAL)}
    live = {TOPICS.health("+"): (TOPICS.health("east"), encode(online(alerting=["pump"])))}
    with (
        ScriptedBroker(retained=retained, live=live) as server,
        listening(server.url) as (alerts, _),
    ):
        assert wait_for(lambda: alerts, "the standing alert")[0].severity == "critical"


def test_a_gateway_is_lost_once_when_its_health_stops_and_back_when_it_resumes():
    watch = Gateways()
    watch.hear(online(claims=["pump-*"]), 0)
    assert [len(list(watch.newly_lost(now_s))) for now_s in (90, 101, 200)] == [0, 1, 0]
    assert watch.hear(online(), 300)


def test_a_gateway_that_only_restarts_or_has_a_wrong_clock_is_not_lost():
    watch = Gateways()
    watch.hear(online(age_s=9999), 0, age_s=9999)
    watch.hear(Health(agent_id="west", status="offline"), 28)
    assert not list(watch.newly_lost(30))
    assert not any(watch.hear(online(name, age_s=9969), 30) for name in ("east", "west"))
    assert not list(watch.newly_lost(100))


def test_people_are_told_of_a_will_once_and_only_for_their_own_sensors(
    tmp_path, broker, client, monkeypatch
):
    monkeypatch.setattr(gateways, "WILL_GRACE_S", 0.0)
    for name in ("east", "west"):
        will = Health(agent_id=name, status="offline", claims=[f"{name}-1"])
        client.publish(TOPICS.health(name), encode(will), retain=True)
    with closing(Spool(tmp_path / "s.db")) as spool:
        with listening(broker, spool, Interest(("east-*",))) as (_, first):
            wait_for(lambda: len(spool.lost_gateways()) == 2, "the losses")
        with listening(broker, spool, Interest(("east-*",))) as (_, second):
            client.publish(TOPICS.health("east"), encode(online()))
            wait_for(lambda: second, "the return")
    assert [each.title for each in first + second] == [
        "Gateway east is lost",
        "Gateway east is back",
    ]
    assert "(east-1)" in first[0].body


def test_a_bridged_gateway_that_dies_with_its_broker_is_reported(
    tmp_path, mosquitto, client, monkeypatch
):
    monkeypatch.setattr(gateways, "LOST_AFTER_S", 1.0)
    monkeypatch.setattr(gateways, "FIRST_WAIT_S", 1.0)
    with (
        Mosquitto(tmp_path / "gateway", OPEN_AND_DURABLE + bridge_to(mosquitto)) as gateway,
        agent_thread(write_config(tmp_path, gateway.url)),
    ):
        client.health(lambda each: each["status"] == "online")
        gateway.kill()
    with listening(mosquitto.url) as (_, sent):
        assert wait_for(lambda: sent, "the loss")[0].title == "Gateway gateway-1 is lost"
    last = read_message(encode(client.health(bool)), Health)
    assert (last.status, last.is_lost(time.time()), last.is_lost(time.time() + 120)) == (
        "online",
        False,
        True,
    )
