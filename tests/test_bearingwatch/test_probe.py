"""`probe` proposes settings under which the agent reads a sensor rightly."""

import base64
import json

import numpy as np
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from agent.frames.frame import Frame
from agent.frames.native import encode_binary
from agent.frames.routing import Router
from agent.mqtt.session import Session
from agent.settings.loading import load_settings
from agent.settings.schema import BrokerSettings
from agent.topics import Topics
from bearingwatch.commands.probe import probe
from bearingwatch.probe.report import reports
from bearingwatch.probe.trial import Message, decode

G = np.random.default_rng(0).normal([[0], [0], [1]], 0.1, (3, 600)).round(4)
X, XYZ = G[0].tolist(), dict(zip("xyz", G.tolist(), strict=True))
ROWS = [dict(zip("xyz", row, strict=True)) for row in G.T.tolist()]
COUNTS = np.round(G.T * 4096)
RECORDS = np.c_[np.zeros(600), G.T, 90 * G.T, 40 * G.T].astype("<f4")
RECORDS.view("<u4")[:, 0] = 5000 + 312 * np.arange(600)
TOPIC = "plant/fan/vib"

WAVEFORMS = {
    "ours": ({"samples": X, "sample_rate_hz": 800}, 1, 800),
    "ours, binary": (encode_binary(Frame(G, sample_rate_hz=800)), 3, 800),
    "bare list": (",".join(map(str, X)).encode(), 1, None),
    "other names": ({"samples": X, "fs": "800Hz", "ts": 1767254400, "temp": 20}, 1, 800),
    "an interval": ({"values": X, "samplingInterval": 0.00125}, 1, 800),
    "axes": ({"accel": XYZ, "gyro": {"x": X}, "t": list(range(600)), "odr": 800}, 3, 800),
    "rows": ({"data": ROWS, "meta": {"sampleRate": 800}}, 3, 800),
    "triples": ({"data": (G.T * 9.80665).tolist()}, 3, None),
    "keyed": ({"data": dict(enumerate(ROWS, 1))}, 3, None),
    "records": ({"axes": [{"axis": k, "values": v} for k, v in XYZ.items()]}, 3, None),
    "a unit": ({"wave": (G[0] * 1000).tolist(), "unit": "mg", "fft": X}, 1, None),
    "a scale": ({"wave": COUNTS[:, 0].tolist(), "unit": "counts", "scale": 1 / 4096}, 1, None),
    "base64": ({"data": base64.b64encode(COUNTS.astype("<i2").tobytes()).decode()}, 3, None),
    "int16": (COUNTS.astype(">i2").tobytes(), 3, None),
    "float32": (G.T.astype("<f4").tobytes(), 3, None),
    "axis by axis": (COUNTS.T.astype("<i2").tobytes(), 3, None),
    "clocked records": (RECORDS.tobytes(), 3, None),
    "a gyroscope too": ({f"a{k}": v for k, v in XYZ.items()} | {"gx": X, "dt_us": 1250}, 3, 800),
    "timed rows": ({"data": np.c_[np.arange(600) * 2, G.T].tolist()}, 3, 500),
    "kilohertz": ({"wave": X, "fs_khz": 25.6}, 1, 25_600),
    "one float32": (G[0].astype("<f4").tobytes(), 1, None),
}


def as_bytes(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


def run(*arguments):
    app = typer.Typer()
    app.command()(probe)
    return CliRunner().invoke(app, list(map(str, arguments)))


def read_with_proposal(folder, *payloads):
    """Return what the agent makes of messages, under the settings file that was proposed."""
    messages = [Message(TOPIC, as_bytes(each)) for each in payloads]
    (report,) = reports(messages, None, Topics(), "fan", None)
    (folder / "proposed.yaml").write_text(report.settings)
    (route,) = Router(load_settings(folder / "proposed.yaml")).routes(TOPIC)
    decoded = decode([(route, each) for each in messages])
    assert decoded == report.proposed
    return decoded, report.settings


@pytest.mark.parametrize("shape", WAVEFORMS)
def test_the_proposed_settings_read_a_waveform_in_g(tmp_path, shape):
    payload, channels, rate_hz = WAVEFORMS[shape]
    decoded, text = read_with_proposal(tmp_path, payload)
    levels = [each["rms"] for each in decoded.channels.values()]
    assert levels == pytest.approx(G.std(axis=1)[:channels], rel=1e-3)
    if rate_hz:
        assert decoded.sample_rate_hz == rate_hz
    else:
        assert "A guess" in next(line for line in text.splitlines() if "sample_rate_hz" in line)


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ({"indicators": {"x": {"rms": 0.1}}}, {"x": {"rms": 0.1}}),
        ({"z": {"rms": 0.1, "kurtosis": 3}, "battery": 3.3}, {"z": {"rms": 0.1, "kurtosis": 3}}),
        ({"x_rms_mg": 100, "x_vel_ips": 1}, {"x": {"rms": 0.1, "velocity_mm_s": 25.4}}),
        ({"data": {"vRMS": "2.5", "temperature": 40}}, {"x": {"velocity_mm_s": 2.5}}),
        ({"v-Rms": 2, "a-Rms": 0.1}, {"x": {"rms": 0.1, "velocity_mm_s": 2}}),
        ({"Accelerometer": {"Z-Axis": {"RMSmg": 100}}}, {"z": {"rms": 0.1}}),
        ({"up": {"decoded": {"x_rms_ACC_G": 0.1}}}, {"x": {"rms": 0.1}}),
        ([{"n": "velocity", "u": "in/s", "v": 1}], {"x": {"velocity_mm_s": 25.4}}),
        (0.1, {"x": {"rms": 0.1}}),
    ],
)
def test_the_proposed_settings_read_a_sensor_that_sends_only_levels(tmp_path, payload, expected):
    assert read_with_proposal(tmp_path, payload)[0].channels == expected


