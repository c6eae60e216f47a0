"""The check of indicators that a sensor gives in place of samples."""

from collections.abc import Mapping
from numbers import Real
from typing import cast

from agent.errors import FrameError
from agent.settings.indicator_names import LEVELS, SIGNED, VELOCITY, indicator_named
from agent.text import quoted

Summary = dict[str, dict[str, float]]  # By channel, then by indicator.

LARGEST = 1e15


def checked_summary(
    given: Mapping[str, Mapping[str, float | None]],
) -> tuple[Summary, tuple[str, ...]]:
    """Return the channels that have a level, and a warning if anything is left out.

    None and NaN stand for a value that is absent, as an empty cell does. Only a bad level
    refuses the frame. Raises FrameError.
    """
    if not isinstance(given, Mapping) or not all(isinstance(e, Mapping) for e in given.values()):
        raise FrameError("malformed", 'indicators are given by channel: {"x": {"rms": 0.12}}')
    summary: Summary = {}
    left_out: list[str] = []
    for channel, values in given.items():
        known = {}
        for spelling, value in values.items():
            if (name := indicator_named(str(spelling))) is None:
                left_out.append(f"{quoted(spelling)} is no indicator")
            elif name not in LEVELS and not _is_usable(name, value):
                left_out.append(f"the frames' {name} is not a usable number")
            elif (number := _checked_value(name, value)) is not None:
                known[name] = number
        if known.get("shape") and "rms" in known:
            known.setdefault("absolute_mean", known["rms"] / known["shape"])
        if any(level in known for level in LEVELS):
            summary[channel] = known
    if not summary:
        cause = f"; {left_out[0]}" if left_out else ""
        raise FrameError("empty", f"no channel has rms, std or {VELOCITY}{cause}")
    return summary, tuple(f"{each}, and is left out" for each in left_out[:1])


def _is_usable(name: str, value: object) -> bool:
    try:
        _checked_value(name, value)
    except FrameError:
        return False
    return True


def _checked_value(name: str, value: object) -> float | None:
    if value is None or (isinstance(value, Real) and value != value):
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise FrameError("malformed", f"{name} is {quoted(value)}, not a number")
    if not abs(cast(float, value)) <= LARGEST:
        raise FrameError("non_finite", f"{name} is infinite or beyond {LARGEST:g}")
    number = float(value)
    if number < 0 and name not in SIGNED:
        raise FrameError("malformed", f"{name} cannot be {number:g}")
    return number
