"""How many frames the detector's patience lasts, for a given interval between frames.

A count alone would be hasty at a frame every 10 s, and a time alone would rest on a single
frame at one an hour. So each span is a time, held within a least and a greatest count.
"""

from functools import lru_cache
from typing import NamedTuple


class Pace(NamedTuple):
    """Spans, in frames."""

    persistence: int  # A rise must hold for this long.
    learning: int  # The reference is loose, for run-in.
    settling: int  # The reference follows the machine. After this it is fixed.
    memory: int  # The reference rests on between one and two such spans.
    clearing: int  # A cause must be gone for this long.
    restart: int  # The reference is loose again after a stop.


@lru_cache(maxsize=64)
def pace_for(interval_s: float) -> Pace:
    """Return the spans for frames that come every `interval_s`."""

    def span(minutes: int, most: int) -> int:
        return min(max(round(minutes * 60 / interval_s), minutes), most)

    return Pace(
        persistence=min(max(round(60 / interval_s), 3), 6),
        learning=span(20, 60),
        settling=span(60, 180),
        memory=span(15, 45),
        clearing=span(15, 45),
        restart=span(10, 30),
    )
