"""How often the parts of a rolling bearing pass each other, without slip."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

Band = Literal["bpfo", "bpfi", "bsf", "ftf", "shaft"]
Fault = Literal["outer_race", "inner_race", "ball", "cage", "shaft"]

BANDS: tuple[Band, ...] = get_args(Band)
FAULTS: tuple[Fault, ...] = get_args(Fault)

# A defect that moves through the load zone is modulated at the rate at which it moves.
CARRIERS: dict[Fault, Fault] = {"inner_race": "shaft", "ball": "cage"}
CARRIERS_WITH_OUTER_RING_TURNING: dict[Fault, Fault] = {"outer_race": "shaft", "ball": "cage"}


class Geometry(NamedTuple):
    """One row of rolling elements."""

    rolling_elements: int
    element_diameter_mm: float
    pitch_diameter_mm: float
    contact_angle_deg: float = 0.0

    def orders(self) -> dict[Band, float]:
        """Return each band's fundamental, in events per turn of the inner ring."""
        size = self.element_diameter_mm / self.pitch_diameter_mm
        ratio = size * math.cos(math.radians(self.contact_angle_deg))
        return {
            "bpfo": self.rolling_elements * (1 - ratio) / 2,
            "bpfi": self.rolling_elements * (1 + ratio) / 2,
            "bsf": (1 - ratio**2) / (2 * size),
            "ftf": (1 - ratio) / 2,
            "shaft": 1.0,
        }


def fault_rates(bands: Mapping[Band, float]) -> dict[Fault, float]:
    """Return how often each fault strikes. A damaged ball meets both races in each spin."""
    return {
        "outer_race": bands["bpfo"],
        "inner_race": bands["bpfi"],
        "ball": 2 * bands["bsf"],
        "cage": bands["ftf"],
        "shaft": bands["shaft"],
    }
