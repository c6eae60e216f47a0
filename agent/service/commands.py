"""Obeying and answering an operator's commands, each at most once."""

from sqlite3 import Connection

import msgspec

from agent.errors import FrameError
from agent.frames import limits
from agent.messages import Command, Reply, encode
from agent.monitor.monitor import Assessment, CommandError, Monitor
from agent.service.fleet import Fleet
from agent.service.inbox import Inbound
from agent.storage import records
from agent.text import duration

DEFAULT_SHELF_S = 8 * 3600.0  # One shift.


class _Identified(msgspec.Struct):
    id: str | int | None = None


def answer(connection: Connection, fleet: Fleet, name: str, message: Inbound) -> bytes | None:
    """Obey a command and return the reply. A repeat gets the first reply again."""
    if not message.payload:
        return None  # Someone is deleting a retained command.
    command_id = None
    try:
        if len(message.payload) > limits.COMMAND_BYTES:
            raise ValueError(f"it is longer than {limits.COMMAND_BYTES} bytes")
        command_id = msgspec.json.decode(message.payload, type=_Identified).id
        command = msgspec.json.decode(message.payload, type=Command)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        refusal = Reply(id=command_id, ok=False, text=f"The command is not understood: {error}")
        return None if message.retained else encode(refusal)
    if reply := records.earlier_reply(connection, name, str(command.id)):
        return None if message.retained else reply
    try:
        if message.retained:
            raise CommandError("a retained command may be of any age; send it again unretained")
        reply = encode(_obey(connection, fleet, name, command, message.arrived_s))
    except (CommandError, FrameError) as error:
        reply = encode(Reply(id=command.id, ok=False, text=f"Refused: {error}."))
    if name in fleet.members:
        records.add_reply(connection, name, str(command.id), reply)
    return reply


def _obey(connection: Connection, fleet: Fleet, name: str, command: Command, now_s: float) -> Reply:
    member = fleet.member(name)
    monitor, before = member.monitor, member.monitor.status
    is_replay = command.action == "replay"
    if before is None and not is_replay:
        raise CommandError(f"nothing has come from {name} yet")
    assessment, text = _apply(monitor, command, now_s)
    if before is not None and before.run_id != assessment.status.run_id:
        outcome = "replayed" if is_replay else command.outcome or "preventive"
        records.end_run(connection, before, assessment.status.time, outcome)
        text += f" The last run is recorded as {outcome}, after {duration(before.age_s)}."
    # A replay's start is no news, and its listeners expect one status for each frame.
    fleet.record(member, assessment, announce=not is_replay)
    interval_s = monitor.sensor.nominal_interval_s if is_replay else None
    return Reply(id=command.id, ok=True, text=text, interval_s=interval_s)


def _apply(monitor: Monitor, command: Command, now_s: float) -> tuple[Assessment, str]:
    name, by = monitor.name, command.by
    match command.action:
        case "acknowledge":
            return monitor.acknowledge(now_s, command.alert_id, by), f"Acknowledged at {name}."
        case "shelve":
            shelf_s = DEFAULT_SHELF_S if command.duration_s is None else command.duration_s
            assessment = monitor.shelve(now_s, shelf_s, command.alert_id, by)
            return assessment, f"Shelved at {name} for {duration(shelf_s)}."
        case "relearn":
            return monitor.relearn(now_s, by), f"Learning {name} afresh."
        case "replace":
            return monitor.replace(now_s, by), f"Learning the new bearing at {name}."
        case "replay":
            return monitor.replace(now_s, by, replay=True), f"Ready for a replay at {name}."
