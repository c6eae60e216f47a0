"""Obeying and answering an operator's commands and notes, each at most once."""

from sqlite3 import Connection
from typing import Literal

import msgspec

from agent.errors import FrameError
from agent.frames import limits
from agent.messages import Command, Reply, Status, encode
from agent.messages.commands import LONGEST_NOTE, Note
from agent.monitor.assessment import Assessment
from agent.monitor.monitor import CommandError, Monitor
from agent.mqtt.inbox import Inbound
from agent.service.fleet import Fleet
from agent.storage import logbook, records
from agent.text import duration

DEFAULT_SHELF_S = 8 * 3600.0  # One shift.

_TYPES: dict[str, type[Command | Note]] = {"command": Command, "note": Note}
_LONGEST_BYTES = {  # JSON may spend twelve bytes on one character.
    "command": limits.COMMAND_BYTES,
    "note": limits.COMMAND_BYTES + 12 * LONGEST_NOTE,
}


class _Identified(msgspec.Struct):
    id: str | int | None = None


def answer(
    connection: Connection,
    fleet: Fleet,
    name: str,
    message: Inbound,
    *,
    role: Literal["command", "note"] = "command",
    via: logbook.Via = "mqtt",
) -> bytes | None:
    """Obey a command or keep a note, and return the reply. A repeat gets the first reply again."""
    if not message.payload:
        return None  # Someone is deleting a retained one.
    order_id = None
    try:
        if len(message.payload) > _LONGEST_BYTES[role]:
            raise ValueError(f"it is longer than {_LONGEST_BYTES[role]} bytes")
        order_id = msgspec.json.decode(message.payload, type=_Identified).id
        order = msgspec.json.decode(message.payload, type=_TYPES[role])
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        refusal = Reply(id=order_id, ok=False, text=f"The {role} is not understood: {error}")
        return None if message.retained else encode(refusal)
    # A sender that counts its commands and its notes apart may give one id to one of each.
    key = str(order.id) if role == "command" else f"note\n{order.id}"
    if reply := records.earlier_reply(connection, name, key):
        return None if message.retained else reply
    try:
        if message.retained:
            raise CommandError(f"a retained {role} may be of any age; send it again unretained")
        reply = encode(_obey(connection, fleet, name, order, message.arrived_s, via))
    except (CommandError, FrameError) as error:
        reply = encode(Reply(id=order.id, ok=False, text=f"Refused: {error}."))
    if name in fleet.members:
        records.add_reply(connection, name, key, reply)
    return reply


def _obey(
    connection: Connection,
    fleet: Fleet,
    name: str,
    order: Command | Note,
    now_s: float,
    via: logbook.Via,
) -> Reply:
    member = fleet.member(name)
    monitor, before = member.monitor, member.monitor.status
    if isinstance(order, Command) and order.action == "replay":
        assessment = monitor.replace(now_s, order.by, replay=True)
        text = f"Ready for a replay at {name}."
        if before is not None:
            text += _end_run(connection, before, assessment, "replayed")
        # A replay's start is no news, and its listeners expect one status for each frame.
        fleet.record(member, assessment, announce=False)
        return Reply(id=order.id, ok=True, text=text, interval_s=monitor.sensor.nominal_interval_s)
    if before is None:
        raise CommandError(f"nothing has come from {name} yet")
    if isinstance(order, Note):
        action, remark = "no_fault" if order.no_fault else "note", order.text.strip()
        text = f"Noted at {name}."
        if order.no_fault:
            fleet.record(member, monitor.no_fault(now_s, order.by, remark or None))
            text = f"Recorded as no fault at {name}, and learned as normal."
    else:
        assessment, text = _apply(monitor, order, now_s)
        if before.run_id != assessment.status.run_id:
            text += _end_run(connection, before, assessment, order.outcome or "preventive")
        fleet.record(member, assessment)
        action, remark = order.action, text
    logbook.add(
        connection,
        logbook.Entry(name, before.run_id, before.frame, now_s, action, order.by, via, remark),
    )
    return Reply(id=order.id, ok=True, text=text)


def _apply(monitor: Monitor, command: Command, now_s: float) -> tuple[Assessment, str]:
    name, by = monitor.name, command.by
    match command.action:
        case "acknowledge":
            return monitor.acknowledge(now_s, command.alert_id, by), f"Acknowledged at {name}."
        case "shelve":
            shelf_s = DEFAULT_SHELF_S if command.duration_s is None else command.duration_s
            assessment = monitor.shelve(now_s, shelf_s, command.alert_id, by)
            if not shelf_s:
                return assessment, f"Taken off the shelf at {name}."
            return assessment, f"Shelved at {name} for {duration(shelf_s)}."
        case "relearn":
            return monitor.relearn(now_s, by), f"Learning {name} afresh."
        case _:
            return monitor.replace(now_s, by), f"Learning the new bearing at {name}."


def _end_run(connection: Connection, last: Status, after: Assessment, outcome: str) -> str:
    records.end_run(connection, last, after.status.time, outcome)
    return f" The last run is recorded as {outcome}, after {duration(last.age_s)}."
