"""The bytes in which a monitor's state outlives the process."""

import msgspec
from msgspec import Struct

from agent.errors import StorageError
from agent.monitor.memory import STATE_VERSION, MonitorState
from agent.monitor.upgrade import StateV1, upgraded


class _Version(Struct):
    version: int


dump_state = msgspec.msgpack.Encoder().encode


def load_state(data: bytes) -> MonitorState:
    """Read what any version's `dump_state` wrote. Raises StorageError."""
    try:
        version = msgspec.msgpack.decode(data, type=_Version).version
        if version > STATE_VERSION:
            raise StorageError(f"a monitor's state is of version {version}; upgrade bearingwatch")
        if version == 1:
            return upgraded(msgspec.msgpack.decode(data, type=StateV1))
        return msgspec.msgpack.decode(data, type=MonitorState)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise StorageError(f"a monitor's saved state is damaged: {error}") from None
