"""What files state about their samples is obeyed, in every format that is read."""

import struct
import wave
from contextlib import suppress

import hdf5storage
import nptdms
import numpy as np
import pytest
import pyuff
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from agent.errors import RecordingError
from agent.indicators.reading import INDICATORS, Reading
from agent.settings.schema import SensorSettings, TachometerSettings
from simulator.recordings import formats
from simulator.recordings.discovery import find_runs
from simulator.recordings.manifest import read_manifest
from simulator.recordings.runs import by_machine, interleave
from simulator.recordings.trends import Trend, is_trend_table, read_trend, write_trend
from simulator.recordings.waveforms import read_recording

G = np.random.default_rng(0).normal(0, 0.1, 320)
OTHER = np.random.default_rng(1).normal(0, 9, 320)
LEVELS = 0.1 + np.arange(30) % 7 / 1000


def sensor(**fields):
    return SensorSettings(id="pump", **{"sample_rate_hz": 3200} | fields)


def text_file(folder, head, *columns, foot="", name="file.csv"):
    rows = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    (folder / name).write_text(f"{head}\n{rows}{foot}", encoding="utf-8")
    return folder / name


def frame_in(path, **fields):
    return read_recording(path).frame(sensor(**fields))


def assert_is_g(frame):
    assert frame.samples == pytest.approx(G[np.newaxis], abs=2e-5)


@pytest.mark.parametrize(
    ("header", "per_g"),
    [
        *((f"x {unit}", 9806.65) for unit in ("(mm/s^2)", "[mm/s²]", "in mm/s2", "(mm/sec/sec)")),
        *((f"x{unit}", 9.80665) for unit in (" [m/s/s]", " (m s-2)", " (m·s⁻²)", "_m_s2", "_mps2")),
        *((name, 9.80665) for name in ("x / m/s2", "x [m/(s^2)]", "x (m/s**2)", "x\nm/s/s")),
        *((name, 1000) for name in ("x (milli-g)", "x_mg", "x (mg) drive end", "Unit: mg\nx")),
        *((name, 1) for name in ("x (G's)", "x (drive end)", "Accel (X)", "acc_v", "load end (g)")),
        ("x (in/s^2)", 386.089),
        ("x (ft/s2)", 32.174),
        ("x (Gal)", 980.665),
        ("x (µg)", 1e6),
        ("Sensitivity: 100 mV/g\nx (V)", 0.1),
    ],
)
def test_a_stated_unit_is_converted_however_it_is_spelled(tmp_path, header, per_g):
    assert_is_g(frame_in(text_file(tmp_path, header, G * per_g)))


@pytest.mark.parametrize(
    ("header", "per_g", "setting", "mend"),
    [
        ("Ch1 (mV)", 100, "mv_per_g", {"mv_per_g": 100}),
        ("Ch1 [Volts]", 0.1, "mv_per_g", {"mv_per_g": 100}),
        ("Voltage_0", 0.1, "mv_per_g", {"scale": 10}),
        ("x (LSB)", 2048, "scale", {"unit": "counts", "scale": 1 / 2048}),
        ("x (furlongs)", 4, "scale", {"scale": 0.25}),
    ],
)
def test_a_unit_that_needs_a_calibration_names_the_setting(tmp_path, header, per_g, setting, mend):
    path = text_file(tmp_path, header, G * per_g)
    with pytest.raises(RecordingError, match=setting):
        frame_in(path)
    assert_is_g(frame_in(path, **mend))


@pytest.mark.parametrize(
    "other",
    [
        *("Gyro x (deg/s)", "gx (°/s)", "wz [rad/s]", "gyro_x", "GyroX", "gx_dps", "Bx (µT)"),
        *("T (°C)", "Mic (Pa)", "Supply (V)", "Probe (µm)", "v (mm/s)", "F (N)", "Motor current"),
    ],
)
def test_another_quantity_is_not_taken_for_acceleration(tmp_path, other):
    assert_is_g(frame_in(text_file(tmp_path, f"x (g),{other}", G, OTHER)))


