"""The formats of instruments and of other programs."""

import struct
from functools import partial

import nptdms
import numpy as np
import pytest
from scipy.io import savemat

from agent.errors import RecordingError
from simulator.recordings.discovery import find_runs
from simulator.recordings.formats.kinds import library
from tests.test_recordings.files import (
    OTHER,
    WRITERS,
    G,
    assert_is_g,
    frame_in,
    save_v73,
    sensor,
    write_uff,
    write_wav,
)


@pytest.mark.parametrize("width", [2, 3, 4])
def test_a_wav_files_counts_are_those_of_its_own_width(tmp_path, width):
    g_per_count = write_wav(tmp_path / "a.wav", width)
    assert_is_g(frame_in(tmp_path / "a.wav", unit="counts", scale=g_per_count))
    assert_is_g(frame_in(tmp_path / "a.wav", scale=0.5))


def test_a_wav_file_may_hold_24_bits_in_32(tmp_path):
    data = (np.round(G * 1e5).astype("<i4") << 8).tobytes()
    form = struct.pack("<HHIIHHHHI", 0xFFFE, 1, 3200, 12_800, 4, 32, 22, 24, 0)
    form += bytes.fromhex("0100000000001000800000aa00389b71")
    body = (
        b"WAVEfmt " + struct.pack("<I", 40) + form + b"data" + struct.pack("<I", len(data)) + data
    )
    (tmp_path / "a.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert_is_g(frame_in(tmp_path / "a.wav", unit="counts", scale=1e-5))


def struct_array(*rows):
    return np.array(list(rows), [("Name", object), ("Data", object), ("Unit", object)])


@pytest.mark.parametrize("save", [savemat, partial(savemat, do_compression=True), save_v73])
@pytest.mark.parametrize(
    "variables",
    [
        {"bearing": {"sr": 6400.0, "gs": G, "rate": 25.0}},
        {"bearing": {"rate": 25.0, "gs": G, "sr": 6400.0}},
        {"rate": 6400.0, "x": G, "speed": 1500.0},
        {"Data": G * 1000, "Header": {"Unit": "mg", "SampleFrequency": "6400", "RPM": 1500.0}},
        {
            "x_values": {"increment": 1 / 6400, "quantity": {"label": "s"}},
            "y_values": {"values": G * 9.80665, "quantity": {"label": "m/s2"}},
            "rpm": 1500.0,
        },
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
        library("a_library_that_is_not_installed", tmp_path / "a.tdms")


@pytest.mark.parametrize(
    ("name", "start", "kind"),
    [
        ("a.mf4", b"MDF ", "ASAM MDF"),
        ("a.h5", b"\x89HDF", "HDF5"),
        ("a.csv", b"PK\3\4", "workbook"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, start, kind):
    (tmp_path / name).write_bytes(start + bytes(99))
    with pytest.raises(RecordingError, match=f"{kind}.* is not read"):
        find_runs([tmp_path / name])


def test_a_labview_file_of_a_spectrum_is_named_as_such(tmp_path):
    WRITERS["a.lvm"](path := tmp_path / "a.lvm")
    path.write_bytes(path.read_bytes().replace(b"X0\t", b"X_Dimension\tFrequency\r\nX0\t"))
    with pytest.raises(RecordingError, match="is a spectrum"):
        frame_in(path)


def test_a_tdms_file_of_a_spectrum_is_named_as_such(tmp_path):
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([nptdms.ChannelObject("run", "x", G, {"wf_xunit_string": "Hz"})])
    with pytest.raises(RecordingError, match="is a spectrum"):
        frame_in(tmp_path / "a.tdms")


def test_a_uff_files_unit_may_be_in_the_code_page_of_windows(tmp_path):
    write_uff(path := tmp_path / "a.uff")
    path.write_bytes(path.read_bytes().replace(b"m/s^2", "m/s² ".encode("cp1252")))
    assert_is_g(frame_in(path))
