"""The remaining life, as it is published."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Target = Literal["end_of_life", "onset"]
Probability = Annotated[float, Meta(ge=0, le=1)]


class RemainingLife(Struct, frozen=True, kw_only=True):
    """A survival curve over running time from now. A quantile that it never reaches is null.

    `source` is built_in, trained or rating. More sources and more `caveats` may come.
    """

    target: Target
    basis: Literal["model", "l10"]
    median_s: float | None
    p10_s: float | None
    p90_s: float | None
    times_s: list[float]
    survival: list[Probability]
    calibrated: bool
    outside_training: list[str] = []
    survival_low: list[Probability] | None = None
    survival_high: list[Probability] | None = None
    median_low_s: float | None = None
    median_high_s: float | None = None
    source: str | None = None
    caveats: list[str] = []
    since_onset_s: float | None = None  # Running time since the evidence of damage began.
    duty: Probability | None = None  # The share of a week for which the machine runs.
    act_by: str | None = None  # When the chance of failure reaches `act_by_risk`.
    act_by_risk: Probability | None = None
    next_stop: str | None = None
    next_stop_survival: Probability | None = None  # The chance of lasting until then.
