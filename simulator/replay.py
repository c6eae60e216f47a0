"""Turn recorded runs and synthetic bearings into frames for the publisher."""

import heapq
from collections.abc import Iterable, Iterator

from agent.settings.schema import SensorSettings
from simulator.publisher import Shot
from simulator.recordings.runs import Run
from simulator.synthetic.lives import SyntheticBearing


def recorded_shots(
    run: Run,
    name: str,
    sensor: SensorSettings | None,
    interval_s: float | None,
    start_s: float = 0.0,
) -> Iterator[Shot]:
    """Yield a run's frames as `analyze` reads them. Files with no date begin at `start_s`."""
    for time_s, recording in run.recordings(interval_s):
        frame = recording.frame(sensor, time_s + (start_s if recording.time_s is None else 0))
        yield Shot(name, frame, "g" if sensor or recording.has_units else None)


def synthetic_shots(
    bearing: SyntheticBearing, start_s: float, most: int | None = None
) -> Iterator[Shot]:
    return (Shot(bearing.name, frame) for frame in bearing.frames(start_s, most))


def side_by_side(streams: Iterable[Iterable[Shot]]) -> Iterator[Shot]:
    """Yield several sensors' frames in the order of their times."""
    return heapq.merge(*streams, key=lambda shot: shot.frame.time_s or 0.0)
