"""Time per channel, per curve, per frame and per file on real frames, each beside its baseline."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyfftw

from agent.frames.frame import Frame
from agent.indicators.reading import measure
from agent.monitor.monitor import Monitor
from benchmarks.common import best_times_s, lives_in, report, say_machine, xjtu_frames, xjtu_run
from benchmarks.plain import Measure, plain_channel, plain_monitor, tuned_channel
from trainer.data.rows import rows_of, shared_features
from trainer.models.classical import fit_rsf
from trainer.models.fitting import COURSE_INPUTS, fit_rows
from trainer.models.recipe import SIZES, Recipe

SAMPLES = 32_768
PRIMES = (32_749, 32_771)

Row = list[str]


def compared(
    what: str,
    count: int,
    ours: Callable[[], object],
    rounds: int = 7,
    **baselines: Callable[[], object],
) -> list[Row]:
    ours_s, *others_s = best_times_s(ours, *baselines.values(), rounds=rounds)
    return [
        [
            what,
            name.replace("_", " "),
            f"{1e6 * ours_s / count:.0f}",
            f"{1e6 * other_s / count:.0f}",
            f"{other_s / ours_s:.2f}",
        ]
        for name, other_s in zip(baselines, others_s, strict=True)
    ]


def channel_rows() -> list[Row]:
    frames, sensor = xjtu_frames("Bearing1_1")
    singles = [Frame(each.samples[0]) for each in frames]
    plans = [
        pyfftw.builders.rfft(
            pyfftw.zeros_aligned(SAMPLES, "float32"), planner_effort="FFTW_PATIENT"
        ),
        pyfftw.builders.ifft(
            pyfftw.zeros_aligned(SAMPLES // 2, "complex64"), planner_effort="FFTW_PATIENT"
        ),
        pyfftw.builders.rfft(
            pyfftw.zeros_aligned(SAMPLES // 2, "float32"), planner_effort="FFTW_PATIENT"
        ),
    ]

    def each_of(chosen: list[Frame], work: Callable[[Frame], object]) -> Callable[[], None]:
        def run() -> None:
            for frame in chosen:
                work(frame)

        return run

    ours = each_of(singles, lambda frame: measure(frame, sensor))
    rows = compared(
        "Features and bands",
        len(singles),
        ours,
        plain_twin=each_of(singles, lambda frame: plain_channel(frame.samples[0], sensor)),
        tuned_NumPy=each_of(singles, lambda frame: tuned_channel(frame.samples[0], sensor)),
        FFTW_transforms_alone=each_of(singles, lambda _: [plan.execute() for plan in plans]),
    )
    for prime in PRIMES:
        odd = [Frame(np.resize(each.samples, prime)) for each in singles]
        rows += compared(
            f"{prime} samples",
            len(odd),
            each_of(odd, lambda frame: measure(frame, sensor)),
            ours_at_32768=ours,
        )
    return rows


def model_rows() -> list[Row]:
    frames, sensor = xjtu_frames("Bearing1_1")
    lives = lives_in("xjtu-trends", "xjtu")[1:]
    rows = rows_of(lives, shared_features(lives) + COURSE_INPUTS, "end_of_life")
    recipe = Recipe("rsf", size=SIZES["large"]._replace(trees=100))
    model = fit_rows(rows, recipe)
    scaled = replace(rows, inputs=model.standardised(rows.inputs))
    forest, chosen = fit_rsf(scaled, recipe), slice(None, None, len(rows) // 100)

    def monitor() -> None:
        watching = Monitor(sensor, model)
        for frame in frames:
            watching.update(frame)

    def baseline(channel: Measure) -> Callable[[], None]:
        return lambda: plain_monitor(frames, sensor, channel, forest, rows.names)

    return compared(
        "A curve from 100 trees",
        len(rows.inputs[chosen]),
        lambda: [model.curve(row) for row in rows.inputs[chosen]],
        scikit_survival=lambda: [
            forest.predict_survival_function([row], return_array=True)
            for row in scaled.inputs[chosen]
        ],
    ) + compared(
        "Monitor.update, 2 channels",
        len(frames),
        monitor,
        plain_SciPy_and_scikit_survival=baseline(plain_channel),
        tuned_NumPy_and_scikit_survival=baseline(tuned_channel),
    )


def reading_rows() -> list[Row]:
    run, sensor = xjtu_run("Bearing1_1")

    def baseline(channel: Measure, **options: str) -> Callable[[], object]:
        return lambda: [
            channel(column, sensor)[0]
            for path in run.files
            for column in pd.read_csv(path, **options).to_numpy().T
        ]

    return compared(
        "Read a file and measure it",
        len(run.files),
        lambda: [each.channels for each in run.readings(sensor)],
        rounds=3,
        pandas_and_SciPy=baseline(plain_channel),
        pandas_on_Arrow_and_tuned_NumPy=baseline(tuned_channel, engine="pyarrow"),
    )


def main() -> None:
    say_machine()
    rows = [*channel_rows(), *model_rows(), *reading_rows()]
    report(
        "XJTU-SY Bearing1_1",
        ["What", "Baseline", "Ours, µs", "Baseline, µs", "Times faster"],
        rows,
        2,
    )


if __name__ == "__main__":
    main()
