"""What each released version stored goes on opening. The samples beside this file never change."""

import io
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from agent.prognosis.model_file import load_model
from agent.service.pipeline import Counts, Pipeline
from agent.settings.schema import Settings
from agent.storage.database import FILE_NAME, Database
from simulator.recordings.discovery import find_runs
from simulator.recordings.trends import read_trend
from tests.harness.fleets import FAILING
from trainer.export import export_runs

VERSION_1 = Path(__file__).parent / "1"

# Round numbers that were trained on nothing: S(t) is 1 / (1 + t / 1000) before an alarm.
ARRAYS = {
    "times_s": [0.0, 1000.0, 3000.0],
    "failures": 1.0,
    "lives": [[1.0, np.log(1000), 1.0]],
    "coefficients": [np.log(500), 0.0, 0.0],
    "failure_rise": 2.0,
    "onset_offset_s": 60.0,
    "spread": 1.0,
    "onsets": 1.0,
    "patience": 1.0,
    "centre": [0.0] * 5,
    "scale": [1.0] * 5,
}


def summary(folder):
    return {run.entry.outcome: len(read_trend(run.path)) for run in find_runs([folder])}


def test_a_database_of_version_1_keeps_its_alarm_and_history(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((VERSION_1 / "database.sql").read_text())
    settings = Settings(sensors=(FAILING.settings(),), state_dir=tmp_path)
    with closing(Database(tmp_path)) as database:
        monitor = Pipeline(database, settings, {}, Counts()).fleet.member("pump").monitor
    status = monitor.update(list(replace(FAILING, life=40, onset=20).frames())[28]).status
    assert (status.frame, status.state, status.fault) == (29, "degrading", "outer_race")
    assert [alert.acknowledged for alert in status.alerts] == [True]
    export_runs(settings, tmp_path / "export")
    assert summary(tmp_path / "export") == {"removed": 3, "running": 28}


def test_an_export_of_version_1_is_read_whole():
    assert summary(VERSION_1 / "export") == {"removed": 3, "running": 28}


def test_a_model_of_version_1_gives_its_curves(tmp_path):
    with zipfile.ZipFile(tmp_path / "1.model", "w") as archive:
        archive.write(VERSION_1 / "model.json", "model.json")
        for name, values in ARRAYS.items():
            np.save(buffer := io.BytesIO(), values)
            archive.writestr(f"{name}.npy", buffer.getvalue())
    model = load_model(tmp_path / "1.model")
    assert model.curve(np.zeros(5)).survival == pytest.approx([1, 1 / 2, 1 / 4])
    assert model.curve(np.array([0.0, 1, 0, 0, 0])).survival == pytest.approx([1, 1 / 3, 1 / 7])