def test_a_date_is_preferred_to_a_counter_and_the_other_fields_are_listed():
    sent = {"radio": {"timestamp": 1234}, "received_at": "2026-01-01T08:00:00Z", "rms": 0.1}
    (report,) = reports([Message(TOPIC, as_bytes(sent))], None, Topics(), "fan", None)
    assert (report.proposed.clock, report.unused_fields) == (
        sent["received_at"],
        ["radio.timestamp"],
    )


def test_one_axis_in_each_message_and_blocks_of_a_stream_are_noticed(tmp_path):
    axes = [{"axis": name.upper(), "values": values} for name, values in XYZ.items()]
    assert list(read_with_proposal(tmp_path, *axes)[0].channels) == ["x", "y", "z"]
    blocks = [{"seq": n, "fs": 400, "data": X[100 * n : 100 * n + 100]} for n in range(5)]
    assert read_with_proposal(tmp_path, *blocks)[0].samples == 400


def test_a_saved_payload_shows_why_the_settings_refuse_it_and_what_would_not(tmp_path):
    (tmp_path / "s.yaml").write_text("sensors: [{id: fan, sample_rate_hz: 800}]")
    (tmp_path / "saved").write_bytes(as_bytes({"wave": X, "millis": 5000}))
    result = run(tmp_path / "saved", "--config", tmp_path / "s.yaml", "--rate", 800)
    assert result.exit_code == 0
    for text in (
        "refused as malformed",
        "samples_field: wave",
        "a counter",
        "800 Hz",
        f"{G[0].std():.3g}",
    ):
        assert text in result.stdout
    assert sorted(each.name for each in tmp_path.iterdir()) == ["s.yaml", "saved"]


@pytest.mark.parametrize(
    "payload", [b"", b"hello", b'{"door": "open"}', b'{"a": [1,', bytes(range(255))]
)
def test_a_payload_with_no_vibration_fails_with_the_reason(tmp_path, payload):
    (tmp_path / "saved").write_bytes(payload)
    result = run(tmp_path / "saved")
    assert (result.exit_code, "no settings were found" in result.stdout) == (1, True)


def test_a_live_topic_is_probed_and_another_subscriber_still_gets_its_message(broker, tmp_path):
    context = "{load: {topic: plant/plc, field: amps}}"
    (tmp_path / "s.yaml").write_text(f"sensors: [{{id: pump, context: {context}}}]")
    with Session(BrokerSettings(url=broker), [TOPIC]) as other:
        other.confirm(other.publish(TOPIC, as_bytes(WAVEFORMS["axes"][0]), retain=True))
        other.confirm(other.publish("plant/plc", b'{"amps": 12.5}', retain=True))
        result = run(
            "plant/#", "--broker", broker, "-c", tmp_path / "s.yaml", "--count", 2, "--json"
        )
        assert other.receive(10).topic == TOPIC
    found = {each["topic"]: each for each in map(json.loads, result.stdout.splitlines())}
    assert f"topic: {TOPIC}" in found[TOPIC]["settings"]
    assert found["plant/plc"]["context"] == ["Context of pump: load is 12.5"]


_KEYS = st.sampled_from(
    ["x", "data", "rms", "unit", "fs", "time", "axis", "seq", "1", "a.b", "vel"]
)
_LEAVES = st.floats() | st.integers() | st.sampled_from(["mV", "counts", "A" * 64, None, X[:40]])
_DOCUMENTS = st.recursive(
    _LEAVES, lambda inner: st.lists(inner) | st.dictionaries(_KEYS, inner), max_leaves=12
)


@settings(max_examples=50)
@given(st.binary(max_size=300) | _DOCUMENTS)
def test_any_payload_gets_settings_that_work_or_a_reason(payload):
    (report,) = reports([Message(TOPIC, as_bytes(payload))], None, Topics(), None, None)
    assert bool(report.settings) != bool(report.proposed.problem)
