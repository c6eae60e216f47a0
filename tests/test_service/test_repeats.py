"""What a repeat is, what a backlog is, and what silence is."""

import time

import pytest

from agent.frames.native import encode_binary
from agent.mqtt import connection
from agent.storage.journal import Journal
from tests.harness.agents import SYNTHETIC, agent_thread
from tests.harness.client import TOPICS
from tests.harness.waiting import wait_for
from tests.test_service.inputs import FRAMES, settle, small_frames

pytestmark = pytest.mark.usefixtures("needs_mosquitto")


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
    monkeypatch.setattr(connection, "QUIET_S", 0.4)
    monkeypatch.setattr(connection, "POLL_S", 0.02)
    monkeypatch.setattr(Journal, "append", lambda *given: (time.sleep(0.5), append(*given)))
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
