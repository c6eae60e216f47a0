"""A bearing as the settings describe it, and the fault orders that follow from that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

from msgspec import Meta, Struct

from agent.bearing.designation import read_designation
from agent.bearing.estimate import plausible_geometries
from agent.bearing.kinematics import (
    CARRIERS,
    CARRIERS_WITH_OUTER_RING_TURNING,
    Band,
    Fault,
    Geometry,
    fault_rates,
)

Positive = Annotated[float, Meta(gt=0, le=1e12)]


@dataclass(frozen=True, eq=False)
class FittedBearing:
    """One bearing at a sensor. Every order counts events per turn of the sensor's shaft.

    `orders["shaft"]` is the bearing's own shaft, which is `speed_ratio`. `variants` holds the
    `fault_orders` of every plausible geometry, the likeliest first. `carriers` says by which
    rate each fault is modulated.
    """

    name: str
    speed_ratio: float
    estimated: bool
    orders: Mapping[Band, float]
    fault_orders: Mapping[Fault, float]
    variants: tuple[Mapping[Fault, float], ...]
    carriers: Mapping[Fault, Fault]


class Bearing(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A rolling bearing, known by its geometry, its fault orders or its designation."""

    rolling_elements: Annotated[int, Meta(ge=3, le=500)] | None = None
    element_diameter_mm: Positive | None = None
    pitch_diameter_mm: Positive | None = None
    contact_angle_deg: Annotated[float, Meta(ge=0, le=90)] = 0.0
    element_shape: Literal["ball", "roller"] = "ball"
    dynamic_rating_kn: Positive | None = None
    designation: str | None = None
    bpfo: Positive | None = None
    bpfi: Positive | None = None
    bsf: Positive | None = None
    ftf: Positive | None = None
    name: str | None = None
    speed_ratio: Annotated[float, Meta(ge=1e-4, le=1e4)] = 1.0
    turning_ring: Literal["inner", "outer"] = "inner"

    def __post_init__(self) -> None:
        _fit(self)

    @property
    def fitted(self) -> FittedBearing:
        return _fit(self)

    def frequencies_hz(self, shaft_rpm: float) -> dict[Band, float]:
        """Return each band's fundamental frequency, without slip, in the order of BANDS."""
        return {band: order * shaft_rpm / 60 for band, order in self.fitted.orders.items()}

    def fault_frequencies_hz(self, shaft_rpm: float) -> dict[Fault, float]:
        """Return how often each fault strikes. A damaged ball meets both races in each spin."""
        return fault_rates(self.frequencies_hz(shaft_rpm))

    def l10_life_s(self, load_kn: float | None, shaft_rpm: float) -> float | None:
        """Return the ISO 281 rating life, (C / P)^p million turns, if C and P are known."""
        if self.dynamic_rating_kn is None or load_kn is None:
            return None
        exponent = 3 if self.element_shape == "ball" else 10 / 3
        turns = math.pow(self.dynamic_rating_kn / load_kn, exponent) * 1e6
        return turns * 60 / (shaft_rpm * self.speed_ratio)


@lru_cache(maxsize=4096)
def _fit(bearing: Bearing) -> FittedBearing:
    estimated = False
    variants: list[dict[Band, float]]
    if bearing.bpfo and bearing.bpfi:
        ratio = (bearing.bpfi - bearing.bpfo) / (bearing.bpfi + bearing.bpfo)
        variants = [
            {
                "bpfo": bearing.bpfo,
                "bpfi": bearing.bpfi,
                "bsf": bearing.bsf or (1 - ratio**2) / (2 * ratio),
                "ftf": bearing.ftf or (1 - ratio) / 2,
                "shaft": 1.0,
            }
        ]
    elif bearing.rolling_elements and bearing.element_diameter_mm and bearing.pitch_diameter_mm:
        if bearing.element_diameter_mm >= bearing.pitch_diameter_mm:
            raise ValueError("element_diameter_mm must be less than pitch_diameter_mm")
        geometry = Geometry(
            bearing.rolling_elements,
            bearing.element_diameter_mm,
            bearing.pitch_diameter_mm,
            bearing.contact_angle_deg,
        )
        variants = [geometry.orders()]
    elif bearing.designation:
        estimated = True
        size = read_designation(bearing.designation)
        variants = [each.orders() for each in plausible_geometries(size)]
    else:
        raise ValueError("a bearing needs a designation, bpfo and bpfi, or a geometry")
    outer_turns = bearing.turning_ring == "outer"
    if outer_turns:
        variants = [each | {"ftf": 1 - each["ftf"]} for each in variants]
    variants = [
        {band: order * bearing.speed_ratio for band, order in each.items()} for each in variants
    ]
    return FittedBearing(
        name=bearing.name or bearing.designation or "bearing",
        speed_ratio=bearing.speed_ratio,
        estimated=estimated,
        orders=variants[0],
        fault_orders=fault_rates(variants[0]),
        variants=tuple(map(fault_rates, variants)),
        carriers=CARRIERS_WITH_OUTER_RING_TURNING if outer_turns else CARRIERS,
    )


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
