"""Indicators that a sensor or a trend table gives in place of samples: their names and limits."""

import re
from collections.abc import Mapping
from numbers import Real

from agent.bearing import BANDS
from agent.errors import FrameError
from agent.text import quoted, suggestion

Summary = dict[str, dict[str, float]]  # By channel, then by indicator.

VELOCITY = "velocity_mm_s"
LEVELS = ("std", "rms", VELOCITY)  # A channel needs one of these to be watched.
SIGNED = ("skewness", "mean")
LARGEST = 1e15
AMPLITUDES = (  # In g.
    *("absolute_mean", "std", "rms", "peak", "peak_to_peak", "mean", "tones"),
    *BANDS,
    *(f"{band}_line" for band in BANDS),
)
RATIOS = (
    *("skewness", "kurtosis", "entropy", "crest", "clearance", "shape", "impulse"),
    *(f"{family}_signature" for family in ("bpfo", "bpfi", "bsf", "family")),
)
SPELLINGS = (
    {name: name for name in (*AMPLITUDES, *RATIOS, VELOCITY)}
    | {f"{band}_rss": band for band in BANDS}
    | {f"{band}_1x": f"{band}_line" for band in BANDS}
    | {f"{name}_factor": name for name in ("crest", "shape", "impulse", "clearance")}
    | {"p2p": "peak_to_peak", "max": "peak", "skew": "skewness", "kurt": "kurtosis"}
    | dict.fromkeys(("pk_pk", "peak_peak", "peak2peak"), "peak_to_peak")
    | dict.fromkeys(("stdev", "stddev", "std_dev"), "std")
    | dict.fromkeys(("arms", "grms", "a_rms", "acc_rms", "accel_rms", "acceleration_rms"), "rms")
    | dict.fromkeys(("rms_acc", "rms_accel", "rms_acceleration"), "rms")
    | dict.fromkeys(("velocity", "vel", "vrms", "vel_rms", "velocity_rms"), VELOCITY)
    | dict.fromkeys(("rms_vel", "rms_velocity"), VELOCITY)
)


def words_of(name: str) -> str:
    """Return a name in lower case with underscores: `crestFactor` gives `crest_factor`."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def indicator_named(name: str) -> str | None:
    """Return the indicator that `name` spells, or None."""
    return SPELLINGS.get(name) or SPELLINGS.get(words_of(name[:64]).removesuffix("_g"))


def checked_summary(
    given: Mapping[str, Mapping[str, float | None]],
) -> tuple[Summary, tuple[str, ...]]:
    """Return the channels that have a level, and a warning if anything is left out.

    None and NaN stand for a value that is absent, as an empty cell does. Raises FrameError.
    """
    if not isinstance(given, Mapping) or not all(isinstance(e, Mapping) for e in given.values()):
        raise FrameError("malformed", 'indicators are given by channel: {"x": {"rms": 0.12}}')
    summary: Summary = {}
    unknown: list[str] = []
    for channel, values in given.items():
        known = {}
        for spelling, value in values.items():
            name = indicator_named(str(spelling))
            if name is None:
                unknown.append(str(spelling))
            elif (number := _checked_value(name, value)) is not None:
                known[name] = number
        if known.get("shape") and "rms" in known:
            known.setdefault("absolute_mean", known["rms"] / known["shape"])
        if any(level in known for level in LEVELS):
            summary[channel] = known
    hint = f"{quoted(unknown[0])} is no indicator" if unknown else ""
    if not summary:
        mend = f"; {hint}: {suggestion(unknown[0][:64], LEVELS)}" if unknown else ""
        raise FrameError("empty", f"no channel has rms, std or {VELOCITY}{mend}")
    return summary, (f"{hint}, and is left out",) if unknown else ()


def _checked_value(name: str, value: object) -> float | None:
    if value is None or (isinstance(value, Real) and value != value):
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise FrameError("malformed", f"{name} is {quoted(value)}, not a number")
    if not abs(value) <= LARGEST:
        raise FrameError("non_finite", f"{name} is infinite or beyond {LARGEST:g}")
    number = float(value)
    if number < 0 and name not in SIGNED:
        raise FrameError("malformed", f"{name} cannot be {number:g}")
    return number
