"""Files of known content, in each format that is read."""

import wave

import hdf5storage
import nptdms
import numpy as np
import pytest
import pyuff
from scipy.io import savemat

from agent.settings.schema import SensorSettings
from simulator.recordings.waveforms import read_recording

G = np.random.default_rng(0).normal(0, 0.1, 320)
OTHER = np.random.default_rng(1).normal(0, 9, 320)
LEVELS = 0.1 + np.arange(30) % 7 / 1000


SAMPLES = np.random.default_rng(0).normal(size=(200, 2)).round(4)
WAVEFORM = "left,right\n" + "".join(f"{a},{b}\n" for a, b in SAMPLES)
TREND = "minute,h_rms,h_kurtosis\n" + "".join(f"{n + 1},{1 + n / 8},3.25\n" for n in range(12))


def saved(folder, data, name="file.csv"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return folder / name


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


def write_wav(path, width):
    counts = np.round(G * 2 ** (8 * width - 1) / 0.5).astype("<i4")
    with wave.open(str(path), "wb") as file:
        file.setparams((1, width, 3200, 0, "NONE", ""))
        file.writeframes(counts.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
    return 0.5 / 2 ** (8 * width - 1)


def save_v73(path, variables):
    hdf5storage.savemat(str(path), variables, store_python_metadata=False)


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
HOURS = np.arange(30)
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
