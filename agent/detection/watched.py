"""The indicators that detection watches, each joined over a sensor's channels as one logarithm.

The level is the RMS over the channels, which is the same however a three-axis sensor is turned.
Only it depends on how loud the machine is. The bands are taken as shares of it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct

from agent.bearing import BANDS
from agent.indicators.reading import Indicators, level_g
from agent.indicators.signatures import HUM_SIGNATURE, SIGNATURES
from agent.time_units import HOUR_S, MINUTE_S

Values = dict[str, float]

SHARES = (*BANDS, "tones")
SHAPES = (*SHARES, "kurtosis")  # One blow lifts these.
ALL_SIGNATURES = (*SIGNATURES, HUM_SIGNATURE)  # These are logarithms already.
G_PER_MM_S = 0.1  # For a sensor that sends only velocity: true at 160 Hz, amid the ISO band.
LEAST_SHARE = 1e-4  # Below this a band is rounding error.
LEAST_LEVEL_G = 1e-15
BALANCE_FRAMES = 60
BURST_S = 2 * MINUTE_S  # Knocks come in bursts, which lift every band.
NEVER = math.inf


class Watched(NamedTuple):
    """How one indicator is judged. Its margin is the rise at which it leaves its normal range.

    A band's share drifts with the grease and the flow, so it is weak evidence alone. It is good
    evidence when its `witnesses` have risen too: then what was added lies at a fault frequency.
    """

    subject: str  # As an alert names it.
    least_rise: float  # However steady the machine, its margin is this wide, in the logarithm.
    alone: float = NEVER  # Margins by which it must rise to show damage by itself.
    witnesses: tuple[str, ...] = ()  # With all of these that are measured, one margin is enough.
    lasts_s: float = 0.0  # How long a rise must hold, if that is longer than usual.
    unmasking: float = 2.0  # It may rise by this power of a fall in the level, with no damage.
    scale: float = 1.0  # How far it moves when an amplitude moves by one in its logarithm.
    largest_fall: float = math.log(2.0)  # The end of a knock, or of a job, counts for no more.


def _band(name: str, *, is_fault: bool) -> Watched:
    band = Watched(f"the share of the vibration at {name.upper()}", math.log(1.3), lasts_s=BURST_S)
    return band._replace(alone=3, witnesses=("level", f"{name}_signature")) if is_fault else band


def _signature(part: str) -> Watched:
    return Watched(f"the signature of {part}", 1.8, 1, unmasking=1, scale=3, largest_fall=2)


WATCHED: dict[str, Watched] = {
    "level": Watched("vibration", math.log(1.25), unmasking=0),
    "kurtosis": Watched("kurtosis", math.log(1.8), 1, lasts_s=HOUR_S, largest_fall=math.log(10)),
    "tones": Watched(
        "the hum at its fault frequencies", math.log(2.0), witnesses=("level", HUM_SIGNATURE)
    ),
    HUM_SIGNATURE: _signature("that hum")._replace(least_rise=2.5, alone=NEVER),
    **{str(name): _band(name, is_fault=name in ("bpfo", "bpfi", "bsf")) for name in BANDS},
    "bpfo_signature": _signature("the outer race"),
    "bpfi_signature": _signature("the inner race"),
    "bsf_signature": _signature("the rolling elements"),
    "family_signature": _signature("a part that is not the shaft"),
}


class Balance(Struct, kw_only=True):
    """How far each channel's shares usually lie below the highest channel's, as logarithms.

    A defect often shows on one axis alone, and that need not be the one with the largest share.
    """

    frames: int = 0
    deficits: dict[str, Values] = {}

    def joined(self, channels: dict[str, Indicators]) -> Values:
        """Return those of WATCHED that the channels give."""
        each_channel = [{"level": math.log(overall_level_g(channels.values()))}]
        for channel, indicators in channels.items():
            own = _shares(indicators)
            for name, deficit in self.deficits.get(channel, {}).items():
                if name in own:
                    own[name] += deficit
            if "kurtosis" in indicators:
                own["kurtosis"] = math.log(max(indicators["kurtosis"], 1.0))
            for name in ALL_SIGNATURES:
                if name in indicators:
                    own[name] = indicators[name]
            each_channel.append(own)
        return _highest(each_channel)

    def learn(self, channels: dict[str, Indicators]) -> None:
        if self.frames >= BALANCE_FRAMES or len(channels) == 1:
            return
        self.frames += 1
        shares = {channel: _shares(indicators) for channel, indicators in channels.items()}
        highest = _highest(shares.values())
        earlier, self.deficits = self.deficits, {}
        for channel, own in shares.items():
            for name, share in own.items():
                deficit = highest[name] - share
                old = earlier.get(channel, {}).get(name, deficit)
                self.deficits.setdefault(channel, {})[name] = old + (deficit - old) / self.frames

    def by_channel(self, values: Values, channels: dict[str, Indicators]) -> dict[str, Values]:
        """Undo `joined`, giving each channel its present part of the level."""
        fixed = {name: values[name] for name in ALL_SIGNATURES if name in values}
        if "kurtosis" in values:
            fixed["kurtosis"] = math.exp(values["kurtosis"])
        if "level" not in values:
            return {channel: fixed for channel in channels if fixed}
        gain = math.exp(values["level"]) / overall_level_g(channels.values())
        result = {}
        for channel, indicators in channels.items():
            level, deficits = gain * channel_level_g(indicators), self.deficits.get(channel, {})
            own = result[channel] = fixed | {"level": level}
            for name in SHARES:
                if name in values:
                    own[name] = level * math.exp(values[name] - deficits.get(name, 0.0))
        return result


def channel_level_g(indicators: Indicators) -> float:
    """Return a channel's RMS acceleration, or what stands in for it."""
    level = level_g(indicators)
    return indicators.get("velocity_mm_s", 0.0) * G_PER_MM_S if level is None else level


def overall_level_g(channels: Iterable[Indicators]) -> float:
    """Return the RMS over all the channels."""
    levels = [channel_level_g(each) for each in channels]
    return max(math.hypot(*levels) / math.sqrt(len(levels)), LEAST_LEVEL_G)


def _highest(several: Iterable[Values]) -> Values:
    highest: Values = {}
    for values in several:
        for name, value in values.items():
            if name not in highest or value > highest[name]:
                highest[name] = value
    return highest


def _shares(indicators: Indicators) -> Values:
    level = channel_level_g(indicators)
    return {
        name: math.log(max(indicators[name] / level, LEAST_SHARE))
        for name in SHARES
        if name in indicators and level
    }
