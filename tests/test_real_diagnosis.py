"""Fault names on the public recordings. `python -m benchmarks.diagnosis` scores them all."""

import json

import pytest

from benchmarks.diagnosis import specimens
from benchmarks.diagnosis.machines import notices_after
from benchmarks.diagnosis.specimens import RACES, SOUND
from tests.harness.terminal import command


@pytest.fixture(scope="module")
def races(data):
    return [each for each in specimens.laboratory(data) if each.truth in RACES]


def outcomes(found, speeds=lambda rpm: rpm, **told):
    """Return the shares that are named rightly and wrongly."""
    names = [
        (
            each.diagnosis(speeds(each.shaft_rpm), told.get("bearing", each.bearing)).fault,
            each.truth,
        )
        for each in found
    ]
    right = sum(name == truth for name, truth in names)
    return right / len(names), (sum(bool(name) for name, _ in names) - right) / len(names)


def test_race_faults_are_named_at_the_stated_speed(races):
    right, wrong = outcomes(races)
    assert (right >= 0.9, wrong) == (True, 0)


def test_no_fault_is_named_on_a_sound_bearing_or_the_gearbox(data):
    sound = [each for each in specimens.laboratory(data) if each.truth in SOUND]
    assert outcomes([each for each in sound if "light" not in each.detail]) == (0, 0)


def test_a_misstated_speed_seldom_gives_a_wrong_name(races):
    assert outcomes(races[::2], lambda rpm: 1.1 * rpm)[1] <= 0.05
    assert outcomes(races[1::2], lambda rpm: 0.75 * rpm)[1] <= 0.05


def test_a_range_of_speeds_is_enough_for_most(races):
    assert outcomes(races, lambda rpm: (0.7 * rpm, 1.2 * rpm))[0] >= 0.85


def test_most_are_named_with_no_bearing_given(races):
    assert outcomes(races, bearing=None)[0] >= 0.7


def test_a_designation_names_cwrus_races_and_gives_no_ball_fault_a_wrong_name(data):
    assert outcomes(list(specimens.cwru(data)), bearing="6205") == (6 / 9, 0)


def test_the_field_recordings_with_a_ball_line_are_found_damaged(data):
    found = {x.name: x.diagnosis(x.shaft_rpm, x.bearing).fault for x in specimens.field(data)}
    assert (found["IntermediateSpeedBearing"], found["PlanetBearing"]) == ("ball", "ball")


def test_heavy_unbalance_is_noticed_against_the_healthy_baseline(data):
    rig = [each for each in specimens.laboratory(data) if (each.rig, each.load) == ("ADI", "11")]
    healthy = {each.shaft_rpm: each for each in rig if each.truth == "healthy"}
    heavy = [each for each in rig if (each.truth, each.detail) == ("unbalance", "heavy")]
    found = [notices_after(healthy[each.shaft_rpm], each) for each in heavy]
    assert found == [({"unbalance"}, None)] * 3


def test_diagnose_needs_no_settings_and_corrects_the_speed(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    told = ["--rpm", 2000, "--bearing", "6205-2RS", "--sample-rate", 12_000]
    shown = command("diagnose", data / "cwru" / "105.npy", *told, "--json", "--plot", "a.png")
    report = json.loads(shown.stdout)
    assert (report["fault"], report["evidence"]["geometry"]) == ("inner_race", "estimated")
    assert report["shaft_rpm"] == pytest.approx(1797, rel=0.005)
    assert [each["kind"] for each in report["notices"]] == ["speed"]
    assert (tmp_path / "a.png").stat().st_size > 10_000
