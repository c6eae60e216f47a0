"""Propose the settings for a payload that holds only RMS and the like."""

import re

from agent.errors import FrameError
from agent.frames.paths import WHOLE
from agent.settings.indicator_names import AMPLITUDES, LEVELS, VELOCITY
from agent.settings.units import G_PER_UNIT, MM_S_PER_UNIT
from agent.text import quoted
from bearingwatch.probe.proposal import Proposal
from bearingwatch.probe.survey import Found
from simulator.recordings.trend_columns import indicator_columns

_SYMBOL = re.compile(r"(?:^|(?<=_))([av])[-_ ](?=rms|peak)", re.I)

Fields = dict[str, dict[str, str]]  # A path for each channel and indicator.


def map_levels(singles: list[Found], proposal: Proposal) -> None:
    """Say where each indicator is. Raises FrameError if there is no level."""
    numbers = [each for each in singles if each.is_number]
    if [each.path for each in numbers] == [WHOLE]:
        proposal.payload["indicator_fields"] = {"x": {"rms": WHOLE}}
        proposal.remarks["rms"] = f"A guess: write {VELOCITY} if the number is a velocity."
        return
    fields: Fields = {}
    for place, (channel, name, factor) in indicator_columns(_names(numbers), None).items():
        fields.setdefault(channel, {}).setdefault(name, numbers[place].path)
        if name == VELOCITY and factor != 1:
            proposal.payload["velocity_unit"] = _unit_with(factor, MM_S_PER_UNIT)
        elif name in AMPLITUDES and factor != 1:
            proposal.entry["unit"] = _unit_with(factor, G_PER_UNIT)
    fields = {channel: each for channel, each in fields.items() if set(each) & set(LEVELS)}
    if not fields:
        paths = quoted(", ".join(each.path for each in numbers[:8]), 200)
        mend = f". If one of {paths} is a level, name it under `indicator_fields`"
        raise FrameError(
            "malformed", f"it holds no list of samples, RMS or velocity{mend * bool(numbers)}"
        )
    proposal.payload["indicator_fields"] = _with_short_names(fields)
    if "unit" not in proposal.entry:
        proposal.remarks["indicator_fields"] = "Read as g and mm/s, unless a value has a unit."


def _names(numbers: list[Found]) -> list[str]:
    """Beside an a-RMS and no h-RMS, a v-RMS is a velocity and not the vertical."""
    names = [each.name for each in numbers]
    symbols = {found[1].lower() for name in names if (found := _SYMBOL.search(name))}
    if symbols != {"a", "v"} or any(re.search(r"(?:^|_)h[-_ ]rms", each, re.I) for each in names):
        return names
    return [_SYMBOL.sub(lambda found: "vel_" if found[1] in "vV" else "", name) for name in names]


def _unit_with(factor: float, units: dict[str, float]) -> str:
    return next(unit for unit, own in units.items() if own == factor)


def _with_short_names(fields: Fields) -> Fields:
    """Drop the words that all the channels' names begin with, which come from their path."""
    words = [name.removesuffix("_axis").split("_") for name in fields]
    while all(len(each) > 1 and each[0] == words[0][0] for each in words):
        words = [each[1:] for each in words]
    short = dict(zip(map("_".join, words), fields.values(), strict=True))
    return short if len(short) == len(fields) else fields
