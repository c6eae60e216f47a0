"""Units of vibration, however they are spelled."""

import re
import unicodedata
from typing import Literal

Unit = Literal[
    "g", "mg", "ug", "m/s2", "cm/s2", "mm/s2", "um/s2", "in/s2", "ft/s2",
    "m/s", "cm/s", "mm/s", "um/s", "in/s", "ft/s",
    "v", "mv", "uv", "counts",
]  # fmt: skip
VelocityUnit = Literal["m/s", "cm/s", "mm/s", "um/s", "in/s", "ft/s"]

GRAVITY_MM_S2 = 9806.65

_MM_PER_LENGTH = {"m": 1e3, "cm": 10.0, "mm": 1.0, "um": 1e-3, "in": 25.4, "ft": 304.8}

G_PER_UNIT = {"g": 1.0, "mg": 1e-3, "ug": 1e-6} | {
    f"{length}/s2": mm / GRAVITY_MM_S2 for length, mm in _MM_PER_LENGTH.items()
}
MM_S_PER_UNIT = {f"{length}/s": mm for length, mm in _MM_PER_LENGTH.items()}
MV_PER_UNIT = {"v": 1e3, "mv": 1.0, "uv": 1e-3}

_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"[\s_,-]*(rms|peak|pk|eff)\.?$", ""),  # Says how a level was taken, not its unit.
        (r"[\s_]per[\s_]", "/"),
        (r"[\s_^*·⋅.()\[\]{}'\u2019]", ""),
        ("milli-?", "m"),
        ("centi", "c"),
        ("micro-?|μ", "u"),
        ("met(er|re)s?", "m"),
        ("inch(es)?", "in"),
        ("f(oo|ee)t", "ft"),
        ("sec(ond)?s?", "s"),
        ("volts?|vdc|vac", "v"),
        ("squared?$", "2"),
        (r"/s/s$|/ss$|/?s[-−]2$|(?<=[mnt])p?s2$|(?<=m)ss$", "/s2"),
        (r"/?s[-−]1$|(?<=m)ps$|(?<=mm)s$", "/s"),
        (r"^([mu]?)(gs|gn|g0|gee|g-?force)$", r"\1g"),
        ("^ips$", "in/s"),
        ("^gal$", "cm/s2"),
        ("^(count|cnts?|cts|lsbs?|adc|adccounts?|raw|digits?)$", "counts"),
    )
]
_UNITS = {*G_PER_UNIT, *MM_S_PER_UNIT, *MV_PER_UNIT, "counts"}
_LONGEST_SPELLING = 40


def unit_named(text: str) -> str | None:
    """Return the Unit that `text` spells, as `m/s2` for `m/s/s` or `m·s⁻²`, or None."""
    if text in _UNITS or len(text) > _LONGEST_SPELLING:
        return text if text in _UNITS else None
    name = unicodedata.normalize("NFKC", text.replace("Â", "")).strip().lower()
    for pattern, replacement in _REWRITES:
        name = pattern.sub(replacement, name)
    return name if name in _UNITS else None
