"""Every message that the agent publishes or obeys. The JSON Schemas are made from these types."""

from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from agent.bearing import Fault

Condition = Literal["learning", "healthy", "degrading", "critical"]
State = Literal[
    "learning", "healthy", "degrading", "critical", "stopped", "sensor_fault", "no_data"
]
Severity = Literal["warning", "critical"]
AlertKind = Literal["damage", "risk", "sensor_fault", "no_data"]
AlertEvent = Literal["raised", "escalated", "updated", "acknowledged", "shelved", "cleared"]
Target = Literal["end_of_life", "onset"]
Outcome = Literal["failed", "preventive"]
Action = Literal["acknowledge", "shelve", "replace", "relearn", "replay"]

Message = TypeVar("Message", bound=Struct)
Probability = Annotated[float, Meta(ge=0, le=1)]
ShortText = Annotated[str, Meta(min_length=1, max_length=200)]
ByChannel = dict[str, dict[str, float]]

ALARMS: tuple[Condition, ...] = ("degrading", "critical")
LONGEST_SHELF_S = 366 * 86_400


class Line(Struct, frozen=True):
    """A peak of the envelope spectrum, and its height above the floor around it."""

    order: int
    frequency_hz: float
    height_db: float


class Evidence(Struct, frozen=True, kw_only=True):
    """The harmonics of one fault's frequency. `depth` is their size over the envelope's mean."""

    fault: Fault
    channel: str
    band_hz: tuple[float, float]
    expected_hz: float
    found_hz: float
    harmonics: list[Line]
    sidebands: list[Line]
    depth: float
    score: float


class RemainingLife(Struct, frozen=True, kw_only=True):
    """A survival curve over running time from now. A quantile that it never reaches is null."""

    target: Target
    basis: Literal["model", "l10"]
    median_s: float | None
    p10_s: float | None
    p90_s: float | None
    times_s: list[float]
    survival: list[Probability]
    calibrated: bool
    outside_training: list[str] = []
    survival_low: list[Probability] | None = None
    survival_high: list[Probability] | None = None
    median_low_s: float | None = None
    median_high_s: float | None = None


class StandingAlert(Struct, kw_only=True):
    """An episode that has been raised and not yet cleared."""

    alert_id: str
    kind: AlertKind
    severity: Severity
    since: str
    text: str
    fault: Fault | None = None
    acknowledged: bool = False
    shelved_until: str | None = None
    last_id: str = ""


class Alert(Struct, frozen=True, kw_only=True):
    """One change to an episode. `id` is this message's own, for dropping repeats."""

    schema: Literal[1] = 1
    id: str
    alert_id: str
    event: AlertEvent
    kind: AlertKind
    severity: Severity
    sensor: str
    time: str
    frame: int
    run_id: str
    text: str
    fault: Fault | None = None
    evidence: Evidence | None = None
    rul: RemainingLife | None = None
    shelved_until: str | None = None
    by: str | None = None

    @classmethod
    def of(
        cls,
        alert: StandingAlert,
        status: "Status",
        event: AlertEvent,
        *,
        time: str,
        by: str | None = None,
    ) -> "Alert":
        """Return the message for an episode's last change."""
        return cls(
            id=alert.last_id,
            alert_id=alert.alert_id,
            event=event,
            kind=alert.kind,
            severity=alert.severity,
            sensor=status.sensor,
            time=time,
            frame=status.frame,
            run_id=status.run_id,
            text=alert.text,
            fault=alert.fault,
            evidence=status.evidence if alert.kind == "damage" else None,
            rul=status.rul if alert.kind in ("damage", "risk") else None,
            shelved_until=alert.shelved_until,
            by=by,
        )


class Status(Struct, frozen=True, kw_only=True):
    """All that is known of one sensor after a frame, a silence or a command."""

    schema: Literal[1] = 1
    sensor: str
    frame: int
    time: str
    state: State
    condition: Condition
    fault: Fault | None
    run_id: str
    alerts: list[StandingAlert]
    rul: RemainingLife | None = None
    age_s: float = 0.0
    gap_s: float | None = None
    shaft_rpm: float | None = None
    features: ByChannel = {}
    bands: ByChannel = {}
    kl: ByChannel = {}
    threshold: float | None = None
    velocity_mm_s: float | None = None
    iso_zone: Literal["A", "B", "C", "D"] | None = None
    evidence: Evidence | None = None
    warnings: list[str] = []

    @property
    def highest_kl(self) -> float:
        return max((max(values.values(), default=0.0) for values in self.kl.values()), default=0.0)


class Command(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """An operator's order to one sensor. One `id` is obeyed once."""

    id: ShortText | int
    action: Action
    alert_id: ShortText | None = None
    duration_s: Annotated[float, Meta(ge=0, le=LONGEST_SHELF_S)] | None = None
    outcome: Outcome | None = None
    by: ShortText | None = None


class Reply(Struct, frozen=True, kw_only=True):
    """The answer to a command. `id` is null when the command could not be read.

    The answer to `replay` gives the sensor's interval, for recordings with no clock of their own.
    """

    schema: Literal[1] = 1
    id: str | int | None
    ok: bool
    text: str
    interval_s: float | None = None


class Health(Struct, frozen=True, kw_only=True):
    """An agent's own state. The counts start from zero with the process."""

    schema: Literal[1] = 1
    agent_id: str
    status: Literal["online", "offline"]
    time: str | None = None
    version: str | None = None
    page: str | None = None
    claims: list[str] = []
    sensors: int = 0
    frames: int = 0
    repeats: int = 0
    gaps: int = 0
    rejected: dict[str, int] = {}
    overloaded: bool = False
    problems: list[str] = []


MESSAGE_TYPES: dict[str, type[Struct]] = {
    "status": Status,
    "alert": Alert,
    "command": Command,
    "reply": Reply,
    "health": Health,
}

encode = msgspec.json.Encoder().encode


def read_message(payload: bytes | bytearray, message_type: type[Message]) -> Message | None:
    """Return the message in a payload, or None if someone has published something else."""
    try:
        return msgspec.json.decode(payload, type=message_type)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None


def json_schema(message_type: type[Struct]) -> dict[str, Any]:
    """Return the JSON Schema of a message type."""
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **msgspec.json.schema(message_type)}
