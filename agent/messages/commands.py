"""What an operator may order, and the answer."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Outcome = Literal["failed", "preventive"]
Action = Literal["acknowledge", "shelve", "replace", "relearn", "replay"]
ShortText = Annotated[str, Meta(min_length=1, max_length=200)]

LONGEST_SHELF_S = 366 * 86_400
LONGEST_NOTE = 1000


class Command(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """An operator's order to one sensor. One `id` is obeyed once."""

    id: ShortText | int
    action: Action
    alert_id: ShortText | None = None
    duration_s: Annotated[float, Meta(ge=0, le=LONGEST_SHELF_S)] | None = None
    outcome: Outcome | None = None
    by: ShortText | None = None


class Note(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """A remark for a sensor's record. It is answered like a command, and kept once for one `id`.

    With `no_fault`, it says that the bearing's standing alarm was false. That clears the alarm
    and teaches the baseline, and needs no `text`.
    """

    id: ShortText | int
    text: Annotated[str, Meta(max_length=LONGEST_NOTE)] = ""
    no_fault: bool = False
    by: ShortText | None = None

    def __post_init__(self) -> None:
        if not (self.text.strip() or self.no_fault):
            raise ValueError("a note needs `text`, or `no_fault`")


class Reply(Struct, frozen=True, kw_only=True):
    """The answer to a command or a note. `id` is null when the command could not be read.

    The answer to `replay` gives the sensor's interval, for recordings with no clock of their own.
    """

    schema: Literal[1] = 1
    id: str | int | None
    ok: bool
    text: str
    interval_s: float | None = None
