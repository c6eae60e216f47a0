"""What to check or do about an alert, and how soon."""

from agent.bearing import Fault
from agent.messages import Severity, Status

_BEARING_CHECKS: dict[Fault | None, str] = {
    "outer_race": "When it is out, check the housing's fit and look for dirt, water or fluting.",
    "inner_race": "When it is out, check the fit on the shaft, and the alignment or belt tension.",
    "ball": "Look for metal in the grease. Damaged rolling elements can break the cage.",
    "cage": "Look for cage fragments in the grease. A damaged cage can fail with little warning.",
    "shaft": "The impacts come once per turn, so look first for a rub or a loose part.",
    None: "Check the lubrication, the bearing's temperature and the sensor's mounting.",
}


def advice(reason: str, severity: Severity, status: Status) -> str:
    """Return the next steps for an alert with this reason, in plain words."""
    critical = severity == "critical"
    if reason == "bearing":
        when = (
            "Inspect the bearing today, and replace it at the first chance to stop."
            if critical
            else "Inspect the bearing within a week, and have a spare ready for the next stop."
        )
        return f"{when} {_BEARING_CHECKS[status.fault]}"
    if reason == "velocity":
        when = "Today" if critical else "Within two weeks"
        return f"{when}, check the balance, the alignment and the mounting bolts."
    if reason == "risk":
        return "Order a spare now, and plan the replacement before the date to act by."
    if reason == "sensor":
        return "Within a day or two, check the sensor's mounting, cable and measuring range."
    return "Within a day or two, check the sensor's power and its link to the broker."
