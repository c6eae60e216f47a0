"""Alerts in plain words: which bearing, what fault, on what evidence, and how long is left."""

from agent.bearing import Fault
from agent.messages import Evidence, RemainingLife, Severity, Status
from agent.prognosis.wording import life_text

FAULT_WORDS: dict[Fault, str] = {
    "outer_race": "outer race damage",
    "inner_race": "inner race damage",
    "ball": "rolling element damage",
    "cage": "cage damage",
    "shaft": "a knock once a turn, as from looseness or a rub",
}


def damage_text(
    sensor: str,
    severity: Severity,
    cause: str,
    evidence: Evidence | None,
    rul: RemainingLife | None,
    *,
    has_several: bool = False,
) -> str:
    """Return the text of an alert about the bearing itself, or one of several at the sensor."""
    which = (
        f"bearing '{evidence.bearing}'"
        if has_several and evidence and evidence.bearing
        else "bearing"
    )
    verdict = "is in a critical state" if severity == "critical" else "is degrading"
    fault = (
        f"The signs point to {evidence_text(evidence)}"
        if evidence
        else "It is not known which part is damaged"
    )
    return f"The {which} at {sensor} {verdict}: {cause}. {fault}. {life_text(rul)}"


def evidence_text(evidence: Evidence) -> str:
    """Return a fault with its evidence, as part of a sentence."""
    count = len(evidence.harmonics)
    lines = "a line at" if count == 1 else f"{count} harmonics of"
    frequency_hz = evidence.harmonics[0].frequency_hz if count == 1 else evidence.found_hz
    height_db = max(line.height_db for line in evidence.harmonics)
    sidebands = ", with sidebands" if evidence.sidebands else ""
    return (
        f"{FAULT_WORDS[evidence.fault]} ({lines} {frequency_hz:.1f} Hz, "
        f"up to {height_db:.0f} dB above the floor{sidebands})"
    )


def velocity_text(status: Status, cause: str) -> str:
    """Return the text of an alert about the shaking of the whole machine."""
    zone = f", in ISO zone {status.iso_zone}" if status.iso_zone else ""
    velocity_mm_s = status.velocity_mm_s or 0
    return f"The machine at {status.sensor} vibrates at {velocity_mm_s:.1f} mm/s{zone}: {cause}."


def limit_text(severity: Severity, limits_mm_s: tuple[float, float]) -> str:
    return f"the {severity} limit is {limits_mm_s[severity == 'critical']:g} mm/s"


def change_text(change: str) -> str:
    return (
        f"The machine has changed: {change}, with no sign of a damaged bearing. "
        "A new load, product or mounting can do this."
    )


def neighbour_text(source: str) -> str:
    return f"Vibration has risen here, but it comes from {source} on the same machine."
