"""Alarms and fault names on real bearings, and false alarms on synthetic healthy ones."""

from collections.abc import Callable, Iterable

import numpy as np

from agent.bearing import BANDS
from agent.diagnosis.naming import diagnose
from agent.indicators.reading import Reading, measure
from agent.monitor.monitor import Assessment, Monitor
from benchmarks.common import data, lives_in, report
from simulator.recordings.discovery import find_runs
from simulator.recordings.waveforms import read_recording
from simulator.synthetic.lives import Episode, SyntheticBearing
from tests.harness.recordings import XJTU, alarm_windows, read_index, rig_settings
from trainer.data.labels import rulsurv_trace
from trainer.data.lives import Life, columns_of

RULES = ["Default", "RMS > 2 × first 10", "RMS > mean + 3σ", "Algorithm 1"]
INDICATOR_RUNS, INDICATOR_FRAMES = 100, 10_000
RAW_RUNS, RAW_FRAMES = 20, 500


def first_alarms(life: Life) -> list[int | None]:
    """Return each rule's first alarm, counted from 1. Algorithm 1 is told the true life."""
    rms = life.columns["rms"]
    limits = (2 * rms[:10].mean(), rms[:10].mean() + 3 * rms[:10].std())
    crossings = [next(iter(10 + np.flatnonzero(rms[10:] > limit)), None) for limit in limits]
    indices = [
        life.first_alarm,
        *crossings,
        rulsurv_trace(life, life.sensor.rulsurv.final_sensitivity).event,
    ]
    return [None if each is None else int(life.columns["frame"][each]) for each in indices]


def real_alarms(title: str, folder: str, rig: str) -> None:
    windows, rows, hits = alarm_windows(data(), rig), [], np.zeros(len(RULES), int)
    for life in lives_in(folder, rig):
        window, alarms = windows[life.name], first_alarms(life)
        hits += [each in window for each in alarms]
        cells = [f"{each or 'none'}{' ✓' if each in window else '  '}" for each in alarms]
        rows.append([life.name, f"{window[0]} to {window[-1]}", *cells])
    total = ["Inside", "", *(f"{each} of {len(rows)}" for each in hits)]
    report(title, ["Bearing", "Window", *RULES], [*rows, total])


def live_names() -> None:
    rows = []
    for run in find_runs([data() / XJTU]):
        statuses = [
            each.status for each in run.assessments(Monitor(run.settings(rig_settings("xjtu"))))
        ]
        named = [each for each in statuses if each.fault]
        faults = ", ".join(sorted({str(each.fault) for each in named}))
        rows.append([run.name, faults, named[0].frame if named else "never"])
    report("Faults named live", ["Bearing", "Every name given", "From frame"], rows, 2)


def cwru_names() -> None:
    rows = []
    for entry in read_index(data() / "cwru" / "index.csv"):
        sensor = rig_settings("cwru").sensor(f"drive-end-{int(entry['sample_rate_hz']) // 1000}k")
        recording, names = read_recording(data() / "cwru" / entry["file"]), []
        for error in (1.0, 0.98, 1.02):
            recording.shaft_rpm = error * float(entry["shaft_rpm"])
            signals = measure(recording.frame(sensor), sensor).signals
            faults_hz = sensor.geometry.fault_frequencies_hz(recording.shaft_rpm)
            names.append(diagnose(signals, faults_hz, search_bands=True).fault or "none")
        rows.append([entry["file"], entry["seeded_fault"], *names])
    report("CWRU", ["File", "Seeded", "Named", "Speed −2%", "Speed +2%"], rows, 5)


def stationary_indicators(seed: int) -> Iterable[Assessment]:
    """Two channels of lognormal noise. The level varies by 2% to 15%, and a band by 5% to 40%."""
    random = np.random.default_rng(seed)
    names = ["rms", "kurtosis", "tones", *BANDS, *(f"{band}_line" for band in BANDS)]
    spreads = np.append(random.uniform(0.02, 0.15, 2), random.uniform(0.05, 0.4, len(names) - 2))
    monitor = Monitor(SyntheticBearing("healthy", seed, 1).settings())
    for values in random.lognormal(0, spreads, (INDICATOR_FRAMES, 2, len(names))).tolist():
        channels = {
            name: dict(zip(names, row, strict=True)) for name, row in zip("xy", values, strict=True)
        }
        yield monitor.update_reading(Reading(channels))


def eventful_waveforms(seed: int) -> Iterable[Assessment]:
    random = np.random.default_rng(seed)
    starts, lengths = (
        random.integers(0, RAW_FRAMES, 20).tolist(),
        random.integers(1, 40, 20).tolist(),
    )
    episodes = [Episode("knock", start) for start in starts[:10]]
    episodes += [Episode("stop", *each) for each in zip(starts[10:14], lengths, strict=False)]
    episodes += [
        Episode("speed_change", start, length, float(random.uniform(0.5, 1.6)))
        for start, length in zip(starts[14:], lengths[14:], strict=True)
    ]
    bearing = SyntheticBearing("healthy", seed, RAW_FRAMES, episodes=tuple(episodes))
    monitor = Monitor(bearing.settings())
    return (each for frame in bearing.frames(most=RAW_FRAMES) if (each := monitor.update(frame)))


def false_alarms(
    title: str, make: Callable[[int], Iterable[Assessment]], runs: int
) -> list[object]:
    counts = np.zeros(len(RULES), int)
    for seed in range(runs):
        sensor = SyntheticBearing("healthy", seed, 1).settings()
        counts += [
            each is not None
            for each in first_alarms(Life("", sensor, columns_of(make(seed)), "running", 0))
        ]
    return [title, *(f"{each} of {runs}" for each in counts)]


def main() -> None:
    real_alarms("First alarms, XJTU-SY trend tables", "xjtu-trends", "xjtu")
    real_alarms("First alarms, XJTU-SY waveforms", XJTU, "xjtu")
    real_alarms("First alarms, PRONOSTIA", "PRONOSTIA", "pronostia")
    live_names()
    cwru_names()
    rows = [
        false_alarms(
            f"{INDICATOR_RUNS * INDICATOR_FRAMES:,} of indicators",
            stationary_indicators,
            INDICATOR_RUNS,
        ),
        false_alarms(f"{RAW_RUNS * RAW_FRAMES:,} raw, eventful", eventful_waveforms, RAW_RUNS),
    ]
    report("Synthetic healthy runs with a false alarm", ["Frames", *RULES], rows)


if __name__ == "__main__":
    main()
