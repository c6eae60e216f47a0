"""The waveforms just before, at and after an alarm, within a cap on their size."""

from collections.abc import Iterator
from sqlite3 import Connection

from agent.frames.frame import Frame
from agent.frames.native import encode_binary
from agent.monitor.monitor import Assessment

BEFORE = 2
AFTER = 2
HELD_BYTES = 8 * 2**20  # Over all sensors.

_Held = tuple[str, int, Frame]


class EvidenceKeeper:
    """Holds the last frames of uneasy sensors in memory, and stores them if an alarm follows.

    Storing every frame in case would wear out a gateway's card. So a restart in the moments
    before an alarm loses the frames before it, though never the alarm's own.
    """

    def __init__(self) -> None:
        self._held: dict[str, list[_Held]] = {}
        self._owed: dict[str, int] = {}

    def note(
        self, connection: Connection, frame: Frame, assessment: Assessment, cap_mb: float
    ) -> None:
        """Follow one frame."""
        status, inputs = assessment.status, assessment.inputs
        name = status.sensor
        earlier = self._held.pop(name, [])
        if any(
            alert.kind == "damage" and alert.event in ("raised", "escalated")
            for alert in assessment.alerts
        ):
            self._owed[name] = AFTER + 1
        if owed := self._owed.pop(name, 0):
            self._owed[name] = owed - 1
            _store(connection, name, [*earlier, _described(frame, assessment)], cap_mb * 1e6)
        elif inputs and (inputs["doubt"] or inputs["alarmed"]):
            self._held[name] = [*earlier, _described(frame, assessment)][-BEFORE:]
            while (
                sum(each[-1][2].samples.nbytes for each in self._held.values()) * BEFORE
                > HELD_BYTES
            ):
                del self._held[next(iter(self._held))]


def waveforms(connection: Connection) -> Iterator[tuple[str, str, int, bytes]]:
    """Yield the sensor, run, frame number and binary payload of each waveform kept."""
    return connection.execute("SELECT sensor, run_id, frame, payload FROM evidence ORDER BY id")


def _described(frame: Frame, assessment: Assessment) -> _Held:
    """Return the frame with the rate and speed that it was judged at, wherever they came from."""
    status, signals = assessment.status, assessment.reading.signals if assessment.reading else {}
    whole = Frame(
        frame.samples,
        channels=frame.channels,
        time_s=frame.time_s,
        sample_rate_hz=next((each.spectrum.sample_rate_hz for each in signals.values()), None),
        shaft_rpm=status.shaft_rpm,
    )
    return status.run_id, status.frame, whole


def _store(connection: Connection, name: str, frames: list[_Held], cap_bytes: float) -> None:
    connection.executemany(
        "INSERT OR IGNORE INTO evidence (sensor, run_id, frame, payload) VALUES (?, ?, ?, ?)",
        [(name, run_id, number, encode_binary(frame)) for run_id, number, frame in frames],
    )
    connection.execute(
        "DELETE FROM evidence WHERE id IN (SELECT id FROM (SELECT id,"
        " sum(length(payload)) OVER (ORDER BY id DESC) AS newer FROM evidence) WHERE newer > ?)",
        (cap_bytes,),
    )