def test_a_file_of_other_quantities_says_what_it_holds(tmp_path):
    with pytest.raises(RecordingError, match=r"no acceleration or velocity, only gyro \(deg/s\)"):
        frame_in(text_file(tmp_path, "Gyro (deg/s)", OTHER))


def test_a_velocity_waveform_becomes_acceleration(tmp_path):
    phase = 2 * np.pi * 73 * np.arange(1000) / 3200 + 1
    path = text_file(tmp_path, "Velocity (in/s)", np.sin(phase) / 25.4)
    peak_g = 2 * np.pi * 73 / 9806.65
    assert not is_trend_table(path)
    assert frame_in(path).samples[0] == pytest.approx(peak_g * np.cos(phase), abs=0.05 * peak_g)


def test_speed_load_and_tachometer_columns_reach_the_frame(tmp_path):
    pulses = np.arange(320) // 20 % 2 * 5
    head = "x,Speed (Hz),Load (%),Tacho (V)"
    path = text_file(tmp_path, head, G, [25] * 320, [70] * 320, pulses)
    frame = frame_in(path, tachometer=TachometerSettings(channel="tacho"))
    assert (frame.channels, frame.shaft_rpm, frame.load) == (("x", "tacho"), 1500, 70)


def test_channels_can_be_picked_from_more_than_a_frame_holds(tmp_path):
    path = text_file(tmp_path, ",".join("abcdefghij"), *[OTHER] * 9, G)
    frame = frame_in(path, channels=("10",))
    assert_is_g(frame)
    assert frame.places(["10"]) == [0]


@pytest.mark.parametrize(
    "head",
    [
        "Sample rate: 6400 Hz\nRPM: 1050\nAccel (g)",
        "Sample rate: 6400 Hz\nRPM: 1050",
        "# fs=6400, rpm=1050\nx",
        "# fs=6400 rpm=1050",
        "Sampling Frequency (Hz),6400\nShaft speed (rpm),1050\nx",
        "Sampling rate;6,4;kHz\nSpeed;1050;1/min\nx",
        '"SampleRate","6,400"\n"Speed","1,050 rpm"\n\nx',
        "Pump 7\nMax RPM: 3000\nFilter frequency: 1000 Hz\ndt = 0.15625 ms\nSpeed = 17.5 Hz\nx",
        "sample_rate_hz\t6400\nshaft_rpm\t1050\nx",
        "Abtastrate: 6400 S/s\nDrehzahl: 1050 U/min\nx",
    ],
)
@pytest.mark.parametrize("channels", [1, 2])
def test_the_rate_and_speed_above_a_header_are_obeyed(tmp_path, head, channels):
    head += ",y" if channels == 2 and head.endswith(("x", "(g)")) else ""
    frame = frame_in(text_file(tmp_path, head, *[G] * channels))
    assert frame.samples == pytest.approx(np.array([G] * channels))
    assert (frame.sample_rate_hz, frame.shaft_rpm) == (6400, pytest.approx(1050))


