"""What a file states about its samples is obeyed."""

import numpy as np
import pytest

from agent.errors import RecordingError
from agent.settings.schema import TachometerSettings
from simulator.recordings.trends import is_trend_table
from tests.test_recordings.files import OTHER, G, assert_is_g, frame_in, text_file


@pytest.mark.parametrize(
    ("header", "per_g"),
    [
        *((f"x {unit}", 9806.65) for unit in ("(mm/s^2)", "[mm/s²]", "in mm/s2", "(mm/sec/sec)")),
        *((f"x{unit}", 9.80665) for unit in (" [m/s/s]", " (m s-2)", " (m·s⁻²)", "_m_s2", "_mps2")),
        *((name, 9.80665) for name in ("x / m/s2", "x [m/(s^2)]", "x (m/s**2)", "x\nm/s/s")),
        *((name, 1000) for name in ("x (milli-g)", "x_mg", "x (mg) drive end", "Unit: mg\nx")),
        *((name, 1) for name in ("x (G's)", "x (drive end)", "Accel (X)", "acc_v", "load end (g)")),
        *((f"x {unit}", 9.80665) for unit in ("<m/s2>", "(N/kg)", "(metres per second squared)")),
        *((name, 1000) for name in ("accel.x.mg", "Values in mg\nx", "Y axis units: mg\nx")),
        *((name, 1) for name in ("Channel 1 (Accelerometer)", "x (DE bearing)", "x_raw")),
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
        ("Ch1_V", 0.1, "mv_per_g", {"mv_per_g": 100}),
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
        "Sample Rate [Hz]: 6400\nSpeed [1/min]: 1050\nx",
        "Sample rate: 6.400 Hz\nRPM: 1.050\nx",
        "Pump 7 at 1050 rpm, 6400 samples per second\nx",
        '# {"sample_rate_hz": 6400, "shaft_rpm": 1050}\nx',
        "Sample rate,6400,6400\nMachine speed: 17.5 rev/s\nx",
        pytest.param("Remark: none\n" * 150 + "fs: 6400\nrpm: 1050\nx", id="long preamble"),
        "Abtastrate: 6400 S/s\nDrehzahl: 1050 U/min\nx",
    ],
)
@pytest.mark.parametrize("channels", [1, 2])
def test_the_rate_and_speed_above_a_header_are_obeyed(tmp_path, head, channels):
    head += ",y" if channels == 2 and head.endswith(("x", "(g)")) else ""
    frame = frame_in(text_file(tmp_path, head, *[G] * channels))
    assert frame.samples == pytest.approx(np.array([G] * channels))
    assert (frame.sample_rate_hz, frame.shaft_rpm) == (6400, pytest.approx(1050))


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0.5"])
def test_a_spoiled_first_sample_is_not_taken_for_the_header(tmp_path, cell):
    with pytest.raises(RecordingError, match="line 2"):
        frame_in(text_file(tmp_path, "x", [cell, *G]))


@pytest.mark.parametrize("other", ["omega (rad s-1)", "r (degrees per second)", "x_um", "gx", "mz"])
def test_a_gyroscope_or_a_probe_beside_an_accelerometer_is_left_out(tmp_path, other):
    assert_is_g(frame_in(text_file(tmp_path, f"ax,{other}", G, OTHER)))


@pytest.mark.parametrize(
    "head",
    [
        "n,x,y\nUnit,mg,m/s2\nSample rate,3200,3200",
        "Units,mg,m/s2\nName,x,y",
        "n,x,y\n,mg,m/s2\n,Smp,Smp",
        "n,x,y\n,[mg],[m/s2]",
    ],
)
def test_a_line_of_units_gives_each_column_its_own(tmp_path, head):
    frame = frame_in(text_file(tmp_path, head, range(320), G * 1000, G * 9.80665))
    assert (frame.channels, frame.samples) == (("x", "y"), pytest.approx(np.array([G, G])))


@pytest.mark.parametrize("speed", ["3 m/s", "75 %"])
def test_a_speed_that_is_not_a_shafts_is_reported_and_left_out(tmp_path, caplog, speed):
    assert frame_in(text_file(tmp_path, f"Speed: {speed}\nx", G)).shaft_rpm is None
    assert "not understood" in caplog.text


def test_a_spectrum_is_not_taken_for_a_waveform(tmp_path):
    with pytest.raises(RecordingError, match="is a spectrum"):
        frame_in(text_file(tmp_path, "Freq (Hz),Amplitude (g)", range(320), abs(G)))
