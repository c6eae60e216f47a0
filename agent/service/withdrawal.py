"""What subscribers are told of a sensor's alerts when it leaves the settings, or comes back."""

from msgspec import structs

from agent.errors import StorageError
from agent.messages import Alert, AlertEvent, Status
from agent.monitor.state import load_state
from agent.text import iso_time


def last_status(state: bytes) -> Status | None:
    """Return the status in a monitor's saved state, which needs no settings."""
    try:
        return load_state(state).status if state else None
    except StorageError:
        return None


def removal_alerts(status: Status, now_s: float) -> list[Alert]:
    text = f"Sensor {status.sensor} is no longer watched here, so its alert is withdrawn."
    return [
        structs.replace(alert, text=text, advice=None, evidence=None, rul=None)
        for alert in _alerts(status, "cleared", now_s)
    ]


def return_alerts(status: Status, now_s: float) -> list[Alert]:
    return _alerts(status, "raised", now_s)


def _alerts(status: Status, event: AlertEvent, now_s: float) -> list[Alert]:
    return [
        structs.replace(
            Alert.of(each, status, event, time=iso_time(round(now_s, 3))),
            id=f"{each.last_id}-{event}-{now_s:.3f}",
        )
        for each in status.alerts
    ]
