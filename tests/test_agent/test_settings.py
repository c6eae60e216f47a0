from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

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
        f"```yaml\n{TEXT}```\n",
        TEXT.replace(" ", "\N{NO-BREAK SPACE}"),
        TEXT.replace(": ", ":\N{NARROW NO-BREAK SPACE}").replace("\n", "\N{ZERO WIDTH SPACE}\n"),
        TEXT.replace("- id: 007", "\N{EN DASH} id: “007”"),
        TEXT.replace("2100.5", "2\N{NO-BREAK SPACE}100,5 rpm").replace("7.92", "7.92 mm"),
        TEXT.replace("2100.5", "2,100.5"),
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
        ("2100.5", "35 Hz", "line 5: .*expected a number"),
        ("2100.5", "[1500, 700]", "low below high"),
        ("2100.5", "[700, 1,500]", "line 5: .*list of length"),
        ("model: a.model", "in_service: 5000", "line 6: .*a time with its unit"),
        ("model: a.model", "in_service: 6M", "min for minutes or mo for months"),
        ("model: a.model", "interval: 0s", "line 6: .*interval_s: expected a number >="),
        ("model: a.model", "interval: 1h\n    interval_s: 60", "set twice"),
        ("model: a.model", "planning: {next_stop: 02/03/2027}", "year-month-day"),
        ("model: a.model", "velocity_limits_mm_s: [7, 4]", "warning the lower"),
        ("model: a.model", "context: {load: {topic: plc/#}}", "no other wildcard"),
        ("model: a.model", "unit: mV", "mv_per_g"),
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


def test_a_guessed_code_page_is_reported(tmp_path, caplog):
    load(tmp_path, TEXT)
    load(tmp_path, TEXT.encode("utf-16"))
    assert not caplog.text
    load(tmp_path, TEXT.replace("Süd", "泵房").encode("gbk"))
    assert "line 1 is read as Windows-1252" in caplog.text


def test_an_exact_id_wins_over_a_glob(tmp_path):
    settings = load(
        tmp_path,
        TEXT.replace("sensors:", "sensors:\n  - {id: '*', bearing: SKF-6205, shaft_rpm: 1}"),
    )
    assert [settings.sensor(name).id for name in ("007", "008")] == ["007", "*"]


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("interval_s: 90", "interval_s", 90),
        ("interval_s: 1e2", "interval_s", 100),
        ("interval_s: 12h", "interval_s", 43_200),
        ("interval: 1h 30min", "interval_s", 5400),
        ("silence: 1,5 days", "silence_s", 129_600),
        ("in_service: 2y", "in_service_s", 63_115_200),
        ("shaft_rpm: 700-1500", "speed_range_rpm", (700, 1500)),
        ("shaft_rpm: 700 to 1500 rpm", "speed_range_rpm", (700, 1500)),
        ("shaft_rpm: 5e-1", "shaft_rpm", 0.5),
        ("sample_rate_hz: 25.6 kHz", "sample_rate_hz", 25_600),
        ("unit: m/s²", "unit", "m/s2"),
        ("machine_class: Medium rigid", "machine_class", "medium_rigid"),
        ("machine: fan\N{NO-BREAK SPACE}2", "machine", "fan 2"),
        ("bearing: unknown", "bearings", ()),
    ],
)
def test_a_value_may_be_written_as_people_say_it(tmp_path, line, name, value):
    assert getattr(load(tmp_path, f"sensors:\n  - id: a\n    {line}").sensor("a"), name) == value


def test_planning_needs_no_model_and_takes_a_planned_stop(tmp_path):
    planning = "{horizon: 30d, max_failure_probability: 10%, next_stop: 2027-03-01}"
    found = load(tmp_path, f"sensors: [{{id: a, planning: {planning}}}]").sensor("a").planning
    assert (found.horizon_s, found.max_failure_probability) == (2_592_000, 0.1)
    assert found.next_stop == date(2027, 3, 1)


def test_a_duration_overrides_a_merged_one_in_either_spelling(tmp_path):
    text = "sensors: [&a {id: a, interval: 1h}, {<<: *a, id: b, interval_s: 5}]"
    assert [each.interval_s for each in load(tmp_path, text).sensors] == [3600, 5]


@given(
    st.sampled_from(["bearing", "shaft_rpm", "interval", "planning", "context", "channels"]),
    st.lists(
        st.sampled_from(
            [
                *"[]{},:-/ .0",
                "6205",
                "1e999",
                "nan",
                "30d",
                "bpfo: ",
                "bpfi: ",
                "speed_ratio: ",
                "~",
            ]
        ),
        max_size=12,
    ),
)
def test_any_value_gives_settings_or_a_message(tmp_path, name, pieces):
    try:
        settings = load(tmp_path, f"sensors:\n  - id: a\n    {name}: {''.join(pieces)}")
    except SettingsError as error:
        assert "site.yaml" in str(error)  # noqa: PT017
    else:
        assert settings.sensors[0].id == "a"
