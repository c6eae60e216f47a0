"""How many frames the detector's patience lasts, for a given interval between frames.

A count alone would be hasty at a frame every 10 s, and a time alone would rest on a single
frame at one an hour. So each span is a time, held within a least and a greatest count.
"""

from functools import lru_cache
from typing import NamedTuple

from agent.time_units import HOUR_S, MINUTE_S

SPARSE_INTERVAL_S = 6 * HOUR_S  # Frames this far apart are independent, and each one is dear.
SPARSE_SHARE = 4


class Pace(NamedTuple):
    """Spans in frames, for one interval between frames."""

    persistence: int  # A rise must hold for this long.
    learning: int  # The baseline is too young to call the bearing healthy.
    run_in: int  # The level may still climb as the bearing and its grease settle.
    warm_up: int  # The same after each start.
    step: int  # A rise that takes no longer than this is a step.
    clearing: int  # A cause must be gone for at least this long.
    shift: int  # Long enough for a machine to have gone through its usual work.
    week: int  # Long enough for it to have run at all its speeds.
    interval_s: float

    @property
    def is_sparse(self) -> bool:
        return self.interval_s >= SPARSE_INTERVAL_S

    def lasting(self, duration_s: float) -> int:
        """Return the frames in a duration, held between the persistence and twice that."""
        frames = int(duration_s / self.interval_s)
        return min(max(frames, self.persistence), 2 * self.persistence)


@lru_cache(maxsize=64)
def pace_for(interval_s: float) -> Pace:
    """Return the spans for frames that come every `interval_s`."""
    is_sparse = interval_s >= SPARSE_INTERVAL_S

    def span(duration_s: float, least: int, most: int) -> int:
        least = max(least // SPARSE_SHARE, 1) if is_sparse else least
        return min(max(round(duration_s / interval_s), least), most)

    shift = span(12 * HOUR_S, 48, 720)
    return Pace(
        persistence=2 if is_sparse else span(MINUTE_S, 3, 6),
        learning=span(20 * MINUTE_S, 20, 60),
        run_in=span(2 * HOUR_S, 40, 720),
        warm_up=span(30 * MINUTE_S, 2, 180),
        step=span(5 * MINUTE_S, 4, 30),
        clearing=span(15 * MINUTE_S, 15, 45),
        shift=shift,
        week=14 * shift,
        interval_s=interval_s,
    )
