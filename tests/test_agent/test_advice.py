import pytest
from msgspec import structs

from agent.alerts.advice import advice
from agent.bearing import FAULTS
from agent.messages import Notice, Status

STATUS = Status(
    sensor="a",
    frame=1,
    time="2027-01-01T00:00:00Z",
    state="healthy",
    condition="healthy",
    fault=None,
    run_id="r",
    alerts=[],
)


def test_each_reason_fault_and_severity_has_advice_of_its_own():
    texts = [
        advice("bearing", severity, structs.replace(STATUS, fault=fault))
        for fault in (*FAULTS, None)
        for severity in ("warning", "critical")
    ]
    texts += [advice(each, "warning", STATUS) for each in ("velocity", "risk", "sensor", "silence")]
    assert len(set(texts)) == len(texts)
    for each in texts:
        assert any(word in each.lower() for word in ("now", "today", "within", "this week"))


def test_a_velocity_alert_points_to_the_machine_fault_that_was_noticed():
    noticed = structs.replace(STATUS, notices=[Notice(kind="unbalance", since="", text="")])
    assert "balance it" in advice("velocity", "critical", noticed)
    assert "balance it" not in advice("velocity", "critical", STATUS)


@pytest.mark.parametrize("reason", ["sensor", "silence"])
def test_losing_sight_of_a_damaged_bearing_is_more_urgent(reason):
    damaged = structs.replace(STATUS, condition="degrading")
    assert advice(reason, "warning", damaged).startswith("Today")
    assert advice(reason, "warning", STATUS).startswith("This week")
