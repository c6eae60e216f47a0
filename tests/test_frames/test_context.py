import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.frames.routing import Router
from agent.operating.context import Context, ContextBook
from agent.settings.schema import ContextSettings, ContextSource, SensorSettings, Settings

FAN = SensorSettings(
    id="fan-*",
    context=ContextSettings(
        shaft_rpm=ContextSource(topic="plc/line", field="drive.hz", scale=30),
        load=ContextSource(topic="plc/line", field="amps", stale_s=1000),
        running=ContextSource(topic="plc/{sensor}/on"),
    ),
)
SETTINGS = Settings(sensors=(FAN,))


@pytest.fixture
def book():
    book = ContextBook(SETTINGS)
    assert book.note("plc/line", b'{"drive": {"hz": 50}, "amps": "12.5 A"}', 0)
    assert book.note("plc/fan-1/on", b"ON", 0)
    return book


def test_context_topics_are_subscribed_to_and_no_others_are_taken(book):
    assert {"plc/line", "plc/+/on"} <= Router(SETTINGS).subscriptions()
    assert not book.note("plc/other", b"1", 0)
    assert book.context("pump", SensorSettings(id="pump"), 0) is None


def test_one_topic_serves_many_sensors_and_each_may_have_its_own(book):
    assert book.context("fan-1", FAN, 1) == Context(1500, 12.5, True)
    missing = "the context value running is missing: nothing has come on plc/fan-2/on"
    assert book.context("fan-2", FAN, 1) == Context(1500, 12.5, None, (missing,))


@pytest.mark.parametrize(
    ("running", "payloads"),
    [
        (True, [b"1", b"true", b"True", b"on", b'"ON"', b"RUN\0", b"1.0", b'{"value": true}']),
        (False, [b"0", b"false", b"FALSE", b"off\r\n", b"stopped", b'"0"', b'{"value": 0}']),
        (None, [b"", b"null", b"nan", b"unavailable", b"perhaps", b"[1, 2]"]),
    ],
)
def test_running_may_be_said_in_many_ways(running, payloads):
    for payload in payloads:
        book = ContextBook(SETTINGS)
        book.note("plc/fan-1/on", payload, 0)
        assert book.context("fan-1", FAN, 0).running is running, payload


def test_a_stale_value_is_said_and_left_out_while_the_others_go_on(book):
    context = book.context("fan-1", FAN, 301)
    assert (context.shaft_rpm, context.load, context.running) == (None, 12.5, None)
    assert "shaft_rpm is stale" in context.warnings[0]


def test_a_message_with_some_fields_keeps_the_others_and_null_withdraws_one(book):
    book.note("plc/line", b'{"drive.hz": -25}', 1)
    assert book.context("fan-1", FAN, 2) == Context(750, 12.5, True)
    book.note("plc/line", b'{"amps": null}', 3)
    assert book.context("fan-1", FAN, 4).load is None


def test_a_retained_value_counts_but_its_repeat_does_not_refresh_it(book):
    book.note("plc/fan-2/on", b"off", 0, retained=True)
    assert book.context("fan-2", FAN, 1).running is False
    book.note("plc/fan-2/on", b"off", 299, retained=True)
    assert book.context("fan-2", FAN, 301).running is None


def test_values_outlive_a_reload_of_the_settings(book):
    assert ContextBook(SETTINGS, book).context("fan-1", FAN, 1) == Context(1500, 12.5, True)


@given(st.binary() | st.floats().map(lambda each: b'{"drive.hz": %r, "amps": %r}' % (each, each)))
def test_any_payload_gives_each_value_or_a_warning(payload):
    book = ContextBook(SETTINGS)
    for topic in ("plc/line", "plc/fan-1/on"):
        book.note(topic, payload, 0)
    context = book.context("fan-1", FAN, 0)
    assert [context.shaft_rpm, context.load, context.running].count(None) == len(context.warnings)
