"""Run the parts that are named, or all, and print a summary."""

import argparse

from benchmarks.common import report
from benchmarks.diagnosis import machines, naming, weeks

PARTS = {
    "stated": naming.stated,
    "misstated": naming.misstated,
    "partly": naming.partly_known,
    "weeks": weeks.spliced_weeks,
    "machine": machines.machine_faults,
    "ramp": machines.ramps,
    "field": naming.field,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.diagnosis")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; there are {', '.join(PARTS)}")
    verdicts = [each for part in parts or PARTS for each in PARTS[part]()]
    rows = ([each.asked, *each.figures, "yes" if each.is_met else "NO"] for each in verdicts)
    report("Summary", ["", "Now", "Release", "Met"], rows)


if __name__ == "__main__":
    main()
