"""Single synthetic recordings, for the tests of diagnosis."""

import numpy as np

from agent.bearing import CATALOGUE, Fault
from agent.numerics import Floats
from simulator.synthetic.vibration import Rig, impacts

BEARING = CATALOGUE["skf-6205"]
RIG = Rig(BEARING, 1770, sample_rate_hz=12_800, samples=16_384)
LEVEL_G = 0.2  # What an RMS of 1 stands for.
SHAFT_HARMONICS = (0.3, 0.2, 0.12)


def tone(order: float, rms: float, rig: Rig = RIG) -> Floats:
    return np.asarray(rms * 2**0.5 * np.sin(2 * np.pi * order * rig.turns(rig.shaft_rpm) + order))


def vibration(
    fault: Fault | None = None,
    damage: float = 0.0,
    rig: Rig = RIG,
    seed: int = 0,
    shaft: float = 1.0,
) -> Floats:
    """Return noise of RMS 1, with the shaft's harmonics and a fault whose RMS is `damage`."""
    random = np.random.default_rng(seed)
    samples = random.standard_normal(rig.samples)
    for order, rms in enumerate(SHAFT_HARMONICS, start=1):
        samples += tone(order, shaft * rms, rig)
    return samples + impacts(rig, rig.shaft_rpm, fault, damage, random) if fault else samples
