import socket
import subprocess
import threading
from contextlib import ExitStack

import pytest
import trustme

from agent.settings.schema import BrokerSettings
from simulator.broker import free_port
from tests.harness.agents import agent_thread, write_config
from tests.harness.client import Client
from tests.harness.fleets import HEALTHY
from tests.harness.mosquitto import OPEN_AND_DURABLE, Mosquitto
from tests.harness.waiting import wait_for

FRAMES = list(HEALTHY.frames(most=4))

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


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_frames_sent_while_the_agent_is_away_are_kept_for_it(tmp_path, mosquitto, client, protocol):
    config = config_for(tmp_path, url=mosquitto.url, protocol=protocol)
    with agent_thread(config):
        client.send("pump", FRAMES[:1])
    client.send("pump", FRAMES[1:])
    with agent_thread(config):
        assert client.status("pump", frame=4)["age_s"] == 180


def test_the_agent_may_start_first_and_restores_what_a_broker_forgot(tmp_path):
    server = Mosquitto(tmp_path / "broker", "listener {port} 127.0.0.1\nallow_anonymous true\n")
    with agent_thread(config_for(tmp_path, url=server.url), wait=False) as agent:
        wait_for(lambda: "cannot reach" in agent.obstacle(), "a first failure")
        with server, Client(server.url) as client:
            wait_for(lambda: agent.obstacle() is None, "a connection")
            client.send("pump", FRAMES)
            before = client.status("pump", frame=4)
        with server, Client(server.url) as client:
            assert client.status("pump") == before


@pytest.mark.parametrize("scheme", ["mqtts", "ws", "wss"])
def test_tls_and_websockets_work(tmp_path, secure, scheme):
    server, port = secure(
        "protocol websockets\nsocket_domain ipv4" * (scheme != "mqtts"), scheme != "ws"
    )
    trust = {} if scheme == "ws" else {"ca_file": "ca.pem"}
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


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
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


def test_a_refused_subscription_is_named(tmp_path):
    """Mosquitto's ACL files refuse silently, so this broker is a script."""

    def refuse(listener):
        with listener.accept()[0] as peer, peer.makefile("rb") as stream:
            while head := stream.read(2):
                body = stream.read(
                    head[1] if head[1] < 128 else head[1] - 128 + 128 * stream.read(1)[0]
                )
                peer.sendall(
                    {0x10: b"\x20\x02\0\0", 0x82: b"\x90\x03" + body[:2] + b"\x80"}.get(
                        head[0], b""
                    )
                )

    with socket.create_server(("127.0.0.1", 0)) as listener:
        script = threading.Thread(target=refuse, args=[listener])
        script.start()
        config = config_for(tmp_path, url=f"mqtt://127.0.0.1:{listener.getsockname()[1]}")
        assert "check its ACL" in complaint(config, "refused the subscription to bearingwatch/")
        script.join()
