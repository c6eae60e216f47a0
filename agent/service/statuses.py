"""Each sensor's latest status, for the page and the health."""

from collections.abc import Iterator, Mapping

import msgspec

from agent.messages import Status

_PACK, _UNPACK = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(Status).decode


class Statuses(Mapping[str, Status]):
    """They are kept packed, in a fifth of the memory. `alerting` names those that have alerts."""

    def __init__(self) -> None:
        self.alerting: set[str] = set()
        self._packed: dict[str, bytes] = {}

    def __getitem__(self, name: str) -> Status:
        return _UNPACK(self._packed[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)

    def put(self, status: Status) -> None:
        self._packed[status.sensor] = _PACK(status)
        (self.alerting.add if status.alerts else self.alerting.discard)(status.sensor)

    def merge(self, newer: "Statuses") -> None:
        self._packed.update(newer._packed)
        self.alerting.difference_update(newer._packed)
        self.alerting.update(newer.alerting)

    def copy(self) -> "Statuses":
        """Return them as they are now. Safe on any thread."""
        copy = Statuses()
        copy._packed, copy.alerting = self._packed.copy(), self.alerting.copy()
        return copy
