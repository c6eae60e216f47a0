"""A bearing's geometry, the frequencies at which its parts ring, and its rated life."""

import math
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0, le=1e12)]
Band = Literal["bpfo", "bpfi", "bsf", "ftf", "shaft"]
Fault = Literal["outer_race", "inner_race", "ball", "cage", "shaft"]

BANDS: tuple[Band, ...] = get_args(Band)
FAULTS: tuple[Fault, ...] = get_args(Fault)

# A defect that moves through the load zone is modulated at the rate at which it moves.
CARRIERS: dict[Fault, Fault] = {"inner_race": "shaft", "ball": "cage"}


class Bearing(Struct, frozen=True, kw_only=True):
    """A rolling bearing whose inner ring turns with the shaft."""

    rolling_elements: Annotated[int, Meta(ge=3, le=500)]
    element_diameter_mm: Positive
    pitch_diameter_mm: Positive
    contact_angle_deg: Annotated[float, Meta(ge=0, le=90)] = 0.0
    element_shape: Literal["ball", "roller"] = "ball"
    dynamic_rating_kn: Positive | None = None

    def __post_init__(self) -> None:
        if self.element_diameter_mm >= self.pitch_diameter_mm:
            raise ValueError("element_diameter_mm must be less than pitch_diameter_mm")

    def frequencies_hz(self, shaft_rpm: float) -> dict[Band, float]:
        """Return each band's fundamental frequency, without slip, in the order of BANDS."""
        shaft_hz = shaft_rpm / 60
        size = self.element_diameter_mm / self.pitch_diameter_mm
        ratio = size * math.cos(math.radians(self.contact_angle_deg))
        return {
            "bpfo": shaft_hz * self.rolling_elements * (1 - ratio) / 2,
            "bpfi": shaft_hz * self.rolling_elements * (1 + ratio) / 2,
            "bsf": shaft_hz * (1 - ratio**2) / (2 * size),
            "ftf": shaft_hz * (1 - ratio) / 2,
            "shaft": shaft_hz,
        }

    def fault_frequencies_hz(self, shaft_rpm: float) -> dict[Fault, float]:
        """Return how often each fault strikes. A damaged ball meets both races in each spin."""
        bands = self.frequencies_hz(shaft_rpm)
        return {
            "outer_race": bands["bpfo"],
            "inner_race": bands["bpfi"],
            "ball": 2 * bands["bsf"],
            "cage": bands["ftf"],
            "shaft": bands["shaft"],
        }

    def l10_life_s(self, load_kn: float | None, shaft_rpm: float) -> float | None:
        """Return the ISO 281 rating life, (C / P)^p million turns, if C and P are known."""
        if self.dynamic_rating_kn is None or load_kn is None:
            return None
        exponent = 3 if self.element_shape == "ball" else 10 / 3
        return math.pow(self.dynamic_rating_kn / load_kn, exponent) * 1e6 * 60 / shaft_rpm


# The bearings of the public test rigs, as their publishers give them.
CATALOGUE = {
    "ldk-uer204": Bearing(
        rolling_elements=8,
        element_diameter_mm=7.92,
        pitch_diameter_mm=34.55,
        dynamic_rating_kn=12.82,
    ),
    "skf-6205": Bearing(rolling_elements=9, element_diameter_mm=7.94, pitch_diameter_mm=39.04),
    "pronostia": Bearing(
        rolling_elements=13,
        element_diameter_mm=3.5,
        pitch_diameter_mm=25.6,
        dynamic_rating_kn=4.0,
    ),
    "rexnord-za-2115": Bearing(
        rolling_elements=16,
        element_diameter_mm=8.41,
        pitch_diameter_mm=71.5,
        contact_angle_deg=15.17,
        element_shape="roller",
    ),
}
