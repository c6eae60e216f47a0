from dataclasses import replace

import numpy as np
import pytest

from agent.errors import BrokerError
from agent.mqtt.session import Session
from agent.settings.schema import BrokerSettings
from simulator.publisher import MOST_AHEAD, Manner, Publisher, reply_and_status_filters
from simulator.replay import synthetic_shots
from simulator.synthetic.lives import WEIBULL_SHAPE, draw_fleet
from tests.harness.agents import agent_thread, write_config
from tests.harness.client import TOPICS
from tests.harness.fleets import FAILING, HEALTHY

START_S = 1.7e9


@pytest.fixture
def session(broker):
    with Session(BrokerSettings(url=broker), reply_and_status_filters(TOPICS, ["pump"])) as opened:
        yield opened


def test_at_full_speed_it_stays_a_bounded_distance_ahead_and_says_when_nobody_answers(session):
    sent = []
    with pytest.raises(BrokerError, match="no status has come for pump"):
        Publisher(session, TOPICS, Manner(patience_s=0.1)).publish(
            synthetic_shots(HEALTHY, START_S), lambda: sent.append(1)
        )
    assert len(sent) == MOST_AHEAD


def test_a_second_replay_in_chunks_gives_the_first_result(tmp_path, broker, session):
    results = []
    with agent_thread(write_config(tmp_path, broker)):
        for manner in (Manner(), Manner(as_json=True, chunk_bytes=9000)):
            publisher = Publisher(session, TOPICS, manner)
            publisher.begin("pump")
            publisher.publish(synthetic_shots(FAILING, START_S))
            status = publisher.latest["pump"]
            results.append((status.frame, status.state, status.age_s, status.kl, status.evidence))
    assert results[0] == results[1]


def test_a_replay_will_not_end_a_real_bearings_run(tmp_path, broker, session, client):
    with agent_thread(write_config(tmp_path, broker)):
        client.send("pump", HEALTHY.frames(most=1))
        with pytest.raises(BrokerError, match="that no replay sent"):
            Publisher(session, TOPICS, Manner()).begin("pump")


def test_one_seed_gives_one_synthetic_bearing():
    first, again, other = (
        next(replace(HEALTHY, seed=seed).frames()).digest() for seed in (1, 1, 2)
    )
    assert first == again != other


def test_synthetic_lives_are_weibull():
    lives = [each.life for each in draw_fleet(2000, 0, typical_life=1000)]
    assert np.median(lives) == pytest.approx(1000 * np.log(2) ** (1 / WEIBULL_SHAPE), rel=0.04)
