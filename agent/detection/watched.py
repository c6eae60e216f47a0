"""The indicators that detection watches, each joined over a sensor's channels as one logarithm.

Joining the channels makes the result the same however a three-axis sensor is turned. Only `level`
depends on how loud the machine is. The bands are taken as shares of it.
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from agent.bearing import BANDS
from agent.indicators.reading import Indicators, level_g
from agent.indicators.signatures import SIGNATURES

Values = dict[str, float]

SHARES = (*BANDS, "tones")
G_PER_MM_S = 0.1  # For a sensor that sends only velocity: true at 160 Hz, amid the ISO band.
LEAST_SHARE = 1e-4  # Below this a band is rounding error.
LEAST_LEVEL_G = 1e-15


class Watched(NamedTuple):
    """How one indicator is judged."""

    subject: str  # As an alert names it.
    least_rise: float  # However steady the machine, a departure takes this rise in the logarithm.
    shows_damage: bool  # Whether its growth points to the bearing, and not just to a change.
    unmasking: float  # It may rise by this power of a fall in the level, with no damage.
    scale: float = 1.0  # How far it moves when an amplitude moves by one in its logarithm.
    largest_fall: float = math.log(2.0)  # The end of a knock, or of a job, counts for no more.
    patience: int = 1  # Times the usual persistence. Knocks come in bursts.


def _band(name: str, *, shows_damage: bool) -> Watched:
    return Watched(f"the {name.upper()} band's share", math.log(1.3), shows_damage, 2.0)


def _signature(part: str) -> Watched:
    return Watched(f"the signature of {part}", 1.8, True, 1.0, scale=3.0, largest_fall=2.0)


WATCHED = {
    "level": Watched("vibration", math.log(1.25), False, 0.0),
    "kurtosis": Watched("kurtosis", math.log(1.8), True, 2.0, largest_fall=math.log(10), patience=2),
    "tones": Watched("the hum at its fault frequencies", math.log(2.0), False, 2.0),
    "bpfo": _band("bpfo", shows_damage=True),
    "bpfi": _band("bpfi", shows_damage=True),
    "bsf": _band("bsf", shows_damage=True),
    "ftf": _band("ftf", shows_damage=False),
    "shaft": _band("shaft", shows_damage=False),
    "bpfo_signature": _signature("the outer race"),
    "bpfi_signature": _signature("the inner race"),
    "bsf_signature": _signature("the rolling elements"),
    "family_signature": _signature("a part that is not the shaft"),
}


def damage_indicators(names: Collection[str]) -> frozenset[str]:
    """Return those of a frame's indicators whose growth points to the bearing.

    A band's share also grows with flow noise and with load. It only stands in for a signature
    where there is none, as in a trend table.
    """
    stand_ins = SHARES if any(name in names for name in SIGNATURES) else ()
    return frozenset(name for name in names if WATCHED[name].shows_damage and name not in stand_ins)


def channel_level_g(indicators: Indicators) -> float:
    """Return a channel's RMS acceleration, or what stands in for it."""
    level = level_g(indicators)
    return indicators.get("velocity_mm_s", 0.0) * G_PER_MM_S if level is None else level


def overall_level_g(channels: Iterable[Indicators]) -> float:
    """Return the RMS over all the channels."""
    levels = [channel_level_g(each) for each in channels]
    return max(math.hypot(*levels) / math.sqrt(len(levels)), LEAST_LEVEL_G)


def watched_values(channels: list[Indicators]) -> Values:
    """Return those of WATCHED that the channels give."""
    values = {"level": math.log(overall_level_g(channels))}
    if found := [each["kurtosis"] for each in channels if "kurtosis" in each]:
        values["kurtosis"] = math.log(max(*found, 1.0))
    levels = [(each, channel_level_g(each)) for each in channels]
    for name in SHARES:
        if found := [each[name] / own for each, own in levels if own and name in each]:
            values[name] = math.log(max(*found, LEAST_SHARE))
    for name in SIGNATURES:
        if found := [each[name] for each in channels if name in each]:
            values[name] = max(found)
    return values


def by_channel(values: Values, channels: dict[str, Indicators]) -> dict[str, Values]:
    """Undo `watched_values`, giving each channel its present share of the levels."""
    overall = overall_level_g(channels.values())
    level = math.exp(values.get("level", 0.0))
    fixed = {name: values[name] for name in SIGNATURES if name in values}
    if "kurtosis" in values:
        fixed["kurtosis"] = math.exp(values["kurtosis"])
    levels = {name: level * math.exp(values[name]) for name in SHARES if name in values}
    if "level" in values:
        levels["level"] = level
    shares = {name: channel_level_g(each) / overall for name, each in channels.items()}
    return {
        channel: fixed | {name: share * value for name, value in levels.items()}
        for channel, share in shares.items()
    }
