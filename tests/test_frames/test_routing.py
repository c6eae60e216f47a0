"""Which sensors a topic belongs to."""

import itertools

from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from agent.frames.routing import Router, without_overlap
from agent.settings.payload import PayloadSettings
from agent.settings.schema import SensorSettings, Settings


def test_two_entries_on_one_topic_are_both_routed():
    def entry(name, topic):
        return SensorSettings(id=name, payload=PayloadSettings(topic=topic))

    sensors = (entry("a", "plant/fan/vib"), entry("b", "plant/fan/vib"))
    router = Router(Settings(sensors=(*sensors, entry("f*", "plant/{sensor}/vib"))))
    assert [each.name for each in router.routes("plant/fan/vib")] == ["a", "b", "fan"]
    assert [each for each in router.subscriptions() if "plant" in each] == ["plant/+/vib"]


@given(st.lists(st.tuples(*[st.sampled_from("ab+")] * 3).map("/".join)))
def test_subscriptions_hear_each_wanted_topic_exactly_once(filters):
    merged = without_overlap(filters)
    for topic in map("/".join, itertools.product("abc", repeat=3)):
        if any(topic_matches_sub(each, topic) for each in filters):
            assert sum(topic_matches_sub(each, topic) for each in merged) == 1
