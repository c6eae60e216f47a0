import json
import logging
import signal
import socket
import sqlite3
import tempfile
import threading
from contextlib import closing

import jsonschema
import pytest
from jinja2 import Template

from agent.frames.frame import Frame
from agent.frames.native import encode_binary, encode_json
from agent.monitor.monitor import Monitor
from agent.mqtt.inbox import Inbound, Inbox
from agent.service.logs import MOST_ALIKE, RepeatLimiter
from agent.storage import logbook
from agent.storage.database import reading
from agent.text import iso_time
from tests.harness.agents import ROOT, SYNTHETIC, agent_process, agent_thread, write_config
from tests.harness.client import TOPICS, Client
from tests.harness.fleets import FAILING, HEALTHY
from tests.harness.waiting import wait_for
from tests.test_service.inputs import FRAMES, START_S, alone, as_json, fetch, small_frames


def render(template, status):
    return Template(template).render(value_json=status)


def test_many_sensors_in_either_encoding_get_what_a_monitor_alone_would_say(configure, client):
    with agent_thread(configure()):
        for failing, healthy in zip(FRAMES, HEALTHY.frames(START_S), strict=True):
            client.send("pump", [failing])
            client.send("fan", [encode_json(healthy)])
        assert client.status("fan", frame=70)["state"] == "healthy"
    assert client.statuses("pump") == [as_json(each.status) for each in alone()]
    assert [each["event"] for each in client.alerts("pump")][-1] == "escalated"


def test_real_messages_fit_the_published_schemas(configure, client, model_file):
    with agent_thread(configure({"model": str(model_file)})):
        client.send("pump", FRAMES)
        client.command("pump", "shelve", duration_s=60)
    client.health(lambda each: each["status"] == "offline")
    heard = {topic.rpartition("/")[2]: messages for topic, messages in client.everything().items()}
    heard |= {
        "frame": [json.loads(encode_json(FRAMES[0]))],
        "command": [{"id": 1, "action": "relearn"}],
    }
    assert len(heard) == 6
    for name, messages in heard.items():
        validator = jsonschema.Draft202012Validator(
            json.loads((ROOT / f"docs/schemas/{name}.json").read_text())
        )
        for message in messages:
            validator.validate(message)


def test_bad_frames_are_counted_and_logged_and_change_no_sensor(configure, client, caplog):
    bad = [b"", b"{", b'{"samples": [1, NaN]}', b"x" * 200_000]
    with agent_thread(configure({"id": "pump*"}, limits={"payload_mb": 0.1})):
        client.send("stranger", FRAMES[:1])
        client.send("pump", [FRAMES[0], *bad, FRAMES[1]])
        health = client.health(lambda each: each["frames"] == 2)
    reasons = ["empty", "malformed", "non_finite", "oversized", "unknown_sensor"]
    assert health["rejected"] == dict.fromkeys(reasons, 1)
    assert all(reason in caplog.text for reason in reasons)
    assert client.statuses("pump")[-1] == as_json(alone()[1].status)


def test_commands_are_answered_obeyed_once_and_outlast_a_restart(configure, client):
    config = configure()
    with agent_thread(config):
        assert "nothing has come" in client.command("pump", "acknowledge")["text"]
        client.send("pump", FRAMES[:60])
        assert client.command("pump", "acknowledge", by="kim")["ok"]
        assert not client.command("pump", "explode")["ok"]
    with agent_thread(config):
        client.send("pump", FRAMES[60:61])
        assert client.status("pump", frame=61)["alerts"][0]["acknowledged"]
        first = client.command("pump", "replace", id="once", outcome="failed")
        client.send("pump", HEALTHY.frames(most=2))
        assert client.command("pump", "replace", id="once", outcome="failed") == first
        assert client.statuses("pump")[-1]["frame"] == 2


def test_retained_frames_and_commands_are_not_obeyed_twice(configure, client, mosquitto):
    config, timeless = (
        configure(),
        {"samples": FRAMES[0].samples[0].tolist()},
    )
    with agent_thread(config):
        client.publish(TOPICS.sensor("pump", "frame"), timeless, retain=True)
        client.publish(
            TOPICS.sensor("pump", "command"), {"id": "r", "action": "replace"}, retain=True
        )
        run_id = client.status("pump", frame=0)["run_id"]
    with agent_thread(config):
        client.send("pump", FRAMES[1:2])
        assert client.command("pump", "relearn")["ok"]
    assert (client.statuses("pump")[-1]["frame"], client.statuses("pump")[-1]["run_id"]) == (
        1,
        run_id,
    )


