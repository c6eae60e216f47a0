"""A sensor's trends, as the page draws them."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from agent.page.web import packed
from agent.storage.series import HIGH, LOW, NORMAL, SERIES, STATES, Series


class Title(NamedTuple):
    name: str
    unit: str


TITLES = {  # In the order in which they are shown.
    "level": Title("Level", "g RMS"),
    "velocity_mm_s": Title("Velocity", "mm/s RMS"),
    "bpfo_signature": Title("Outer race signature", ""),
    "bpfi_signature": Title("Inner race signature", ""),
    "bsf_signature": Title("Ball signature", ""),
    "family_signature": Title("Harmonic family signature", ""),
    "hum_signature": Title("Hum signature", ""),
    "bpfo": Title("BPFO band", "g"),
    "bpfi": Title("BPFI band", "g"),
    "bsf": Title("BSF band", "g"),
    "ftf": Title("FTF band", "g"),
    "shaft": Title("Shaft band", "g"),
    "tones": Title("Fault tones", "g RMS"),
    "peak": Title("Peak", "g"),
    "kurtosis": Title("Kurtosis", ""),
    "kl": Title("Divergence from normal", "KL"),
    "shaft_rpm": Title("Speed", "rpm"),
    "load": Title("Load", ""),
}


class Curve(Struct):
    """The lowest and highest value within each point, and the top of the normal range."""

    key: str
    name: str
    unit: str
    low: bytes
    high: bytes
    normal: bytes | None


class TrendView(Struct):
    """One channel. `stopped` is the share of each point's frames that were at rest."""

    span_s: tuple[float, float]
    channels: tuple[str, ...]
    channel: str | None
    start_s: list[float]
    end_s: list[float]
    frames: list[int]
    stopped: bytes
    states: list[str]
    breaks: list[int]  # The points before which the line is interrupted.
    curves: list[Curve]


def trend_view(series: Series, span_s: tuple[float, float], channel: str | None) -> TrendView:
    """A channel that the sensor lacks gives way to its first."""
    points = series.points
    if channel not in series.channels:
        channel = next(iter(series.channels), None)
    curves = []
    for key, title in TITLES.items() if channel else ():
        values = series.values[:, :, series.channels.index(channel), SERIES.index(key)]
        if not np.isnan(values[:, HIGH]).all():
            normal = None if np.isnan(values[:, NORMAL]).all() else packed(values[:, NORMAL])
            curves.append(
                Curve(key, *title, packed(values[:, LOW]), packed(values[:, HIGH]), normal)
            )
    return TrendView(
        span_s,
        series.channels,
        channel,
        points["start_s"].tolist(),
        points["end_s"].tolist(),
        points["frames"].tolist(),
        packed(points["stopped"] / points["frames"]),
        [STATES[place] for place in points["state"]],
        breaks(series),
        curves,
    )


def breaks(series: Series) -> list[int]:
    """Return the places of the points that follow another run, or a gap that can be seen."""
    points = series.points
    if len(points) < 2:
        return []
    usual_s = np.median(np.diff(points["start_s"]))
    is_gap = points["start_s"][1:] - points["end_s"][:-1] > 6 * max(float(usual_s), 1.0)
    is_new = points["run_id"][1:] != points["run_id"][:-1]
    places: list[int] = (np.flatnonzero(is_gap | is_new) + 1).tolist()
    return places
