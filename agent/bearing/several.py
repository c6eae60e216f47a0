"""The bearings at one sensor, whichever way they were written down."""

from dataclasses import replace
from functools import lru_cache
from numbers import Integral
from typing import Any

import msgspec

from agent.bearing.description import CATALOGUE, Bearing, FittedBearing

Bearings = Bearing | str | tuple[Bearing | str, ...] | None

_NO_BEARING = ("none", "unknown")
_CATALOGUED = {bearing: name for name, bearing in CATALOGUE.items()}


def as_bearings(given: Any) -> Any:
    """Return what a Python caller wrote as Bearings: 6205, a dict or a list. Raises ValueError."""
    if isinstance(given, list | tuple):
        return tuple(map(as_bearings, given))
    if isinstance(given, dict):
        text = {"designation": str(given["designation"])} if "designation" in given else {}
        unknown = sorted(set(given) - set(Bearing.__struct_fields__))
        if unknown:
            raise ValueError(f"a bearing has no setting {', '.join(unknown)}")
        numbers = {key: float(value) for key, value in given.items() if isinstance(value, float)}
        return msgspec.convert(given | numbers | text, Bearing)
    if isinstance(given, Integral):
        return str(given)
    if given is None or isinstance(given, Bearing | str):
        return given
    raise ValueError(f"a bearing is a designation, a dict or a Bearing, not {given!r}")


@lru_cache(maxsize=4096)
def described(given: Bearings) -> tuple[Bearing, ...]:
    """Return each bearing's description. Raises ValueError for an unknown designation."""
    return tuple(
        CATALOGUE.get(each.lower()) or Bearing(designation=each) if isinstance(each, str) else each
        for each in _listed(given)
    )


@lru_cache(maxsize=4096)
def fitted(given: Bearings) -> tuple[FittedBearing, ...]:
    """Return each bearing's orders. Bearings that would share a name are numbered."""
    bearings = described(given)
    names = [
        each if isinstance(each, str) else _CATALOGUED.get(each, each.fitted.name)
        for each in _listed(given)
    ]
    for each in bearings:
        if each.name and names.count(each.name) > 1:
            raise ValueError(f"two bearings are named '{each.name}'")
    return tuple(
        replace(each.fitted, name=f"{name} ({place})" if names.count(name) > 1 else name)
        for place, (each, name) in enumerate(zip(bearings, names, strict=True), 1)
    )


def _listed(given: Bearings) -> list[Bearing | str]:
    return [
        each
        for each in (given if isinstance(given, tuple) else (given,))
        if each is not None and not (isinstance(each, str) and each.lower() in _NO_BEARING)
    ]
