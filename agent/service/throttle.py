"""A token bucket for each sensor, so that one sensor's flood is refused cheaply."""

BURST_S = 60.0  # A burst of this long at the allowed rate gets through at once.
MOST_BUCKETS = 10_000


class Throttle:
    """Remembers how many messages each sensor may still send."""

    def __init__(self) -> None:
        self._buckets: dict[str, tuple[float, float]] = {}

    def allows(self, name: str, per_s: float | None, arrived_s: float) -> bool:
        if per_s is None:
            return True
        most = max(per_s * BURST_S, 1.0)
        tokens, then_s = self._buckets.pop(name, (most, arrived_s))
        tokens = min(tokens + max(arrived_s - then_s, 0) * per_s, most)
        self._buckets[name] = (tokens - (tokens >= 1), arrived_s)
        if len(self._buckets) > MOST_BUCKETS:
            del self._buckets[next(iter(self._buckets))]
        return tokens >= 1