def test_a_command_from_the_page_is_answered_and_published_like_any_other(configure, client):
    with agent_thread(configure()) as agent:
        client.send("pump", FRAMES[:1])
        client.status("pump", frame=1)
        reply = json.loads(
            agent.submit("pump", "command", b'{"id": 7, "action": "relearn"}').result()
        )
        assert reply["ok"]
        assert client.latest(TOPICS.sensor("pump", "reply"), bool) == reply
        assert as_json(agent.statuses()["pump"]) == client.statuses("pump")[-1]


def test_context_reaches_a_frame_and_is_no_rejected_message(configure, client):
    context = {"load": {"topic": "plc/pump", "field": "amps"}}
    with agent_thread(configure({"id": "pump", "context": context})) as agent:
        client.publish("plc/pump", {"amps": 12.5})
        client.send("pump", FRAMES[:1])
        assert client.status("pump", frame=1)["load"] == 12.5
    assert not agent.counts.rejected


@pytest.mark.usefixtures("needs_mosquitto")
@pytest.mark.parametrize(("qos", "loads"), [(1, [10, 20, 20]), (0, [None, None, 20])])
def test_a_backlog_gets_the_context_of_its_own_time_or_none(configure, client, qos, loads):
    config = configure({"id": "pump", "context": {"load": {"topic": "plc/amps"}}})
    with agent_thread(config):
        pass
    client.session.publish("plc/amps", b"10", retain=True, qos=qos)
    client.send("pump", small_frames(100)[:99])
    client.session.publish("plc/amps", b"20", retain=True, qos=qos)
    client.send("pump", small_frames(100)[99:])
    with agent_thread(config):
        client.status("pump", frame=100)
        client.send("pump", small_frames(101)[100:])
        client.status("pump", frame=101)
    assert [each["load"] for each in client.statuses("pump")[-3:]] == loads


def test_a_plc_says_how_fast_a_machine_turns_and_when_it_rests(configure, client):
    context = {
        "shaft_rpm": {"topic": "plc/{sensor}", "field": "hz", "scale": 30},
        "running": {"topic": "plc/{sensor}/on"},
    }
    first, second = small_frames(2)
    with agent_thread(configure({"context": context})):
        client.publish("plc/pump", {"hz": 50})
        client.send("pump", [first])
        turning = client.status("pump", frame=1)
        client.publish("plc/pump/on", b"OFF")
        client.send("pump", [second])
        assert client.status("pump", frame=2)["state"] == "stopped"
    assert (turning["shaft_rpm"], turning["speed_source"]) == (1500, "context")
    assert "running is missing" in str(turning["warnings"])


def test_a_sensor_that_sends_only_levels_alarms_and_its_alarm_can_be_called_no_fault(
    configure, client
):
    def send(numbers, rms):
        for number in numbers:
            levels = {"x": {"rms": rms * (1 + number % 5 / 100)}}
            frame = {"time": START_S + 60 * number, "indicators": levels}
            client.publish(TOPICS.sensor("fan", "frame"), frame)
        return client.status("fan", frame=number)

    def note(**fields):
        client.publish(TOPICS.sensor("fan", "note"), fields | {"by": "kim"})
        return client.latest(TOPICS.sensor("fan", "reply"), lambda each: each["id"] == fields["id"])

    config = configure(sensors=[{"id": "fan", "interval_s": 60}])
    with agent_thread(config):
        assert send(range(1, 81), 0.1)["state"] == "healthy"
        assert not note(id=1, no_fault=True)["ok"]
        assert send(range(81, 101), 0.5)["alerts"][0]["kind"] == "damage"
        assert note(id=2, text="New impeller")["ok"]
        assert note(id=3, no_fault=True)["ok"]
    with agent_thread(config) as agent:
        assert send(range(101, 131), 0.5)["state"] == "healthy"
    assert (client.alerts("fan")[-1]["event"], client.alerts("fan")[-1]["by"]) == ("cleared", "kim")
    with reading(agent.settings.state_dir) as connection:
        entries = [(each.action, each.text) for each in logbook.latest(connection, "fan")]
    assert entries == [("no_fault", ""), ("note", "New impeller")]


