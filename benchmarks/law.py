"""Fit the built-in law's constants again, from our own alarms on the public runs to failure.

With --write, they replace those in agent/prognosis/built_in.py.
"""

import sys
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from agent.prognosis import built_in
from agent.prognosis.law import TERMS, Law
from agent.settings.schema import Settings
from bearingwatch.terminal import say
from benchmarks.common import data, report
from benchmarks.detection.recorded import VARYING_SPEED
from simulator.recordings.discovery import find_runs
from simulator.recordings.manifest import Entry
from tests.harness.recordings import rig_settings
from trainer.data.cache import default_folder
from trainer.data.lives import Life, extract_lives
from trainer.models.law import fit_law
from trainer.workers import Workers

FOLDERS = {
    "XJTU-SY": "xjtu-trends",
    "PRONOSTIA": "PRONOSTIA",
    "IMS test 1": "ims-trends",
    "Varying speed": "varying-speed",
}
STILL_SOUND = ("test1-bearing1", "test1-bearing2")  # When IMS test 1 was stopped.


def public_lives() -> list[Life]:
    """Return every rig's lives, each named with its rig. IMS's four bearings share a shaft."""
    ims = structs.replace(rig_settings("ims").sensor("test1"), machine="test-1", channels=None)
    settings = (
        rig_settings("xjtu"),
        rig_settings("pronostia"),
        Settings(sensors=(ims,)),
        Settings(sensors=(VARYING_SPEED,)),
    )
    lives = []
    for (rig, folder), entries in zip(FOLDERS.items(), settings, strict=True):
        runs = [
            replace(run, entry=Entry(run.name, "removed" if run.name in STILL_SOUND else "failed"))
            for run in find_runs([data() / folder])
        ]
        found = extract_lives(runs, entries, Workers(None), default_folder())
        lives += [replace(life, rig=rig) for life in found]
    return lives


def numbers_of(law: Law) -> dict[str, float]:
    others = {name: getattr(law, name) for name in ("spread", "found_shift", "found_widening")}
    return dict(zip(TERMS, law.coefficients, strict=True)) | others


def write(law: Law) -> Path:
    path, numbers = Path(built_in.__file__), numbers_of(law)
    lines = [
        "    coefficients=(",
        *(f"        {round(numbers.pop(name), 3)},  # {name}" for name in TERMS),
        "    ),",
        *(f"    {name}={round(value, 3)}," for name, value in numbers.items()),
    ]
    head = path.read_text().partition("BUILT_IN = ")[0]
    path.write_text("\n".join([f"{head}BUILT_IN = Law(", *lines, ")\n"]))
    return path


def main() -> None:
    if sys.argv[1:] not in ([], ["--write"]):
        sys.exit("usage: python -m benchmarks.law [--write]")
    lives = public_lives()
    laws = {"In the source": built_in.BUILT_IN, "Fitted now": fit_law(lives)} | {
        f"Without {rig}": fit_law([life for life in lives if life.rig != rig]) for rig in FOLDERS
    }
    report(
        "The built-in law's constants",
        ["", *(name.replace("_", " ") for name in numbers_of(built_in.BUILT_IN))],
        [[name, *map("{:.2f}".format, numbers_of(law).values())] for name, law in laws.items()],
    )
    if sys.argv[1:]:
        say(f"Wrote {write(laws['Fitted now'])}.")


if __name__ == "__main__":
    main()
