"""Delimited text, however it was saved."""

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from agent.errors import RecordingError
from simulator.recordings.manifest import Entry, read_manifest
from simulator.recordings.trends import read_trend
from simulator.recordings.waveforms import read_recording
from tests.test_recordings.files import SAMPLES, TREND, WAVEFORM, saved

MANIFEST = "run,outcome,life_s\nPumpe Süd,failed,600.5\nb,removed,\nc,running,\n"

FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Windows-1252 with a title": lambda text: f"Prüfstand Süd\n{text}".encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,\n").encode(),
    "upper case": lambda text: (
        text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2]
    ).encode(),
    "code fence": lambda text: f"```csv\n{text}```\n".encode(),
    "padded with NUL": lambda text: text.encode() + bytes(40),
    "no last line end": lambda text: text.rstrip().encode(),
}


def frame_in(path):
    return read_recording(path).frame(None)


@pytest.mark.parametrize("form", FORMS)
def test_each_kind_of_file_reads_the_same_however_it_was_saved(tmp_path, form):
    save = FORMS[form]
    assert pytest.approx(SAMPLES) == frame_in(saved(tmp_path, save(WAVEFORM))).samples.T
    trend = read_trend(saved(tmp_path, save(TREND)))
    assert trend.channels["horizontal"]["rms"] == pytest.approx(1 + np.arange(12) / 8)
    assert trend.time_s[-1] == 720
    assert read_manifest(saved(tmp_path, save(MANIFEST)))[0] == Entry(
        "Pumpe Süd", "failed", life_s=600.5
    )


@pytest.mark.parametrize(
    ("header", "first", "rate_hz"),
    [
        ("", lambda n: n, None),
        ("", lambda n: n / 2000, 2000),
        ("index,a,b\n", lambda n: n + 1, None),
        ("Time (ms),a,b\n", lambda n: n / 2, 2000),
        ("timestamp,a,b\n", lambda n: f"2026-01-01T08:00:00.{n * 500:06}Z", 2000),
    ],
)
def test_a_time_or_index_column_is_never_vibration(tmp_path, header, first, rate_hz):
    frame = frame_in(
        saved(
            tmp_path, header + "".join(f"{first(n)},{a},{b}\n" for n, (a, b) in enumerate(SAMPLES))
        )
    )
    assert pytest.approx(SAMPLES) == frame.samples.T
    assert frame.sample_rate_hz == rate_hz


def test_one_column_with_decimal_commas_is_one_channel(tmp_path):
    text = "".join(f"{value}\n" for value in SAMPLES[:, 0]).replace(".", ",")
    assert frame_in(saved(tmp_path, text)).samples == pytest.approx(SAMPLES.T[:1])


def test_a_unit_in_the_header_is_obeyed(tmp_path):
    text = WAVEFORM.replace("left,right", "left (mg),right [m/s²]")
    assert pytest.approx(SAMPLES / [1000, 9.80665]) == frame_in(saved(tmp_path, text)).samples.T


def test_wav_npy_and_mat_files_are_read(tmp_path):
    wavfile.write(tmp_path / "a.wav", 8000, (SAMPLES * 4096).astype(np.int16))
    np.save(tmp_path / "a.npy", SAMPLES)
    savemat(
        tmp_path / "a.mat",
        {"X1_DE_time": SAMPLES[:, 0], "X1_FE_time": SAMPLES[:, 1], "X1RPM": 1797},
    )
    wav, npy, mat = (frame_in(tmp_path / f"a.{each}") for each in ("wav", "npy", "mat"))
    for samples in (8 * wav.samples, npy.samples, mat.samples):
        assert pytest.approx(SAMPLES, abs=3e-4) == samples.T
    assert (wav.sample_rate_hz, mat.shaft_rpm, mat.channels) == (8000, 1797, ("de", "fe"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("0.5,#N/A", "'#N/A' is not a number"),
        ("0.5", "1 values where 2"),
        ("0.5,", "missing"),
        ("0.5,nan", "not finite"),
    ],
)
def test_damage_is_named_with_its_file_and_line(tmp_path, line, message):
    lines = WAVEFORM.splitlines()
    lines[149] = line
    with pytest.raises(RecordingError, match=f"file.csv, line 150: .*{message}"):
        frame_in(saved(tmp_path, "\n".join(lines)))


@pytest.mark.parametrize("name", ["a.wav", "a.npy", "a.mat", "a.csv"])
def test_a_file_that_is_something_else_is_refused(tmp_path, name):
    with pytest.raises(RecordingError, match=name):
        frame_in(saved(tmp_path, bytes(range(256)), name))


def test_dates_that_could_be_either_way_round_are_refused(tmp_path):
    with pytest.raises(RecordingError, match="day or month first"):
        read_trend(saved(tmp_path, "date,rms\n01/02/2026,1\n02/02/2026,1\n"))


def test_a_tables_clock_is_read_or_reported_but_never_passed_over(tmp_path, caplog):
    named = read_trend(saved(tmp_path, "date,rms\n31 Jan 2026 23:00,1\n1-Feb-2026 01:00,1\n"))
    assert np.diff(named.time_s) == 7200
    assert np.diff(read_trend(saved(tmp_path, "minute,rms\n-,g\n1,1\n3,1\n")).time_s) == 120
    with pytest.raises(RecordingError, match="line 2: 'Monday' is no time"):
        read_trend(saved(tmp_path, "date,rms\nMonday,1\nTuesday,1\n"))
    read_trend(saved(tmp_path, "time,rms\n46052.25,1\n46052.5,1\n"))
    assert "'time' names no unit" in caplog.text


def test_a_life_whose_mark_could_part_thousands_is_refused(tmp_path):
    with pytest.raises(RecordingError, match="line 2: life_s is 9,000"):
        read_manifest(saved(tmp_path, "run;outcome;life_s\na;failed;9,000\n"))


def test_one_stray_byte_does_not_garble_the_other_names(tmp_path):
    text = "Süd,failed\n".encode() + "Öl,failed\n".encode("cp1252")
    assert [each.run for each in read_manifest(saved(tmp_path, text))] == ["Süd", "Öl"]


def test_axes_that_take_turns_in_one_column_are_refused(tmp_path):
    text = "axis,value\n" + "".join(f"x,{a}\ny,{b}\n" for a, b in SAMPLES)
    with pytest.raises(RecordingError, match="line 3: 'y' follows 'x'"):
        frame_in(saved(tmp_path, text))


def test_a_trend_table_needs_its_header(tmp_path):
    with pytest.raises(RecordingError, match="needs a header"):
        read_trend(saved(tmp_path, TREND.partition("\n")[2]))
