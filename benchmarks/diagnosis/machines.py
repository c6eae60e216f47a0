"""Faults of the machine against its healthy baseline, and a speed that ramps within the frame."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agent.frames.frame import Frame
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings
from benchmarks.common import data, report
from benchmarks.detection.cases import Verdict
from benchmarks.diagnosis import specimens
from benchmarks.diagnosis.naming import ours, released
from benchmarks.diagnosis.specimens import RACES, SOUND, Specimen
from simulator.synthetic.vibration import Rig, background, impacts

HEALTHY_FRAMES, LATER_FRAMES = 24, 8
MACHINE_FAULTS = {"unbalance", "misalignment", "looseness", "lubrication"}
RAMP, RAMP_SEEDS = 0.1, 10
RAMPED = Rig(sample_rate_hz=25_600, samples=51_200, ramp=RAMP)


def notices_after(healthy: Specimen, later: Specimen) -> tuple[set[str], str | None]:
    """Watch stretches of a second from one recording and then another, and return what stands."""
    sensor = SensorSettings(id="rig", bearing=healthy.bearing, shaft_rpm=healthy.shaft_rpm)
    monitor, random = Monitor(sensor), np.random.default_rng(0)
    length = round(healthy.sample_rate_hz)
    for minute, each in enumerate([healthy] * HEALTHY_FRAMES + [later] * LATER_FRAMES):
        start = random.integers(each.samples.shape[1] - length + 1)
        samples = each.samples[:, start : start + length]
        monitor.update(Frame(samples, sample_rate_hz=each.sample_rate_hz, time_s=60.0 * minute))
    assert monitor.status is not None
    return {each.kind for each in monitor.status.notices} & MACHINE_FAULTS, monitor.status.fault


def machine_faults() -> Iterator[Verdict]:
    """A healthy recording is set against that of the other load, which no frame tells of."""
    found = [each for each in specimens.adi(data()) if each.truth in SOUND]
    seen: dict[str, Counter[str]] = defaultdict(Counter)
    for later in found:
        (healthy,) = (
            each
            for each in found
            if (each.truth, each.shaft_rpm) == ("healthy", later.shaft_rpm)
            and (each.load == later.load) != (later.truth == "healthy")
        )
        kinds, fault = notices_after(healthy, later)
        said = [*kinds, *([f"{fault} named"] if fault else [])] or ["nothing"]
        seen[f"{later.detail} {later.truth}".strip().replace("_", " ")].update(said)
    rows = [
        [truth, ", ".join(f"{count} {kind}" for kind, count in counts.most_common())]
        for truth, counts in sorted(seen.items())
    ]
    report("ADI against its healthy baseline, six of each", ["Truth", "Notices"], rows, labels=2)
    noticed = sum(seen[f"{each} unbalance"]["unbalance"] for each in ("heavy", "very heavy"))
    total = sum(each.truth == "unbalance" and "heavy" in each.detail for each in found)
    asked = "Heavy and very heavy unbalance: noticed, 80%"
    yield Verdict(asked, [f"{noticed} of {total}", "has no notices"], noticed >= 0.8 * total)


def ramps() -> Iterator[Verdict]:
    found = []
    for seed in range(RAMP_SEEDS):
        for fault in RACES:
            rig, random = replace(RAMPED, ramp=RAMP * (-1) ** seed), np.random.default_rng(seed)
            samples = background(rig, rig.shaft_rpm, 0.3, random)
            samples += impacts(rig, rig.shaft_rpm, fault, 0.3, random)
            facts = (rig.sample_rate_hz, rig.shaft_rpm, rig.bearing, fault)
            found.append(Specimen("synthetic", f"ramp {seed}", samples[None], *facts))
    counts = [
        sum(name == each.truth for each, name in zip(found, names, strict=True))
        for names in (ours(found), released(found))
    ]
    yield Verdict(
        "Synthetic race faults under a 10% ramp: right, all",
        [f"{count} of {len(found)}" for count in counts],
        counts[0] == len(found),
    )
