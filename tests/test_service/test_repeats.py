"""What a repeat is, what a backlog is, and what silence is."""

import sqlite3
import threading
import time
from contextlib import closing

import pytest

from agent.frames.native import encode_binary
from agent.mqtt import connection
from agent.storage.journal import Journal
from tests.harness.agents import SYNTHETIC, agent_thread, write_config
from tests.harness.client import TOPICS, Client
from tests.harness.mosquitto import OPEN_AND_DURABLE, Mosquitto
from tests.harness.waiting import wait_for
from tests.test_service.inputs import FRAMES, small_frames

pytestmark = pytest.mark.usefixtures("needs_mosquitto")


def settle(client, sensor="pump"):
    """Return a sensor's status once all that was sent before has been handled."""
    assert client.command(sensor, "acknowledge")["id"]
    return client.statuses(sensor)[-1]


@pytest.mark.parametrize("stamped", [True, False])
def test_a_backlog_that_a_crashed_broker_restores_counts_once(
    configure, mosquitto, client, stamped
):
    config, frames = configure(), small_frames(301, stamped=stamped)
    with agent_thread(config):
        pass
    client.send("pump", frames[:300])
    mosquitto.save()
    with agent_thread(config) as agent:
        drained = client.status("pump", frame=300)
        mosquitto.kill()
        mosquitto.start()
        wait_for(lambda: agent.counts.events["repeats"] >= 300, "the backlog again")
        wait_for(lambda: client.session.problem is None, "the client")
        client.send("pump", frames[300:])
        assert client.status("pump", frame=301)["age_s"] == drained["age_s"] + 60
    assert agent.counts.events["frames"] == 301


def test_a_backlog_is_no_flood_but_a_flood_is(configure, client):
    config, frames = configure({"max_messages_per_s": 0.1}), small_frames(60)
    with agent_thread(config):
        pass
    client.send("pump", frames[:40])
    with agent_thread(config) as agent:
        client.status("pump", frame=40)
        assert not agent.counts.rejected
        client.send("pump", frames[40:])
        assert 46 <= settle(client)["frame"] < 60
    assert list(agent.counts.rejected) == ["flood"]


def test_a_backlog_is_no_flood_on_a_gateway_that_is_slow_to_commit(configure, client, monkeypatch):
    config, append = configure({"max_messages_per_s": 0.01}), Journal.append
    with agent_thread(config):
        pass
    client.send("pump", small_frames(70))
    monkeypatch.setattr(connection, "QUIET_S", 0.15)
    monkeypatch.setattr(connection, "POLL_S", 0.02)
    monkeypatch.setattr(Journal, "append", lambda *given: (time.sleep(0.25), append(*given)))
    with agent_thread(config) as agent:
        wait_for(lambda: agent.counts.rejected or agent.counts.events["frames"] == 70, "the end")
    assert not agent.counts.rejected


def test_overlapping_topics_count_a_frame_once(configure, client):
    entries = [
        SYNTHETIC | {"id": name, "payload": {"topic": topic}}
        for name, topic in (("fan-1", "plant/fan-1/vib"), ("pump*", "plant/{sensor}/vib"))
    ]
    with agent_thread(configure(sensors=entries)):
        for frame in small_frames(3, stamped=False):
            client.publish("plant/fan-1/vib", encode_binary(frame))
        assert settle(client, "fan-1")["frame"] == 3


@pytest.mark.parametrize("stamped", [True, False])
def test_a_retained_frame_that_is_new_is_assessed_once(configure, client, stamped):
    config, frames = configure(), small_frames(2, stamped=stamped)
    with agent_thread(config):
        client.send("pump", frames[:1])
        client.status("pump", frame=1)
    client.session.publish(
        TOPICS.sensor("pump", "frame"), encode_binary(frames[1]), retain=True, qos=0
    )
    client.publish("marker", b"")
    for _ in range(2):
        with agent_thread(config):
            assert settle(client)["frame"] == 2


