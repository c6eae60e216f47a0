import pytest
from msgspec import structs

from agent.alerts.advice import advice
from agent.bearing import FAULTS
from agent.messages import Notice, RemainingLife, Status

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


@pytest.mark.parametrize(("survival", "is_too_late"), [(0.05, True), (0.9, False)])
def test_nobody_is_told_to_wait_for_a_stop_that_the_bearing_may_not_reach(survival, is_too_late):
    month_s = 30 * 86_400.0
    rul = RemainingLife(
        target="end_of_life",
        basis="model",
        p10_s=month_s,
        median_s=3 * month_s,
        p90_s=9 * month_s,
        times_s=[0.0, 9 * month_s],
        survival=[1.0, 0.1],
        calibrated=False,
        act_by_risk=0.2,
        next_stop_survival=survival,
    )
    status = structs.replace(STATUS, rul=rul)
    assert ("plan an early stop" in advice("bearing", "warning", status)) == is_too_late
    assert ("not be safe to wait" in advice("risk", "warning", status)) == is_too_late


def test_a_velocity_alert_points_to_the_machine_fault_that_was_noticed():
    noticed = structs.replace(STATUS, notices=[Notice(kind="unbalance", since="", text="")])
    assert "balance it" in advice("velocity", "critical", noticed)
    assert "balance it" not in advice("velocity", "critical", STATUS)


@pytest.mark.parametrize("reason", ["sensor", "silence"])
def test_losing_sight_of_a_damaged_bearing_is_more_urgent(reason):
    damaged = structs.replace(STATUS, condition="degrading")
    assert advice(reason, "warning", damaged).startswith("Today")
    assert advice(reason, "warning", STATUS).startswith("This week")
