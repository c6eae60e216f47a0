"""The demo's bearings: some to train on, and others that the model has not seen."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from agent.errors import RecordingError
from agent.settings.schema import Settings
from simulator.publisher import Shot
from simulator.recordings.discovery import find_runs
from simulator.recordings.runs import Run
from simulator.replay import recorded_shots, side_by_side, synthetic_shots
from simulator.synthetic.lives import Episode, SyntheticBearing, draw_fleet
from simulator.synthetic.writing import write_runs
from trainer.paper import published

TRAINING_BEARINGS = 12
REMOVED_AT = 110  # Frames. Every third training bearing is taken out then, if it lasts.


@dataclass(frozen=True)
class Cast:
    """`span_s` is how long the shots last by their own clock."""

    description: str
    settings: Settings
    training: list[Run]
    names: list[str]
    shots: Iterable[Shot]
    span_s: float


def synthetic_cast(folder: Path, start_s: float) -> Cast:
    fleet = draw_fleet(TRAINING_BEARINGS, seed=1, typical_life=150)
    write_runs(fleet, folder, {each.name: REMOVED_AT for each in fleet[::3]})
    pump = SyntheticBearing("pump-1", seed=11, life=130, fault="outer_race", onset=85)
    watched = [
        pump,
        replace(pump, name="fan-2", seed=12, life=165, fault="inner_race", onset=105),
        SyntheticBearing(
            "conveyor-3",
            seed=13,
            life=200,
            episodes=(Episode("stop", 50, 12), Episode("knock", 90)),
        ),
    ]
    return Cast(
        "All the data in this demo is synthetic.",
        Settings(sensors=(pump.settings("*"),)),
        find_runs([folder]),
        [each.name for each in watched],
        side_by_side(synthetic_shots(each, start_s, pump.life) for each in watched),
        pump.life * pump.rig.interval_s,
    )


def xjtu_cast(folder: Path, start_s: float) -> Cast:
    runs = [run for run in find_runs([folder]) if run.name in published.BEARINGS]
    watched = next((run for run in runs if run.files), None)
    training = [run for run in runs if watched and run.name != watched.name]
    if watched is None or not training:
        raise RecordingError(
            f"{folder} must hold two or more of XJTU-SY's bearings, such as Bearing1_1"
        )
    sensor = published.SETTINGS.sensor(watched.name)
    return Cast(
        f"The data is XJTU-SY (Wang et al., 2020). {watched.name} is held out of training.",
        published.SETTINGS,
        training,
        [watched.name],
        recorded_shots(watched, watched.name, sensor, sensor.interval_s, start_s),
        len(watched.files) * sensor.nominal_interval_s,
    )