def test_on_one_machine_the_source_alarms_and_its_neighbour_gets_a_notice(configure, client):
    config = configure({"machine": "mill"})
    pairs = [
        (source, Frame(own.samples + 0.4 * source.samples, time_s=source.time_s))
        for source, own in zip(FRAMES, HEALTHY.frames(START_S), strict=True)
    ]
    for part in (pairs[:45], pairs[45:]):  # What each showed outlasts a restart.
        with agent_thread(config):
            for source, neighbour in part:
                client.send("drive-end", [source])
                client.send("far-end", [neighbour])
            far_end = client.status("far-end", time=iso_time(neighbour.time_s))
    assert client.statuses("drive-end")[-1]["state"] == "critical"
    assert "neighbour" in [each["kind"] for each in far_end["notices"]]
    assert client.alerts("far-end") == []
    on_its_own = Monitor(FAILING.settings())
    assert any(on_its_own.update(frame).alerts for _, frame in pairs)


def test_two_entries_with_one_topic_are_both_served(configure, client):
    entries = [
        SYNTHETIC | {"id": name, "channels": [channel], "payload": {"topic": "plant/mill"}}
        for name, channel in (("drive-end", "x"), ("far-end", "y"))
    ]
    with agent_thread(configure(sensors=entries)):
        client.publish("plant/mill", encode_binary(small_frames(1, channels=2)[0]))
        watched = [list(client.status(each["id"], frame=1)["features"]) for each in entries]
    assert watched == [["x"], ["y"]]


def test_a_shelf_ends_by_itself(configure, client):
    with agent_thread(configure({"id": "pump", "silence_s": 0.1})):
        client.status("pump", state="no_data")
        assert client.command("pump", "shelve", duration_s=0.2)["ok"]
        client.latest(TOPICS.sensor("pump", "alert"), lambda each: each["event"] == "updated")
    assert [each["event"] for each in client.alerts("pump")] == ["raised", "shelved", "updated"]


def test_a_frame_whose_result_cannot_be_stored_stops_no_other(configure, client, monkeypatch):
    save, config = Monitor.save, configure()
    monkeypatch.setattr(Monitor, "save", lambda each: 1 / 0 if each.name == "fan" else save(each))
    with agent_thread(config) as agent:
        for frame in FRAMES[:3]:
            for name in ("fan", "pump"):
                client.session.publish(TOPICS.sensor(name, "frame"), encode_binary(frame))
        assert client.status("pump", frame=3) == as_json(alone()[2].status)
    assert (agent.counts.rejected, agent.counts.events["frames"]) == ({"internal": 3}, 3)


def test_silence_is_noticed(configure, client):
    with agent_thread(configure({"id": "pump", "silence_s": 0.1})):
        assert client.status("pump", state="no_data")["alerts"][0]["kind"] == "no_data"


def test_frames_wait_while_the_database_cannot_be_written(configure, client, tmp_path, mosquitto):
    with agent_thread(configure(http={"port": 0})) as agent:
        with closing(sqlite3.connect(tmp_path / "state" / "bearingwatch.db")) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            client.send("pump", FRAMES[:3])
            wait_for(lambda: fetch(f"{agent.page_url}healthz")[0] == 503, "a failing health check")
            assert "locked" in fetch(f"{agent.page_url}healthz")[1]
        client.status("pump", frame=3)
        assert [each["frame"] for each in client.statuses("pump")] == [1, 2, 3]


def test_metrics_count_frames_and_states(configure, client):
    with agent_thread(configure(http={"port": 0})) as agent:
        client.send("pump", FRAMES[:3])
        wait_for(
            lambda: "bearingwatch_frames_total 3.0" in fetch(f"{agent.page_url}metrics")[1],
            "metrics",
        )
        assert 'bearingwatch_sensors{state="learning"} 1.0' in fetch(f"{agent.page_url}metrics")[1]
        assert fetch(f"{agent.page_url}healthz")[0] == 200


def test_two_agents_share_a_broker_and_report_a_sensor_that_both_claim(configure, client, tmp_path):
    east, west = (
        configure(
            folder=tmp_path / name,
            agent_id=name,
            sensors=[SYNTHETIC | {"id": each} for each in (f"{name}-1", "both")],
        )
        for name in ("east", "west")
    )
    with agent_thread(east) as first, agent_thread(west) as second:
        client.send("east-1", FRAMES[:2])
        client.send("west-1", FRAMES[:1])
        client.status("east-1", frame=2)
        client.status("west-1", frame=1)
        problems = client.health(lambda each: each["problems"], "east")["problems"]
    assert (first.counts.events["frames"], second.counts.events["frames"]) == (2, 1)
    assert problems == ["agent 'west' also claims 'both'"]


