"""The names under which a sensor or a trend table may give indicators."""

import re

from agent.bearing import BANDS

VELOCITY = "velocity_mm_s"
LEVELS = ("std", "rms", VELOCITY)  # A channel needs one of these to be watched.
SIGNED = ("skewness", "mean")
AMPLITUDES = (  # In g.
    *("absolute_mean", "std", "rms", "peak", "peak_to_peak", "mean", "tones"),
    *BANDS,
    *(f"{band}_line" for band in BANDS),
)
RATIOS = (
    *("skewness", "kurtosis", "entropy", "crest", "clearance", "shape", "impulse"),
    *(f"{family}_signature" for family in ("bpfo", "bpfi", "bsf", "family", "hum")),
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
    | dict.fromkeys(("rms_acc", "rms_accel", "rms_acceleration", "overall"), "rms")
    | dict.fromkeys(("velocity", "vel", "vrms", "vel_rms", "velocity_rms"), VELOCITY)
    | dict.fromkeys(("rms_vel", "rms_velocity", "oavelocity"), VELOCITY)
)


def words_of(name: str) -> str:
    """Return a name in lower case with underscores: `crestFactor` gives `crest_factor`."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def indicator_named(name: str) -> str | None:
    """Return the indicator that `name` spells, or None."""
    return SPELLINGS.get(name) or SPELLINGS.get(words_of(name[:64]).removesuffix("_g"))
