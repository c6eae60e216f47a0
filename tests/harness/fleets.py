"""Synthetic lives for training, made without files."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from agent.messages import Status
from agent.monitor.assessment import Assessment
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings
from simulator.synthetic.lives import SyntheticBearing
from simulator.synthetic.vibration import Rig
from trainer.data.lives import Life, columns_of

SMALL_RIG = Rig(samples=4096)
FAILING = SyntheticBearing("pump", seed=3, life=70, fault="outer_race", onset=35, rig=SMALL_RIG)
HEALTHY = SyntheticBearing("pump", seed=4, life=70, rig=SMALL_RIG)


def assess(bearing: SyntheticBearing, sensor: SensorSettings | None = None) -> list[Assessment]:
    monitor = Monitor(sensor or bearing.settings())
    return [each for frame in bearing.frames() if (each := monitor.update(frame))]


def first_alarm(statuses: Iterable[Status]) -> Status | None:
    return next((each for each in statuses if each.condition in ("degrading", "critical")), None)


def life_of(bearing: SyntheticBearing) -> Life:
    columns = columns_of(assess(bearing))
    life = Life(bearing.name, bearing.settings(), columns, "failed", float(columns["age_s"][-1]))
    return replace(life, onset=life.first_alarm)


def removed_at(life: Life, age_s: float) -> Life:
    """Return the life as it would be known, had the bearing been taken out at this age."""
    if age_s >= life.life_s:
        return life
    kept = int(np.searchsorted(life.age_s, age_s, side="right"))
    columns = {name: values[:kept] for name, values in life.columns.items()}
    shorter = replace(life, columns=columns, ending="removed", life_s=age_s)
    return replace(shorter, onset=shorter.first_alarm)
