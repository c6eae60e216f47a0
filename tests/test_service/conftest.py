import pytest

from agent.mqtt import link, size_limit
from agent.service import agent
from tests.harness.agents import PROTOCOLS, write_config
from tests.harness.mosquitto import MOSQUITTO


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    """An agent on a thread ticks and tries again sooner than a real one."""
    monkeypatch.setattr(agent, "TICK_S", 0.05)
    monkeypatch.setattr(agent, "IDLE_WAIT_S", 0.05)
    monkeypatch.setattr(agent, "RETRY_S", 0.1)
    monkeypatch.setattr(link, "RECONNECT_DELAYS_S", (0.1, 0.2))
    monkeypatch.setattr(size_limit, "ECHO_S", 0.1)


@pytest.fixture(params=PROTOCOLS)
def protocol(request):
    if request.param == "5" and MOSQUITTO is None:
        pytest.skip("the embedded broker has no MQTT 5")
    return request.param


@pytest.fixture
def configure(tmp_path, broker, protocol):
    """Writes settings for the test's broker. The test runs once for each version of MQTT."""

    def write(sensor=None, folder=tmp_path, **settings):
        return write_config(folder, broker, sensor, protocol, **settings)

    return write
