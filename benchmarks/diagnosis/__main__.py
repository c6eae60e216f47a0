"""Run the parts that are named, or all, and print a summary."""

from benchmarks.common import report
from benchmarks.diagnosis import machines, naming, weeks
from benchmarks.parts import chosen_parts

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
    verdicts = [each for part in chosen_parts("benchmarks.diagnosis", PARTS) for each in part()]
    rows = ([each.asked, *each.figures, "yes" if each.is_met else "NO"] for each in verdicts)
    report("Summary", ["", "Now", "Release", "Met"], rows)


if __name__ == "__main__":
    main()