def write_wav(path, width):
    counts = np.round(G * 2 ** (8 * width - 1) / 0.5).astype("<i4")
    with wave.open(str(path), "wb") as file:
        file.setparams((1, width, 3200, 0, "NONE", ""))
        file.writeframes(counts.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
    return 0.5 / 2 ** (8 * width - 1)


@pytest.mark.parametrize("width", [2, 3, 4])
def test_a_wav_files_counts_are_those_of_its_own_width(tmp_path, width):
    g_per_count = write_wav(tmp_path / "a.wav", width)
    assert_is_g(frame_in(tmp_path / "a.wav", unit="counts", scale=g_per_count))
    assert_is_g(frame_in(tmp_path / "a.wav", scale=0.5))


def test_a_wav_file_may_hold_24_bits_in_32(tmp_path):
    data = (np.round(G * 1e5).astype("<i4") << 8).tobytes()
    form = struct.pack("<HHIIHHHHI", 0xFFFE, 1, 3200, 12_800, 4, 32, 22, 24, 0)
    form += bytes.fromhex("0100000000001000800000aa00389b71")
    body = b"WAVEfmt " + struct.pack("<I", 40) + form + b"data" + struct.pack("<I", len(data)) + data
    (tmp_path / "a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert_is_g(frame_in(tmp_path / "a.wav", unit="counts", scale=1e-5))


def save_v73(path, variables):
    hdf5storage.savemat(str(path), variables, store_python_metadata=False)


def struct_array(*rows):
    return np.array(list(rows), [("Name", object), ("Data", object), ("Unit", object)])


@pytest.mark.parametrize("save", [savemat, save_v73])
@pytest.mark.parametrize(
    "variables",
    [
        {"bearing": {"sr": 6400.0, "gs": G, "rate": 25.0}},
        {"bearing": {"rate": 25.0, "gs": G, "sr": 6400.0}},
        {"rate": 6400.0, "x": G, "speed": 1500.0},
        {"a": {"b": {"c": {"signal": G * 1000, "unit": "mg"}}}, "info": {"dt": 1 / 6400, "fr": 25}},
        {
            "rec": {
                "Fs": "6.4 kHz",
                "Y": struct_array(
                    ("force", np.tile(OTHER, 2), "N"),
                    ("speed", np.full(20, 1500.0), "rpm"),
                    ("vibration_1", G * 9.80665, "m/s^2"),
                ),
            }
        },
    ],
)
def test_a_matlab_file_is_read_at_any_depth_and_in_any_order(tmp_path, save, variables):
    save(tmp_path / "a.mat", variables)
    frame = frame_in(tmp_path / "a.mat")
    assert_is_g(frame)
    assert (frame.sample_rate_hz, frame.shaft_rpm) == (6400, 1500)


def write_tdms(path):
    properties = {"wf_increment": 1 / 6400, "unit_string": "m/s^2"}
    slow = {"wf_increment": 0.1, "unit_string": "Deg C"}
    with nptdms.TdmsWriter(path) as writer:
        for part in np.split(G, 2):
            writer.write_segment(
                [
                    nptdms.RootObject({"RPM": 1500}),
                    nptdms.ChannelObject("run", "Housing", OTHER[:9], slow),
                    nptdms.ChannelObject("run", "Drive end", part * 9.80665, properties),
                ]
            )


def write_uff(path, function=1):
    def record(values, quantity, unit, node):
        return pyuff.prepare_58(
            binary=0, func_type=function, id1="NONE", id2="RPM: 1500",
            rsp_node=node, rsp_dir=3, ref_node=0, ref_dir=0,
            data=values, x=np.arange(len(values)) / 6400, abscissa_spacing=1,
            abscissa_spec_data_type=17, ordinate_spec_data_type=quantity,
            orddenom_spec_data_type=0, ordinate_axis_units_lab=unit,
        )  # fmt: skip

    sets = [record(OTHER, 13, "NONE", 1), record(G * 9.80665, 12, "m/s^2", 2)]
    pyuff.UFF(str(path)).write_sets(sets, "add")


def write_binary_uff(path):
    write_uff(path)
    lines = path.read_text().splitlines()
    start = max(place for place, line in enumerate(lines) if line.strip() == "58")
    data = (G * 9.80665).astype("<f8").tobytes()
    head = ["    -1", f"    58b{1:6}{2:6}{11:12}{len(data):12}{0:6}{0:6}{0:12}{0:12}"]
    text = "".join(f"{line:80}\n" for line in head[1:] + lines[start + 1 : start + 12])
    path.write_bytes(f"{head[0]}\n{text}".encode() + data + b"    -1\n")


def write_lvm(path, x_columns="No", separator="\t", decimal="."):
    lines = ["LabVIEW Measurement|", f"Separator|{'Tab' if separator == chr(9) else 'Comma'}"]
    lines += ["Decimal_Separator|.", f"X_Columns|{x_columns}", "***End_of_Header***|"]
    gap = "||" if x_columns == "Multi" else "|"
    for start in (0, 160):
        lines += ["|", f"Channels|2{gap}|", f"Y_Unit_Label|Deg C{gap}mg|"]
        lines += [f"X0|{start / 6400}{gap}{start / 6400}|", f"Delta_X|{1 / 6400}{gap}{1 / 6400}|"]
        lines += ["***End_of_Header***||", f"X_Value|a{gap.replace('||', '|X_Value|')}b|Comment"]
        for row in range(start, start + 160):
            time = "" if x_columns == "No" else f"{row / 6400:.8f}"
            lines.append(f"{time}|{OTHER[row]}{gap.replace('||', f'|{time}|')}{G[row] * 1000}")
    path.write_text("\r\n".join(lines).replace(".", decimal).replace("|", separator) + "\r\n")


WRITERS = {
    "a.tdms": write_tdms,
    "a.uff": write_uff,
    "binary.unv": write_binary_uff,
    "a.lvm": write_lvm,
    "one.lvm": lambda path: write_lvm(path, "One", decimal=","),
    "multi.txt": lambda path: write_lvm(path, "Multi", separator=","),
}


@pytest.mark.parametrize("name", WRITERS)
def test_instruments_files_give_their_unit_and_rate(tmp_path, name):
    WRITERS[name](tmp_path / name)
    (run,) = find_runs([tmp_path / name])
    ((_, frame),) = run.frames(sensor())
    assert_is_g(frame)
    assert frame.sample_rate_hz == 6400
    assert [each.name for each in tmp_path.iterdir()] == [name]


def test_a_uff_file_of_spectra_is_named_as_such(tmp_path):
    write_uff(tmp_path / "a.uff", function=2)
    with pytest.raises(RecordingError, match="spectra"):
        frame_in(tmp_path / "a.uff")


def test_a_missing_library_names_the_extra(tmp_path):
    with pytest.raises(RecordingError, match=r"bearingwatch\[formats\]"):
        formats.library("a_library_that_is_not_installed", tmp_path / "a.tdms")


@pytest.mark.parametrize(
    ("name", "start", "kind"),
    [("a.mf4", b"MDF ", "ASAM MDF"), ("a.h5", b"\x89HDF", "HDF5"), ("a.csv", b"PK\3\4", "workbook")],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, start, kind):
    (tmp_path / name).write_bytes(start + bytes(99))
    with pytest.raises(RecordingError, match=f"{kind}.* is not read"):
        find_runs([tmp_path / name])


@pytest.mark.parametrize("blank", ["", "n/a", "N/A", "#N/A", "-", "NaN", "null"])
@pytest.mark.parametrize("foot", ["", "Total,3.0,90\n", "\nAverage,0.1,3\nMax,1,4\nEnd of report\n"])
def test_blank_cells_and_totals_do_not_refuse_a_table(tmp_path, blank, foot):
    path = text_file(tmp_path, "minute,rms,kurtosis", range(30), LEVELS, [blank, *[3] * 29], foot=foot)
    readings = list(read_trend(path).readings())
    assert [each.channels["x"]["rms"] for each in readings] == pytest.approx(LEVELS)
    assert ["kurtosis" in each.channels["x"] for each in readings[:2]] == [False, True]


def test_a_row_with_no_time_is_kept_and_one_with_no_level_is_reported(tmp_path, caplog):
    trend = read_trend(text_file(tmp_path, "minute,rms", ["", 2, 3, 4], [1, 1, "n/a", 1]))
    assert trend.time_s.tolist() == [60, 120, 240]
    assert "line 4: the level is missing" in caplog.text


HOURS = np.arange(30)
NEW_YEAR_S = 1_767_225_600


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("Date", [[f"{46023 + hour / 24:.6f}" for hour in HOURS]]),
        ("Timestamp", [46023 + HOURS / 24]),
        ("Date,Time", [46023 + HOURS // 24, HOURS % 24 / 24]),
        ("Date,Time", [46023 + HOURS // 24, [f"{hour % 24}:00" for hour in HOURS]]),
        ("date,time", [20260101 + HOURS // 24, [f"{hour % 24}:00:00" for hour in HOURS]]),
        ("time", [20260101000000 + HOURS // 24 * 10**6 + HOURS % 24 * 10**4]),
        ("time", [[f"Jan {1 + hour // 24} 2026 {hour % 24}:00" for hour in HOURS]]),
        ("time", [[f"{1 + hour // 24}.1.26 {hour % 24}:00" for hour in HOURS]]),
        ("T (°C),time (h)", [HOURS, NEW_YEAR_S // 3600 + HOURS]),
        ("time (ms)", [(NEW_YEAR_S + 3600 * HOURS) * 1000]),
    ],
)
def test_hourly_rows_are_an_hour_apart_however_they_are_dated(tmp_path, head, columns):
    trend = read_trend(text_file(tmp_path, f"{head},rms", *columns, LEVELS))
    assert trend.time_s.tolist() == (NEW_YEAR_S + 3600 * HOURS).tolist()


@pytest.mark.parametrize(("order", "days"), [("day_first", 1), ("month_first", 28)])
def test_a_setting_states_the_order_of_day_and_month(tmp_path, order, days):
    path = text_file(tmp_path, "date,rms", ["02/03/2026", "03/03/2026"], [1, 1])
    with pytest.raises(RecordingError, match="date_order"):
        read_trend(path)
    assert np.diff(read_trend(path, sensor(date_order=order)).time_s) == days * 86_400


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        ("x_rms (mg),x_rms (mm/s)", {"x": {"rms": 0.002, "velocity_mm_s": 3}}),
        ("acc_rms,vel_rms", {"acc": {"rms": 2, "velocity_mm_s": 3}}),
        ("Velocity X (in/s),Current RMS (A)", {"x": {"velocity_mm_s": 50.8}}),
        ("vRMS,temp_max", {"x": {"velocity_mm_s": 2}}),
        ("h_rms_mg,h_velocity_mm_s", {"horizontal": {"rms": 0.002, "velocity_mm_s": 3}}),
        ("xRms,xCrestFactor", {"x": {"rms": 2, "crest": 3}}),
    ],
)
def test_a_tables_units_decide_what_its_levels_are(tmp_path, head, expected):
    path = text_file(tmp_path, head, [2, 2], [3, 3])
    assert is_trend_table(path)
    assert next(read_trend(path).readings()).channels == expected


def test_a_table_in_millivolts_names_the_setting(tmp_path):
    path = text_file(tmp_path, "rms (mV)", [10, 10])
    with pytest.raises(RecordingError, match="mv_per_g"):
        read_trend(path)
    assert read_trend(path, sensor(mv_per_g=100)).channels["x"]["rms"][0] == pytest.approx(0.1)


def test_sensors_that_take_turns_in_a_table_are_refused(tmp_path):
    path = text_file(tmp_path, "minute,sensor,rms", HOURS // 2, ["pump", "fan"] * 15, LEVELS)
    with pytest.raises(RecordingError, match="of one sensor"):
        read_trend(path)


@pytest.mark.parametrize("channel", ["x", "ch1", "acc", "drive_end", "vel", "force", "g"])
def test_a_written_table_reads_back_with_its_load_and_every_indicator(tmp_path, channel):
    readings = [Reading({channel: dict.fromkeys(INDICATORS, 0.5)}, 1.7e9, 1480, 60, load=-3)] * 2
    write_trend(Trend.of(readings), tmp_path / "a.csv")
    assert list(read_trend(tmp_path / "a.csv").readings()) == readings


def test_the_runs_of_one_machine_are_interleaved_in_time_order(tmp_path):
    text_file(tmp_path, "minute,rms", [0, 2, 4], [1] * 3, name="a.csv")
    text_file(tmp_path, "minute,rms", [1, 2, 3], [1] * 3, name="b.csv")
    steps = interleave(run.steps(sensor()) for run in find_runs([tmp_path]))
    assert [(place, step.time_s // 60) for place, step in steps] == [
        *((0, 0), (1, 1), (0, 2), (1, 2), (1, 3), (0, 4))
    ]
    sensors = [sensor(machine="m"), sensor(), sensor(machine="m"), sensor()]
    assert by_machine(sensors) == [[0, 2], [1], [3]]


SOUND_FILES = WRITERS | {
    "a.wav": lambda path: write_wav(path, 3),
    "a.npy": lambda path: np.save(path, G),
    "a.mat": lambda path: savemat(path, {"a": {"x": G[:20], "fs": 3200}}),
    "b.mat": lambda path: save_v73(path, {"a": {"x": G[:20], "fs": 3200}}),
    "wave.csv": lambda path: text_file(
        path.parent, "fs: 3200\nt (s),x (mg)", HOURS / 3200, G[:30].round(3), name=path.name
    ),
    "trend.csv": lambda path: path.write_text(
        "date,rms,load\n" + "".join(f"1{day}/01/2026 8:00,0.1,{day}\n" for day in range(9))
    ),
    "manifest.csv": lambda path: path.write_text("run,outcome,life_s\na,failed,60\nb,removed,\n"),
}


def read_in_every_way(path):
    """Return how many of the readers accept a file. Anything but a refusal is raised."""
    accepted = 0
    for read in (frame_in, read_trend, read_manifest, is_trend_table):
        with suppress(RecordingError):
            accepted += bool(read(path))
    return accepted


@pytest.mark.parametrize("name", SOUND_FILES)
def test_any_damage_to_a_file_gives_its_content_or_a_refusal(tmp_path, name):
    SOUND_FILES[name](path := tmp_path / name)
    sound = path.read_bytes()
    assert read_in_every_way(path)

    @settings(max_examples=15)
    @given(st.integers(0, min(len(sound), 1500)), st.binary(max_size=6), st.sampled_from([0, 4, 10**6]))
    def read(place, noise, removed):
        path.write_bytes(sound[:place] + noise + sound[place + removed :])
        read_in_every_way(path)

    read()


@pytest.mark.parametrize(
    "row",
    [
        '"1,480",(2.5),0.1,ok',
        "1.480;2,5-;0,1;ok",
        "1 480;-2,5;0,1;ok",
        "1480 rpm,-2.5 kN,100 mg,ok",
        '\uff11480,-2.5,0.1,"two\nlines"',
        "1480,-2.5,0.1,padded\0",
    ],
)
def test_cells_are_read_as_spreadsheets_and_people_write_them(tmp_path, row):
    head = "rpm,load,rms,note".replace(",", ";" if ";" in row else ",")
    plain = row.replace("\n", " ")
    readings = list(read_trend(text_file(tmp_path, head, [row, *[plain] * 9])).readings())
    assert readings == [Reading({"x": {"rms": 0.1}}, shaft_rpm=1480, load=-2.5)] * 10


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0.5"])
def test_a_spoiled_first_sample_is_not_taken_for_the_header(tmp_path, cell):
    with pytest.raises(RecordingError, match="line 2"):
        frame_in(text_file(tmp_path, "x", [cell, *G]))


def test_a_manifest_may_have_units_thousands_and_a_total(tmp_path):
    rows = ["-,,s", 'a,failed,"86,400"', "b,removed,1.5 h", "Total,,91800"]
    entries = read_manifest(text_file(tmp_path, "run,outcome,life_s", rows))
    assert [each.life_s for each in entries] == [86_400, 5400]
