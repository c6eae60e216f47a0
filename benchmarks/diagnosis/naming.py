"""Name the fault in each recording, told the truth about its machine, or less, or a falsehood."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from agent.settings.schema import SensorSettings
from benchmarks.common import data, report
from benchmarks.detection.cases import Verdict
from benchmarks.diagnosis import specimens
from benchmarks.diagnosis.in_release import named_faults
from benchmarks.diagnosis.specimens import RACES, SOUND, Specimen
from benchmarks.release import call_in, release_tree

Names = Sequence[str | None]

SEARCHED = (0.7, 1.2)
CANNOT = "cannot be stated"
GEARBOX_STAND_IN = "skf-6205"  # The release needs a bearing, and the gearbox's are unknown.


def stated() -> Iterator[Verdict]:
    found = list(specimens.laboratory(data()))
    found += [replace(each, bearing=GEARBOX_STAND_IN) for each in found if each.bearing is None]
    both = (ours(found), released(found))
    groups = dict.fromkeys((each.rig, each.truth) for each in found)
    rows = [
        [
            rig,
            truth.replace("_", " "),
            *(_tally(found, names, rig, truth) for names in both),
        ]
        for rig, truth in groups
    ]
    report("Names at the stated speed", ["Rig", "Truth", "Now", "Release"], rows, labels=4)
    yield _right("Stated speed: race faults right, 90%", found, both, 0.9)
    false = [
        [name for each, name in zip(found, names, strict=True) if each.truth in SOUND]
        for names in both
    ]
    yield Verdict(
        "Stated speed: sound bearings with any fault named, none",
        [f"{sum(map(bool, names))} of {len(names)}" for names in false],
        not any(false[0]),
    )


def misstated() -> Iterator[Verdict]:
    found = [each for each in specimens.laboratory(data()) if each.truth in RACES]
    for factor, words in ((1.1, "10% high"), (0.75, "25% low")):
        told = [replace(each, shaft_rpm=factor * each.shaft_rpm) for each in found]
        both = (ours(told), released(told))
        right = [_count_right(found, names) for names in both]
        wrong = [sum(map(bool, names)) - count for names, count in zip(both, right, strict=True)]
        yield Verdict(
            f"Speed {words}: race faults with a wrong name, 5%",
            [
                f"{bad} of {len(found)}; {good} right"
                for bad, good in zip(wrong, right, strict=True)
            ],
            wrong[0] <= 0.05 * len(found),
        )


def partly_known() -> Iterator[Verdict]:
    found = [each for each in specimens.laboratory(data()) if each.truth in (*RACES, *SOUND)]
    low, high = SEARCHED
    ranged = [
        each.diagnosis((low * each.shaft_rpm, high * each.shaft_rpm), each.bearing).fault
        for each in found
    ]
    blind = ours([replace(each, bearing=None) for each in found])
    yield _right("Only a range of speeds: race faults right, 85%", found, [ranged], 0.85)
    yield _right("No bearing: race faults right, 70%", found, [blind], 0.7)
    wrong = sum(
        name not in (None, each.truth)
        for names in (ranged, blind)
        for each, name in zip(found, names, strict=True)
    )
    asked = "In those two, sound bearings included: wrong names, none"
    yield Verdict(asked, [f"{wrong} of {2 * len(found)}", CANNOT], not wrong)
    cwru = [replace(each, bearing="6205") for each in found if each.rig == "CWRU"]
    yield _right("CWRU as `6205`: race faults right, all", cwru, [ours(cwru)], 1.0)


def field() -> Iterator[Verdict]:
    """The oil pump's recording shows no ball line, and is listed for the record."""
    found = list(specimens.field(data()))
    theirs, rows = released(found), []
    evidences = [each.diagnosis(each.shaft_rpm, each.bearing).evidence for each in found]
    for each, evidence, name in zip(found, evidences, theirs, strict=True):
        lines = (
            " ".join(f"{x.order}×:{x.height_db:.0f}" for x in evidence.harmonics)
            if evidence
            else ""
        )
        named = f"{evidence.fault} at order {evidence.order}" if evidence else "none"
        rows.append([each.name, f"{each.shaft_rpm:.0f}", named, lines, name or "none"])
    report("MFPT's field recordings", ["File", "rpm", "Now", "dB", "Release"], rows, labels=5)
    lined = [place for place, each in enumerate(found) if "OilPump" not in each.name]
    counts = [sum(bool(names[place]) for place in lined) for names in (evidences, theirs)]
    yield Verdict(
        "Field recordings with a ball line: found damaged, both",
        [f"{count} of {len(lined)}" for count in counts],
        counts[0] == len(lined),
    )


def ours(found: Iterable[Specimen]) -> Names:
    return [each.diagnosis(each.shaft_rpm, each.bearing).fault for each in found]


def released(found: Sequence[Specimen]) -> Names:
    with tempfile.TemporaryDirectory() as folder:
        jobs = []
        for number, each in enumerate(found):
            np.save(file := Path(folder) / f"{number}.npy", each.samples)
            (bearing,) = SensorSettings(id="s", bearing=each.bearing or GEARBOX_STAND_IN).bearings
            facts = {"sample_rate_hz": each.sample_rate_hz, "shaft_rpm": each.shaft_rpm}
            jobs.append({"file": str(file), "orders": dict(bearing.fault_orders), **facts})
        return list(call_in(release_tree(), named_faults, jobs))


def _count_right(found: Sequence[Specimen], names: Names) -> int:
    return sum(
        each.truth in RACES and name == each.truth for each, name in zip(found, names, strict=True)
    )


def _right(asked: str, found: Sequence[Specimen], named: Sequence[Names], least: float) -> Verdict:
    total = sum(each.truth in RACES for each in found)
    counts = [_count_right(found, names) for names in named]
    figures = [f"{count} of {total}" for count in counts]
    return Verdict(asked, [*figures, CANNOT][:2], counts[0] >= least * total)


def _tally(found: Sequence[Specimen], names: Names, rig: str, truth: str) -> str:
    own = [
        (name or "none").replace("_", " ")
        for each, name in zip(found, names, strict=True)
        if (each.rig, each.truth) == (rig, truth)
    ]
    return ", ".join(f"{own.count(name)} {name}" for name in sorted(set(own)))
