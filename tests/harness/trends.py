"""Synthetic trends of RMS, and ways to read what a monitor made of them."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from agent.indicators.reading import Reading
from agent.monitor.assessment import Assessment
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings
from tests.harness.fleets import first_alarm

START_S = 1.75e9


def noisy(levels: Any, noise: float = 0.03, seed: int = 0) -> list[float]:
    return list(map(float, levels * np.random.default_rng(seed).lognormal(0, noise, len(levels))))


def rows(levels: Any, noise: float = 0.03, **columns: Any) -> list[Reading]:
    """Return a row for each RMS in g. `columns` are other fields, such as `load`."""
    return [
        Reading({"x": {"rms": level}}, **{name: each[at] for name, each in columns.items()})
        for at, level in enumerate(noisy(np.asarray(levels), noise))
    ]


def follow(readings: Iterable[Reading], **settings: Any) -> list[Assessment]:
    monitor = Monitor(SensorSettings(id="pump", **{"interval_s": 60} | settings))
    return [monitor.update_reading(each) for each in readings]


def states(assessments: Iterable[Assessment]) -> list[str]:
    return [state for state, _ in groupby(each.status.state for each in assessments)]


def events(assessments: Iterable[Assessment]) -> list[tuple[str, str]]:
    return [(alert.kind, alert.event) for each in assessments for alert in each.alerts]


def notices(assessments: Iterable[Assessment]) -> list[list[str]]:
    """Return the kinds of notice that stood, each time that they changed."""
    kinds = ([notice.kind for notice in each.status.notices] for each in assessments)
    return [each for each, _ in groupby(kinds)]


def alarm_frame(assessments: Iterable[Assessment]) -> int | None:
    alarm = first_alarm(each.status for each in assessments)
    return alarm.frame if alarm else None
