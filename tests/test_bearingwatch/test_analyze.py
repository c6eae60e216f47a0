import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.harness.terminal import command

START = datetime(2027, 3, 1, tzinfo=UTC)
ROWS = 400


@pytest.fixture
def runs(tmp_path):
    """Synthetic levels of two sensors: one rises tenfold, and the other hears a share of that."""
    random = np.random.default_rng(0)
    growth = np.clip(np.arange(ROWS) - 300, 0, None) / 100
    (tmp_path / "runs").mkdir()
    for offset, (name, share) in enumerate((("de", 9.0), ("nde", 1.2))):
        levels = 0.1 * (1 + share * growth) * random.lognormal(0, 0.02, ROWS)
        times = [START + timedelta(minutes=10 * row + offset) for row in range(ROWS)]
        rows = "".join(f"{a.isoformat()},{b:.5f}\n" for a, b in zip(times, levels, strict=True))
        (tmp_path / "runs" / f"{name}.csv").write_text(f"time,rms\n{rows}")
    return tmp_path / "runs"


def analyze(runs, entries, *arguments):
    config = runs.parent / "site.yaml"
    config.write_text(f"sensors: [{entries}]")
    return command("analyze", runs, "--config", config, *arguments).stdout


def test_runs_of_one_machine_are_assessed_together_in_time_order(runs):
    together = [
        json.loads(each) for each in analyze(runs, "{id: '*', machine: fan}", "--json").splitlines()
    ]
    apart = [json.loads(each) for each in analyze(runs, "{id: '*'}", "--json").splitlines()]
    assert [each["sensor"] for each in together] == ["de", "nde"] * ROWS
    assert [each["sensor"] for each in apart] == ["de"] * ROWS + ["nde"] * ROWS
    assert together[-2]["alerts"]
    assert (together[-1]["alerts"], [each["kind"] for each in together[-1]["notices"]]) == (
        [],
        ["neighbour"],
    )
    assert apart[-1]["alerts"]


def test_analyze_shows_headings_dates_levels_notices_and_advice(runs):
    shown = analyze(runs, "{id: fan, machine: fan}", "--sensor", "fan")
    lines = [each.split() for each in shown.splitlines()]
    assert lines[1][:5] == ["Time,", "UTC", "Sensor", "Frame", "RMS,"]
    assert lines[2][:5] == ["2027-03-01", "00:00", "de", "1", "0.1"]
    for words in ("Alert raised:", "Advice:", "Notice, neighbour:", f"nde: {ROWS} frames"):
        assert words in shown


def test_a_lone_file_takes_the_only_entry_but_several_runs_must_match_theirs(runs):
    assert f"de: {ROWS} frames" in analyze(runs / "de.csv", "{id: pump-7}")
    with pytest.raises(RuntimeError, match="--sensor names the entry"):
        analyze(runs, "{id: pump-7}")


def test_a_table_needs_no_settings_file_unless_an_entry_is_named(runs):
    result = command("analyze", "de.csv", "--json", cwd=runs)
    assert "no settings file" in result.stderr
    assert json.loads(result.stdout.splitlines()[-1])["condition"] == "critical"
    named = command("analyze", "de.csv", "--sensor", "fan", cwd=runs, check=False)
    assert "`bearingwatch init` writes one" in named.stderr


def test_a_run_too_short_to_learn_from_is_not_called_sound(runs):
    (runs / "de.csv").write_text("rms\n0.1\n0.11\n")
    shown = analyze(runs / "de.csv", "{id: de}")
    assert ("bearingwatch diagnose" in shown, "no damage" in shown) == (True, False)


def test_each_run_gets_a_report_of_its_own(runs, tmp_path):
    analyze(runs, "{id: '*', machine: fan}", "--report", tmp_path / "out" / "fan.html")
    pages = {path.name: path.read_text("utf-8") for path in (tmp_path / "out").iterdir()}
    assert {name: "is degrading" in page for name, page in pages.items()} == {
        "fan-de.html": True,
        "fan-nde.html": False,
    }
