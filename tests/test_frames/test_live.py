"""Payloads as firmware sends them, through a real broker to the agent."""

import json

import numpy as np

from agent.monitor.clock import COUNTER_WARNING
from tests.harness.agents import agent_thread, write_config
from tests.harness.client import TOPICS

WAVES = np.random.default_rng(0).normal(0, 0.1, (30, 640)).round(3).tolist()
LIST = ",".join(map(str, WAVES[0]))
UNTIDY = {
    "padded": f'{{"samples": [{LIST}]}}\0\0',
    "nan": f'{{"samples": [{LIST}], "temperature": nan}}',
    "text": json.dumps({"samples": list(map(str, WAVES[0]))}),
    "bare": LIST,
    "unset-clock": json.dumps({"samples": WAVES[0], "time": "0000-00-00 00:00:00"}),
    "rate": json.dumps({"samples": WAVES[0], "sample_rate_hz": "800Hz"}),
}


def test_untidy_payloads_and_a_counter_for_a_clock_are_assessed(tmp_path, broker, client):
    with agent_thread(write_config(tmp_path, broker)):
        for name, payload in UNTIDY.items():
            client.send(name, [payload.encode()])
        for minute, wave in enumerate(WAVES):
            frame = {"time": 5000 + 60_000 * minute, "samples": wave}
            client.publish(TOPICS.sensor("counter", "frame"), frame)
        counted = client.status("counter", frame=30)
        statuses = [client.status(name, frame=1) for name in UNTIDY]
    assert {round(each["features"]["x"]["rms"], 2) for each in statuses} == {0.1}
    assert min(each["time"] for each in (*statuses, counted)) > "2025"
    assert (round(counted["age_s"]), counted["warnings"].count(COUNTER_WARNING)) == (29 * 60, 1)


def test_a_sensor_of_levels_takes_its_load_and_rest_from_a_plc(tmp_path, broker, client):
    entry = {
        "id": "fan",
        "bearing": None,
        "shaft_rpm": None,
        "payload": {"topic": "fan", "format": "json", "indicator_fields": {"x": {"rms": "level"}}},
        "context": {"load": {"topic": "plc", "field": "amps"}, "running": {"topic": "plc/on"}},
    }
    client.publish("plc", {"amps": 12.5}, retain=True)
    with agent_thread(write_config(tmp_path, broker, entry)):
        client.publish("fan", {"level": 0.12})
        first = client.status("fan", frame=1)
        client.publish("plc/on", b"OFF")
        client.publish("fan", {"level": 0.11})
        second = client.status("fan", frame=2)
    assert (first["load"], first["state"], second["state"]) == (12.5, "learning", "stopped")
    assert [each for each in first["warnings"] if "running is missing" in each]
