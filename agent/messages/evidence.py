"""What a fault's name rests on."""

from msgspec import Struct

from agent.bearing import Fault


class Line(Struct, frozen=True):
    """A peak of the envelope spectrum, and its height above the floor around it."""

    order: int
    frequency_hz: float
    height_db: float


class Evidence(Struct, frozen=True, kw_only=True):
    """The harmonics of one fault's frequency. `depth` is their size over the envelope's mean.

    `bearing` says which of a sensor's bearings, and `order` is `found_hz` over the speed of the
    sensor's shaft. `geometry` is `known`, `estimated` or `none`. `method` is `watched`, `whitened`
    or `narrow` for an envelope spectrum, and `tones` for the plain spectrum, where `depth` is the
    harmonics' share of the channel's RMS. More values of both may come.
    """

    fault: Fault
    channel: str
    band_hz: tuple[float, float]
    expected_hz: float
    found_hz: float
    harmonics: list[Line]
    sidebands: list[Line]
    depth: float
    score: float
    bearing: str | None = None
    order: float | None = None
    geometry: str = "known"
    method: str = "watched"
