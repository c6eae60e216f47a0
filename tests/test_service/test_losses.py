"""The manual's "What can be lost": the rows that the other files here do not cover."""

import sqlite3
import threading
from contextlib import closing

import pytest

from agent.frames.native import encode_binary
from agent.storage.database import Database
from agent.storage.journal import Journal
from tests.harness.agents import agent_thread, write_config
from tests.harness.client import TOPICS, Client
from tests.harness.mosquitto import OPEN_AND_DURABLE, Mosquitto
from tests.harness.waiting import wait_for
from tests.test_service.inputs import FRAMES, alarm_frame, fetch, settle, small_frames

pytestmark = pytest.mark.usefixtures("needs_mosquitto")


def test_a_commit_is_synced_to_the_disk(tmp_path):
    with closing(Database(tmp_path)) as database:
        assert database.connection.execute("PRAGMA synchronous").fetchone() == (2,)


def test_frames_at_qos_0_are_lost_while_the_agent_is_away(configure, client):
    config, frames = configure(), small_frames(4)
    with agent_thread(config):
        pass
    for frame in frames[:3]:
        client.session.publish(TOPICS.sensor("pump", "frame"), encode_binary(frame), qos=0)
    client.send("pump", frames[3:])
    with agent_thread(config):
        assert settle(client)["frame"] == 1


def test_frames_at_qos_0_that_find_no_room_are_dropped_and_counted(configure, client, tmp_path):
    with agent_thread(configure(limits={"inbox_mb": 0.02})) as agent:
        with closing(sqlite3.connect(tmp_path / "state" / "bearingwatch.db")) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            for frame in FRAMES[:10]:
                client.session.publish(TOPICS.sensor("pump", "frame"), encode_binary(frame), qos=0)
            assert client.health(lambda each: each["rejected"].get("overload"))["overloaded"]
        counts = agent.counts
        wait_for(lambda: counts.events["frames"] + counts.rejected["overload"] == 10, "the rest")


def test_under_mqtt_3_a_forbidden_alert_is_lost_but_stands_in_the_status(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite #\ntopic deny bearingwatch/sensors/+/alert\n")
    with (
        Mosquitto(tmp_path, OPEN_AND_DURABLE + "acl_file {folder}/acl\n") as server,
        Client(server.url) as client,
        agent_thread(write_config(tmp_path, server.url)) as agent,
    ):
        client.send("pump", FRAMES[: alarm_frame()])
        assert client.status("pump", frame=alarm_frame())["alerts"]
        assert (client.alerts("pump"), agent.obstacle()) == ([], None)


@pytest.mark.parametrize(("retain", "load"), [(False, None), (True, 12)])
def test_a_restart_forgets_context_that_is_not_retained(configure, client, retain, load):
    config = configure({"id": "pump", "context": {"load": {"topic": "plc/amps"}}})
    with agent_thread(config):
        client.publish("plc/amps", b"12", retain=retain)
        client.send("pump", FRAMES[:1])
        assert client.status("pump", frame=1)["load"] == 12
    with agent_thread(config):
        client.health(lambda each: each["status"] == "online" and not each["frames"])
        client.send("pump", FRAMES[1:2])
        assert client.status("pump", frame=2)["load"] == load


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


@pytest.mark.parametrize(
    ("limit", "cause"),
    [("max_page_count = 1", "the disk is full"), ("query_only = 1", "read-only")],
)
def test_a_disk_that_refuses_is_named_and_its_frames_wait(
    configure, client, monkeypatch, limit, cause
):
    append, is_refusing = Journal.append, threading.Event()

    def append_unless_refusing(journal, commit):
        if is_refusing.is_set():
            with closing(sqlite3.connect(":memory:")) as other:  # For SQLite's own error.
                other.executescript(f"PRAGMA {limit}; CREATE TABLE more (pages)")
        append(journal, commit)

    monkeypatch.setattr(Journal, "append", append_unless_refusing)
    with agent_thread(configure({"max_messages_per_s": 0.05}, http={"port": 0})) as agent:
        is_refusing.set()
        client.send("pump", FRAMES[:3])
        assert client.problem(cause)
        status, text = fetch(f"{agent.page_url}healthz")
        assert (status, cause in text, client.statuses("pump")) == (503, True, [])
        is_refusing.clear()
        client.status("pump", frame=3)
    assert [each["frame"] for each in client.statuses("pump")] == [1, 2, 3]