def test_a_command_that_is_retained_while_the_agent_listens_is_obeyed_once(configure, client):
    config, order = configure(), {"id": "r", "action": "replace"}
    with agent_thread(config):
        client.send("pump", FRAMES[:1])
        client.publish(TOPICS.sensor("pump", "command"), order, retain=True)
        run_id = client.status("pump", frame=0)["run_id"]
    with agent_thread(config):
        assert settle(client)["run_id"] == run_id


@pytest.mark.parametrize("upset", ["reload", "broker", "restart"])
def test_silence_adds_up_over_upsets_that_come_sooner(configure, mosquitto, client, upset):
    config = configure({"id": "pump", "silence_s": 0.8})

    def listen_briefly_then_upset(agent):
        wait_for(lambda: agent.obstacle() is None, "a connection")
        time.sleep(0.25)  # The time spent listening is the subject here.
        if upset == "reload":
            agent.reload()
        elif upset == "broker":
            mosquitto.stop()
            mosquitto.start()
        return [each for each in agent.statuses().values() if each.state == "no_data"]

    def restarted():
        with agent_thread(config) as agent:
            return listen_briefly_then_upset(agent)

    if upset == "restart":
        assert wait_for(restarted, "the alert")
    else:
        with agent_thread(config) as agent:
            assert wait_for(lambda: listen_briefly_then_upset(agent), "the alert")


def test_a_locked_database_and_a_full_inbox_leave_the_health_able_to_say_why(
    configure, client, tmp_path
):
    config = configure(limits={"inbox_mb": 0.02})
    with agent_thread(config):
        with closing(sqlite3.connect(tmp_path / "state" / "bearingwatch.db")) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            client.send("pump", FRAMES[:30])
            assert client.problem("locked")
            assert client.health(lambda each: each["overloaded"])["status"] == "online"
        client.status("pump", frame=30)
        assert client.health(lambda each: not each["problems"])
        assert "offline" not in [
            each["status"] for each in client.heard(TOPICS.health("gateway-1"))
        ]
    frames = [each["frame"] for each in client.statuses("pump")]
    assert (frames, set(frames)) == (sorted(frames), set(range(1, 31)))
    assert client.statuses("pump")[-1]["age_s"] == 29 * 60


def test_frames_that_a_crashed_broker_had_not_saved_are_lost_and_show_as_a_gap(
    configure, mosquitto, client
):
    config, frames = configure(), small_frames(8)
    with agent_thread(config):
        pass
    client.send("pump", frames[:2])
    mosquitto.save()
    client.send("pump", frames[2:7])
    mosquitto.kill()
    mosquitto.start()
    with Client(mosquitto.url) as after, agent_thread(config):
        after.send("pump", frames[7:])
        assert after.status("pump", frame=3)["gap_s"] == 5 * 60
        assert after.health(lambda each: each["gaps"] == 1)


def test_a_full_queue_at_the_broker_drops_the_newest_frames(tmp_path, protocol):
    with (
        Mosquitto(tmp_path, OPEN_AND_DURABLE.replace("100000", "5")) as server,
        Client(server.url) as client,
    ):
        config, frames = write_config(tmp_path, server.url, protocol=protocol), small_frames(40)
        with agent_thread(config):
            pass
        client.send("pump", frames)
        with agent_thread(config):
            client.status("pump")
            last = settle(client)
    assert 1 < last["frame"] < 40
    assert last["age_s"] == 60 * (last["frame"] - 1)


def test_a_full_disk_is_named_and_its_frames_wait(configure, client, monkeypatch):
    append, is_full = Journal.append, threading.Event()

    def append_unless_full(journal, commit):
        if is_full.is_set():
            with closing(sqlite3.connect(":memory:")) as tiny:
                tiny.executescript("PRAGMA max_page_count = 1; CREATE TABLE more (pages)")
        append(journal, commit)

    monkeypatch.setattr(Journal, "append", append_unless_full)
    with agent_thread(configure()):
        is_full.set()
        client.send("pump", FRAMES[:3])
        assert client.problem("the disk is full")
        assert client.statuses("pump") == []
        is_full.clear()
        client.status("pump", frame=3)
    assert [each["frame"] for each in client.statuses("pump")] == [1, 2, 3]
