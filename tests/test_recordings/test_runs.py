"""Runs in folders, and the manifests that say how they ended."""

import pytest

from agent.errors import RecordingError
from simulator.recordings.discovery import find_runs
from simulator.recordings.manifest import Entry, read_manifest, write_manifest
from simulator.recordings.runs import by_machine, interleave
from tests.test_recordings.files import TREND, WAVEFORM, saved, sensor, text_file


def test_the_runs_of_one_machine_are_interleaved_in_time_order(tmp_path):
    text_file(tmp_path, "minute,rms", [0, 2, 4], [1] * 3, name="a.csv")
    text_file(tmp_path, "minute,rms", [1, 2, 3], [1] * 3, name="b.csv")
    steps = interleave(run.steps(sensor()) for run in find_runs([tmp_path]))
    assert [(place, step.time_s // 60) for place, step in steps] == [
        *((0, 0), (1, 1), (0, 2), (1, 2), (1, 3), (0, 4))
    ]
    sensors = [sensor(machine="m"), sensor(), sensor(machine="m"), sensor()]
    assert by_machine(sensors) == [[0, 2], [1], [3]]


def test_a_manifest_may_have_units_thousands_and_a_total(tmp_path):
    rows = ["-,,s", 'a,failed,"86,400"', "b,removed,1.5 h", "Total,,91800"]
    entries = read_manifest(text_file(tmp_path, "run,outcome,life_s", rows))
    assert [each.life_s for each in entries] == [86_400, 5400]


def test_runs_are_found_in_natural_order_past_stray_files(tmp_path):
    for name in (
        "a/1.csv",
        "a/2.CSV",
        "a/10.csv",
        "a/._1.csv",
        "a/temp_00001.csv",
        "deep/b/1.csv",
        "deep/b/2.csv",
    ):
        saved(tmp_path, WAVEFORM, name)
    for name in ("a/notes.txt", "a/Thumbs.db", "readme.txt"):
        saved(tmp_path, "see the log book", name)
    saved(tmp_path, TREND, "c.csv")
    found = {run.name: [each.name for each in run.files] for run in find_runs([tmp_path])}
    assert found == {"a": ["1.csv", "2.CSV", "10.csv"], "b": ["1.csv", "2.csv"], "c": []}


def test_a_manifest_must_cover_every_run(tmp_path):
    for name in ("a.csv", "b.csv"):
        saved(tmp_path, TREND, name)
    saved(tmp_path, "a,failed\n", "manifest.csv")
    with pytest.raises(RecordingError, match="does not say how the run b ended"):
        find_runs([tmp_path])


@pytest.mark.parametrize("name", ["=HYPERLINK(1)", "+1", "-1", "@x", "'quoted"])
def test_exported_text_is_no_formula_and_reads_back(tmp_path, name):
    entry = Entry("run", "failed", sensor=name)
    write_manifest([entry], tmp_path / "manifest.csv")
    assert f",'{name}," in (tmp_path / "manifest.csv").read_text()
    assert read_manifest(tmp_path / "manifest.csv") == [entry]


@pytest.mark.parametrize("listed", ["Pumpe Su\u0308d", "Pumpe\u00a0Süd", "PUMPE SÜD"])
def test_a_manifest_finds_a_run_whose_name_only_looks_the_same(tmp_path, listed):
    saved(tmp_path, TREND, "Pumpe Süd.csv")
    saved(tmp_path, f"run,outcome\n{listed},Failed.\n", "manifest.csv")
    assert [run.entry.outcome for run in find_runs([tmp_path])] == ["failed"]


def test_a_manifest_in_a_code_page_says_how_its_names_were_read(tmp_path, caplog):
    read_manifest(saved(tmp_path, "run,outcome\n泵,failed\n".encode("gbk")))
    assert "line 2 is read as Windows-1252" in caplog.text
