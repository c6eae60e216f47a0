import time
from contextlib import ExitStack

import pytest

from agent.page.users import Users
from tests.harness.agents import agent_thread, write_config
from tests.harness.fleets import FAILING
from tests.harness.page import PASSWORD, USER, Visitor


@pytest.fixture(scope="session")
def frames():
    """A synthetic bearing that is under alarm by its fiftieth frame, and ends about now."""
    return list(FAILING.frames(time.time() // 60 * 60 - 70 * 60))


@pytest.fixture(scope="session")
def users_file(tmp_path_factory):
    """Hashing a password is slow on purpose, so it is done once."""
    users = Users(tmp_path_factory.mktemp("users"))
    users.add(USER, PASSWORD)
    return users.path


@pytest.fixture
def start(tmp_path, broker, users_file):
    """Starts an agent that serves the page, and has one user unless told otherwise."""

    def run(*, has_user=True, http=None, **settings):
        config = write_config(tmp_path, broker, http={"port": 0} | (http or {}), **settings)
        agent = stack.enter_context(agent_thread(config))
        if has_user:
            Users(agent.settings.state_dir).path.write_bytes(users_file.read_bytes())
        return agent

    with ExitStack() as stack:
        yield run


@pytest.fixture
def alarmed(start, client, frames):
    """An agent whose sensor `pump` has an alarm that nobody has answered."""
    agent = start()
    client.send("pump", frames[:50])
    client.status("pump", frame=50, state="degrading")
    return agent


@pytest.fixture
def visitor(alarmed):
    return Visitor(alarmed.page_url)
