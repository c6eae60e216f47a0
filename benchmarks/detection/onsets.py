"""Score runs to failure: the first alarm must lie in a window. The windows are model-labelled."""

from collections.abc import Iterable, Iterator, Mapping

from benchmarks.common import data, report
from benchmarks.detection.cases import Case, Verdict
from benchmarks.detection.contenders import CONTENDERS, Contest
from benchmarks.detection.recorded import ims_test, lone_runs
from simulator.recordings.discovery import find_runs
from tests.harness.recordings import XJTU, alarm_windows, rig_settings
from trainer.data.labels import rulsurv_trace
from trainer.data.lives import extract_lives
from trainer.workers import Workers

# In rows from 1. A window with no end is a sound bearing's, which need never alarm.
NO_END = 10**9
IMS_WINDOWS = {
    "test1-bearing1": range(2120, NO_END),
    "test1-bearing2": range(2120, NO_END),
    "test1-bearing3": range(1800, 2131),
    "test1-bearing4": range(1240, 1701),
}
VARYING_SPEED_WINDOWS = {
    "B01": range(205, 271),
    "B02": range(860, 891),
    "B04": range(420, 501),
    "B08": range(1185, 1261),
    "B11": range(700, 761),
}


def ims(contest: Contest) -> Iterator[Verdict]:
    yield _score(contest, "IMS test 1 as one machine", [ims_test()], IMS_WINDOWS, 4)


def varying_speed(contest: Contest) -> Iterator[Verdict]:
    yield _score(contest, "Varying speed", lone_runs("varying-speed"), VARYING_SPEED_WINDOWS, 5)


def xjtu_tables(contest: Contest) -> Iterator[Verdict]:
    windows = alarm_windows(data(), "xjtu")
    yield _score(contest, "XJTU-SY tables", lone_runs("xjtu-trends", "xjtu"), windows, 14)


def xjtu_waveforms(contest: Contest) -> Iterator[Verdict]:
    windows = alarm_windows(data(), "xjtu")
    yield _score(contest, "XJTU-SY waveforms", lone_runs(XJTU, "xjtu"), windows, 3)


def pronostia(contest: Contest) -> Iterator[Verdict]:
    windows = alarm_windows(data(), "pronostia")
    yield _score(contest, "PRONOSTIA", lone_runs("PRONOSTIA", "pronostia"), windows, 5)


def paper(contest: Contest) -> Iterator[Verdict]:
    """Print how the paper's detector does when it is told each bearing's true life."""
    rows = []
    for folder, rig in (("xjtu-trends", "xjtu"), (XJTU, "xjtu"), ("PRONOSTIA", "pronostia")):
        windows = alarm_windows(data(), rig)
        lives = extract_lives(
            find_runs([data() / folder]), rig_settings(rig), Workers(contest.jobs)
        )
        events = [
            rulsurv_trace(life, life.sensor.rulsurv.final_sensitivity).event for life in lives
        ]
        inside = [
            at is not None and at + 1 in windows[life.name]
            for life, at in zip(lives, events, strict=True)
        ]
        rows.append([folder, f"{sum(inside)} of {len(lives)}"])
    report("RULSurv's Algorithm 1", ["Runs", "Events in their windows"], rows)
    return iter(())


def _score(
    contest: Contest, title: str, cases: Iterable[Case], windows: Mapping[str, range], least: int
) -> Verdict:
    rows, hits = [], []
    for case in cases:
        for name, traces in contest.traces(case).items():
            window, ours = windows[name], traces[0]
            inside = [(each.first_alarm or NO_END - 1) in window for each in traces]
            cells = [
                f"{each.first_alarm or 'none'} {'✓' if is_inside else '✗'}"
                for each, is_inside in zip(traces, inside, strict=True)
            ]
            span = f"{window[0]} on" if window.stop == NO_END else f"{window[0]} to {window[-1]}"
            rows.append([name, span, *cells, len(ours.alarms), " ".join(ours.names)])
            hits.append(inside)
    report(f"First alarms: {title}", ["Bearing", "Window", *CONTENDERS, "Alarms", "Named"], rows)
    counts = [sum(column) for column in zip(*hits, strict=True)]
    return Verdict(
        f"{title}: in their windows, at least {least}",
        [f"{count} of {len(rows)}" for count in counts],
        counts[0] >= least,
    )
