import subprocess
from contextlib import ExitStack

import pytest
import trustme

from agent.settings.schema import BrokerSettings
from simulator.broker import free_port
from tests.harness.agents import agent_thread, write_config
from tests.harness.client import Client
from tests.harness.fleets import HEALTHY
from tests.harness.mosquitto import OPEN_AND_DURABLE, Mosquitto
from tests.harness.scripted import ScriptedBroker
from tests.harness.waiting import wait_for

FRAMES = list(HEALTHY.frames(1.7e9, most=4))

pytestmark = pytest.mark.usefixtures("needs_mosquitto")


def config_for(folder, **broker):
    return write_config(folder, "", broker=broker)


def works(config, url):
    with Client(url) as client, agent_thread(config):
        client.send("pump", FRAMES[:1])
        return client.status("pump", frame=1)["state"] == "learning"


def complaint(config, words):
    with agent_thread(config, wait=False) as agent:
        return wait_for(lambda: words in (problem := agent.obstacle() or "") and problem, words)


@pytest.fixture
def secure(tmp_path):
    """Starts a Mosquitto with a second listener, and returns it with that listener's port."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name, subject in (("server", "127.0.0.1"), ("client", "gateway")):
        authority.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(
            tmp_path / f"{name}.pem"
        )
    tls = (
        f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem\n"
    )
    with ExitStack() as stack:

        def start(extra="", encrypted=True):
            port = free_port()
            settings = f"{OPEN_AND_DURABLE}listener {port} 127.0.0.1\n{tls * encrypted}{extra}\n"
            return stack.enter_context(Mosquitto(tmp_path / "broker", settings)), port

        yield start


def test_frames_sent_while_the_agent_is_away_are_kept_for_it(tmp_path, mosquitto, client, protocol):
    config = config_for(tmp_path, url=mosquitto.url, protocol=protocol)
    with agent_thread(config):
        client.send("pump", FRAMES[:1])
    client.send("pump", FRAMES[1:])
    with agent_thread(config):
        assert client.status("pump", frame=4)["age_s"] == 180


def test_the_agent_may_start_first_and_restores_what_a_broker_forgot(tmp_path, protocol):
    server = Mosquitto(tmp_path / "broker", "listener {port} 127.0.0.1\nallow_anonymous true\n")
    with agent_thread(config_for(tmp_path, url=server.url, protocol=protocol), wait=False) as agent:
        wait_for(lambda: "cannot reach" in agent.obstacle(), "a first failure")
        with server, Client(server.url) as client:
            wait_for(lambda: agent.obstacle() is None, "a connection")
            client.send("pump", FRAMES)
            before = client.status("pump", frame=4)
        with server, Client(server.url) as client:
            assert client.status("pump") == before


@pytest.mark.parametrize("scheme", ["mqtts", "ws", "wss"])
def test_tls_and_websockets_work(tmp_path, secure, scheme, protocol):
    server, port = secure(
        "protocol websockets\nsocket_domain ipv4" * (scheme != "mqtts"), scheme != "ws"
    )
    trust = {"protocol": protocol} | ({} if scheme == "ws" else {"ca_file": "ca.pem"})
    assert works(config_for(tmp_path, url=f"{scheme}://127.0.0.1:{port}", **trust), server.url)


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # paho leaves that socket to the collector.
def test_an_unknown_certificate_is_refused_by_default(tmp_path, secure):
    _, port = secure()
    assert "ca_file" in complaint(
        config_for(tmp_path, url=f"mqtts://127.0.0.1:{port}"), "not trusted"
    )


def test_a_client_certificate_is_presented(tmp_path, secure):
    server, port = secure("require_certificate true")
    broker = {"url": f"mqtts://127.0.0.1:{port}", "ca_file": "ca.pem"}
    assert complaint(config_for(tmp_path, **broker), "client certificate")
    assert works(config_for(tmp_path, **broker, cert_file="client.pem"), server.url)


def test_a_wrong_password_is_named_and_no_password_is_logged(
    tmp_path, monkeypatch, caplog, protocol
):
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "gateway", "s3cret"], check=True
    )
    (tmp_path / "secret").write_text("s3cret\n")
    monkeypatch.setenv("BEARINGWATCH_PASSWORD", "wr0ng")
    with Mosquitto(tmp_path, "listener {port} 127.0.0.1\npassword_file {folder}/users\n") as server:
        broker = {"url": server.url, "username": "gateway", "protocol": protocol}
        assert complaint(config_for(tmp_path, **broker), "the password of 'gateway' is wrong")
        ours = BrokerSettings(**broker, password_file=tmp_path / "secret")
        assert works(config_for(tmp_path, **broker, password_file="secret"), ours)
    assert "s3cret" not in caplog.text
    assert "wr0ng" not in caplog.text


def test_a_refused_subscription_is_named(tmp_path, protocol):
    """Mosquitto's ACL files refuse silently, so this broker is a script."""
    with ScriptedBroker(refuses_subscriptions=True) as server:
        config = config_for(tmp_path, url=server.url, protocol=protocol)
        assert "check its ACL" in complaint(config, "refused the subscription to bearingwatch/")


def test_two_agents_with_one_id_are_told_so(tmp_path, mosquitto, protocol, caplog):
    first, second = (
        config_for(tmp_path / each, url=mosquitto.url, protocol=protocol) for each in "ab"
    )
    with agent_thread(first), agent_thread(second, wait=False):
        assert wait_for(lambda: "is another agent using this agent_id?" in caplog.text, "a hint")
