"""Alerts in plain words: which bearing, what fault, on what evidence, and how long is left."""

from agent.bearing import Fault
from agent.messages import Condition, Evidence, RemainingLife
from agent.text import duration

FAULT_WORDS: dict[Fault, str] = {
    "outer_race": "outer race damage",
    "inner_race": "inner race damage",
    "ball": "rolling element damage",
    "cage": "cage damage",
    "shaft": "a knock once a turn, as from looseness or a rub",
}


def damage_text(
    sensor: str,
    condition: Condition,
    cause: str,
    evidence: Evidence | None,
    rul: RemainingLife | None,
) -> str:
    """Return the text of an alert about the bearing itself."""
    verdict = "is in a critical state" if condition == "critical" else "is degrading"
    fault = f"The signs point to {evidence_text(evidence)}" if evidence else "No part is named yet"
    return f"The bearing at {sensor} {verdict}: {cause}. {fault}. {life_text(rul)}"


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


def life_text(rul: RemainingLife | None) -> str:
    """Return a sentence on the remaining life, with the doubts that go with it."""
    if rul is None:
        return "There is no estimate of the life left."
    if rul.basis == "l10":
        return f"Rated life left: {life_span(rul)}. A damaged bearing may have far less."
    subject = "life left" if rul.target == "end_of_life" else "time to the first symptoms"
    doubt = "" if rul.calibrated else " This estimate is not calibrated."
    return f"Likely {subject}: {life_span(rul)}.{doubt}"


def life_span(rul: RemainingLife) -> str:
    """Return the median and the 80% interval in a few words."""
    if rul.median_s is None or rul.p10_s is None:
        return f"over {duration(rul.times_s[-1])}"
    upper = "or more" if rul.p90_s is None else f"to {duration(rul.p90_s)}"
    return f"{duration(rul.median_s)} (80% range {duration(rul.p10_s)} {upper})"
