"""A monitor's memory as plain data, and the bytes in which it outlives the process."""

import msgspec
import xxhash
from msgspec import Struct, field

from agent.errors import StorageError
from agent.messages import Status
from agent.monitor.alerts import AlertBook
from agent.monitor.clock import Clock
from agent.monitor.judge import Knowledge
from agent.prognosis.inputs import Course

STATE_VERSION = 1


class Run(Struct, kw_only=True):
    """The life of the bearing now fitted."""

    number: int
    alerts: AlertBook
    is_replay: bool = False
    frames: int = 0
    clock: Clock = field(default_factory=Clock)
    course: Course = field(default_factory=Course)
    model_rows: list[list[float]] = []
    digests: list[int] = []
    sound_frames: int = 0
    risk_frames: int = 0

    @property
    def id(self) -> str:
        return self.alerts.run_id


class MonitorState(Struct, kw_only=True):
    """Everything that one sensor's monitor knows. There is no run before the first event."""

    version: int = STATE_VERSION
    knowledge: Knowledge
    run: Run | None = None
    status: Status | None = None
    fingerprints: bytes = b""


class _Version(Struct):
    version: int


def new_run(sensor: str, number: int, time_s: float) -> Run:
    """Begin a run, whose id depends on nothing but the sensor, the count and the time."""
    run_id = xxhash.xxh64_hexdigest(f"{sensor}/{number}/{time_s:.3f}".encode())[:12]
    return Run(number=number, alerts=AlertBook(run_id=run_id))


dump_state = msgspec.msgpack.Encoder().encode


def load_state(data: bytes) -> MonitorState:
    """Read what `dump_state` wrote. Raises StorageError."""
    try:
        version = msgspec.msgpack.decode(data, type=_Version).version
        if version > STATE_VERSION:
            raise StorageError(f"a monitor's state is of version {version}; upgrade bearingwatch")
        return msgspec.msgpack.decode(data, type=MonitorState)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise StorageError(f"a monitor's saved state is damaged: {error}") from None
