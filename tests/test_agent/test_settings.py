import pytest

from agent.errors import SettingsError
from agent.settings.loading import load_settings
from tests.harness.agents import ROOT

TEXT = """agent_id: Pumpenhaus-Süd
sensors:
  - id: 007
    bearing: {rolling_elements: 8, element_diameter_mm: 7.92, pitch_diameter_mm: 34.55}
    shaft_rpm: 2100.5
    model: a.model
"""
EXAMPLES = [
    *ROOT.glob("configs/**/*.yaml"),
    ROOT / "deploy/agent/bearingwatch.yaml",
    ROOT / "bearingwatch/starter.yaml",
]


def load(tmp_path, data):
    path = tmp_path / "site.yaml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_settings(path)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_every_example_is_valid(path):
    assert load_settings(path).sensors


def test_names_stay_text_and_paths_start_at_the_file(tmp_path):
    settings = load(tmp_path, TEXT)
    assert (settings.sensor("007").model, settings.state_dir) == (
        tmp_path / "a.model",
        tmp_path / "state",
    )


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\n\n"),
        TEXT.replace("7.92", "7,92").replace("2100.5", "2100,5"),
        TEXT.replace("shaft_rpm", "Shaft_RPM").replace("sensors", "SENSORS"),
        TEXT.replace("    ", "\t\t").replace("  -", "\t-"),
        "Pump house, as built\n" + TEXT,
    ],
)
def test_settings_read_the_same_however_they_were_saved(tmp_path, data):
    assert load(tmp_path, data) == load(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("shaft_rpm", "shaft_rmp", "line 5: .*unknown setting; did you mean 'shaft_rpm'"),
        ("2100.5", "fast", "line 5: .*expected a number"),
        ("2100.5", "2,100", "ambiguous; write 2100 or 2.100"),
        ("2100.5", "-3", "line 5"),
        ("7.92", "79.2", "less than pitch_diameter_mm"),
        ("    model", "    shaft_rpm: 3\n    model", "set twice"),
        ("id: 007", "id: a/b", "is no name"),
        ("id: 007", "id: *", "not valid YAML"),
        ("model: a.model", "sensitivity: hihg", "did you mean 'high'"),
        ("model: a.model", "detector: rulsurv", "needs rulsurv.life_s"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(SettingsError, match=f"site.yaml.*{message}"):
        load(tmp_path, TEXT.replace(old, new))


@pytest.mark.parametrize("broker", ["{url: 'mqtt://me:hunter2@host'}", "{password: hunter2}"])
def test_a_password_in_the_settings_is_refused_and_not_repeated(tmp_path, broker):
    with pytest.raises(SettingsError, match="password_file") as caught:
        load(tmp_path, f"{TEXT}broker: {broker}")
    assert "hunter2" not in str(caught.value)


def test_an_exact_id_wins_over_a_glob(tmp_path):
    settings = load(
        tmp_path,
        TEXT.replace("sensors:", "sensors:\n  - {id: '*', bearing: SKF-6205, shaft_rpm: 1}"),
    )
    assert [settings.sensor(name).id for name in ("007", "008")] == ["007", "*"]