def test_home_assistant_is_told_of_each_sensor(configure, client, broker):
    config = configure(
        {"id": "pump 7", "name": "Feed pump", "area": "Boiler house"}, home_assistant=True
    )
    with Client(broker, ["homeassistant/#"]) as home, agent_thread(config):
        client.send("pump 7", FRAMES)
        status = client.status("pump 7", frame=70)
        ((topic, (device, *_)),) = wait_for(home.everything, "discovery").items()
    assert topic.startswith("homeassistant/device/bearingwatch_pump_7_")
    assert device["state_topic"] == TOPICS.sensor("pump 7", "status")
    gateway = device["components"].pop("gateway")
    shown = {
        name: render(each["value_template"], status) for name, each in device["components"].items()
    }
    assert (shown["state"], shown["damage"], float(shown["life"])) == (
        "critical",
        "ON",
        status["rul"]["median_s"],
    )
    assert (
        json.loads(render(device["components"]["life"]["json_attributes_template"], status))[
            "p10_s"
        ]
        == status["rul"]["p10_s"]
    )
    health = client.heard(gateway["state_topic"])[0]
    assert (render(gateway["value_template"], health), gateway["expire_after"]) == ("ON", 100)
    assert shown["advice"] == " ".join(each["advice"] for each in status["alerts"])[:255]
    assert (device["device"]["name"], device["device"]["suggested_area"]) == (
        "Feed pump",
        "Boiler house",
    )
    healthy = client.statuses("pump 7")[30]
    assert [
        render(device["components"][name]["value_template"], healthy)
        for name in ("life", "act_by", "advice")
    ] == ["None"] * 3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_process_tells_systemd_and_stops_cleanly(tmp_path, broker, client, number):
    config = write_config(tmp_path, broker, log={"format": "json"})
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        with agent_process(config, NOTIFY_SOCKET=f"{folder}/notify") as agent:
            assert [systemd.recv(64), systemd.recv(64)] == [b"READY=1", b"WATCHDOG=1"]
            agent.process.send_signal(number)
            assert agent.process.wait() == 0
    assert json.loads(agent.log.splitlines()[-1])["message"] == "stopped"
    client.health(lambda each: each["status"] == "offline")


def test_a_killed_agents_will_says_that_it_is_offline_and_whose_sensors_these_are(
    configure, mosquitto, client
):
    with agent_process(configure({"id": "pump-*"})):
        client.health(lambda each: each["status"] == "online")
    will = client.health(lambda each: each["status"] == "offline")
    assert (will["time"], will["claims"]) == (None, ["pump-*"])


def test_sighup_keeps_the_old_settings_when_the_new_are_bad(tmp_path, broker, client):
    with agent_process(write_config(tmp_path, broker, {"id": "pump"})) as agent:
        write_config(tmp_path, broker, {"id": "pump", "model": "absent.model"})
        agent.process.send_signal(signal.SIGHUP)
        agent.wait_for_log("keeping the old settings")
        client.send("pump", FRAMES[:1])
        client.status("pump", frame=1)
        write_config(tmp_path, broker, {"id": "pump", "machine_class": "medium_rigid"})
        agent.process.send_signal(signal.SIGHUP)
        agent.wait_for_log("reloaded")
        client.send("pump", [encode_binary(FRAMES[1])])
        assert client.status("pump", frame=2)["iso_zone"]


def test_a_full_inbox_holds_qos_1_back_drops_qos_0_and_says_so():
    inbox, message = Inbox(0.01), Inbound("a", b"x" * 6000, 0)
    producer = threading.Thread(target=lambda: [inbox.put(message) for _ in range(3)])
    producer.start()
    wait_for(lambda: inbox.overloaded, "overload")
    inbox.put(message._replace(qos=0))
    assert (len(inbox), inbox.take_dropped(), len(inbox.take(10, 0))) == (2, 1, 2)
    producer.join()
    assert len(inbox) == 1


def test_repeated_log_lines_are_limited_for_each_sensor():
    limiter = RepeatLimiter()
    records = [
        logging.makeLogRecord({"msg": "%s: bad", "args": (name,)}) for name in "a" * 100 + "b"
    ]
    assert sum(map(limiter.filter, records)) == MOST_ALIKE + 1
