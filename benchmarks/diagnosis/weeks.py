"""The detection benchmark's spliced weeks, with only a range for the speed."""

from collections.abc import Iterator

from benchmarks.detection import weeks
from benchmarks.detection.cases import Verdict
from benchmarks.detection.contenders import Contest


def spliced_weeks() -> Iterator[Verdict]:
    contest = Contest(speed="range")
    for verdict in (*weeks.healthy(contest), *weeks.mixed(contest)):
        yield verdict._replace(asked=f"Range only. {verdict.asked}", figures=verdict.figures[:2])
