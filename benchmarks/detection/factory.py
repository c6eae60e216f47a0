"""Score the factory machines: few alarms, rest seen as rest, and a ramp caught."""

from collections.abc import Iterator

from benchmarks.common import report
from benchmarks.detection.cases import Verdict
from benchmarks.detection.contenders import CONTENDERS, Contest
from benchmarks.detection.recorded import FactoryMachine

# The most alarms, and the largest share of running rows under alarm.
ALLOWED = {"sensor-1": (2, 0.05), "sensor-3": (3, 0.15)}
LEAST_STOPPED, LEAST_CAUGHT, PLAIN_GAIN = 0.97, 0.8, 5.0


def score(contest: Contest) -> Iterator[Verdict]:
    rows = []
    for name, (most_alarms, most_share) in ALLOWED.items():
        machine = FactoryMachine(name)
        plain = contest.traces(machine.case())[name]
        ramped = contest.traces(machine.case(ramp=True))[name]
        alarms = [len(each.alarms) for each in plain]
        under = [each.alarmed[machine.running].mean() for each in plain]
        stopped = [
            None if each.stopped is None else each.stopped[machine.resting].mean() for each in plain
        ]
        caught = [each.alarmed[machine.gains > PLAIN_GAIN].mean() for each in ramped]
        label = f"Factory {name}"
        yield Verdict(
            f"{label}: alarms, at most {most_alarms}", [*map(str, alarms)], alarms[0] <= most_alarms
        )
        yield Verdict(
            f"{label}: running under alarm, at most {most_share:.0%}",
            _shares(*under),
            under[0] <= most_share,
        )
        yield Verdict(
            f"{label}: rest called stopped, {LEAST_STOPPED:.0%}",
            _shares(*stopped),
            (stopped[0] or 0) >= LEAST_STOPPED,
        )
        yield Verdict(
            f"{label}: ramp beyond fivefold under alarm, {LEAST_CAUGHT:.0%}",
            _shares(*caught),
            caught[0] >= LEAST_CAUGHT,
        )
        missed = [
            None if each.stopped is None else each.stopped[machine.running].mean() for each in plain
        ]
        gains = [machine.gains[each.alarmed & (machine.gains > 1)] for each in ramped]
        rows += [
            [name, "First alarms, by row", *(_first(each.alarms) for each in plain)],
            [name, "Running called stopped", *_shares(*missed)],
            [
                name,
                "Ramp first under alarm at",
                *(f"{g[0]:.1f} ×" if len(g) else "never" for g in gains),
            ],
        ]
    report("Factory machines", ["Sensor", "", *CONTENDERS], rows, 2)


def _shares(*shares: float | None) -> list[str]:
    return ["" if share is None else f"{share:.1%}" for share in shares]


def _first(alarms: list[int]) -> str:
    return " ".join(map(str, alarms[:3])) + " …" * (len(alarms) > 3) or "none"
