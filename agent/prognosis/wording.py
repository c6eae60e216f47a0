"""The remaining life in words. A figure never goes without its range and its caveat."""

from typing import NamedTuple

from agent.messages import ALARMS, Condition, RemainingLife, Status
from agent.text import duration
from agent.time_units import YEAR_S

LONGEST_DAMAGED_S = YEAR_S  # The runs behind the estimates last weeks at most.
LONGEST_SOUND_S = 20 * YEAR_S  # Grease and seals give out long before a rating of more.

TOO_EARLY = "too early to tell"
CAVEATS = {
    "damaged_when_first_seen": "The damage was there when watching began, so its pace is "
    "little known.",
    "model_set_aside": "The model is not used, because it was not trained on such a case.",
    "too_early": "Inspect the bearing, and do not wait for a figure.",
    "model_in_doubt": "No fleet life is shown. By the model, even a new bearing would fail too "
    "soon for the plan, so the model may be for another machine. Train it again.",
    "level_only": "Only the vibration level is measured, so the cause may not be the bearing. "
    "The figure holds only if it is.",
    "age_unknown": "The bearing's age is not stated, which widens the range.",
    "steady": "The damage has not grown recently. The estimate lengthens while that lasts.",
    "collapsing": "The level is rising fast.",
}
_INPUT_WORDS = {
    "age_s": "running time",
    "shaft_rpm": "speed",
    "normal_level": "normal vibration level",
    "since_onset_s": "time since the onset",
    "damage_s": "time since the onset",
}


class LifeSummary(NamedTuple):
    """What to show of a bearing's life. Any part may be empty."""

    headline: str  # "12 days (80% range 3 days to 45 days)", or "no damage seen".
    second: str  # A sound bearing's fleet or rated life, labelled as such.
    plan: str  # The date to act by, and the chance of lasting to the planned stop.
    caveat: str  # Sentences on where the figure comes from, and how far to trust it.

    @property
    def line(self) -> str:
        """The shortest form that may stand alone."""
        return "; ".join(filter(None, (self.headline, self.second)))


def shown_life(status: Status) -> LifeSummary:
    """Return what the page, the terminal and reports show. Velocity alone is no bearing damage."""
    if {alert.reason for alert in status.alerts if alert.kind == "damage"} == {"velocity"}:
        return LifeSummary("no bearing damage seen", "", "", "")
    return life_summary(status.rul, status.condition)


def life_summary(rul: RemainingLife | None, condition: Condition) -> LifeSummary:
    """Return the summary for the condition of the bearing itself."""
    if condition in ALARMS:
        if rul is None or _source(rul) == "rating":  # An earlier version may have stored one.
            return LifeSummary("no estimate yet", "", "", "")
        headline = TOO_EARLY if "too_early" in rul.caveats else f"{life_span(rul)} left"
        return LifeSummary(headline, "", plan_text(rul), caveat_text(rul))
    headline = "no damage seen" if condition == "healthy" else "no damage seen so far"
    if rul is None:
        return LifeSummary(headline, "", "", "")
    if rul.outside_training:
        return LifeSummary(headline, "", "", _outside_text(rul))
    if "model_in_doubt" in rul.caveats:
        return LifeSummary(headline, "", "", CAVEATS["model_in_doubt"])
    if "learning" in rul.caveats:
        return LifeSummary(headline, "", "", "")
    second = f"{_subject(rul)}: {life_span(rul)}"
    return LifeSummary(headline, second, plan_text(rul), caveat_text(rul))


def life_text(rul: RemainingLife | None) -> str:
    """Return the sentences on the remaining life that an alert carries."""
    if rul is None:
        return "There is no estimate of the life left."
    span = TOO_EARLY if "too_early" in rul.caveats else life_span(rul)
    figure = f"{_subject(rul).capitalize()}: {span}."
    return " ".join(filter(None, (figure, plan_text(rul), caveat_text(rul))))


def life_span(rul: RemainingLife) -> str:
    """Return the median and the 80% interval of the running time, in a few words."""
    longest_s = LONGEST_SOUND_S if rul.since_onset_s is None else LONGEST_DAMAGED_S
    longest = "a year" if longest_s == YEAR_S else duration(longest_s)
    if rul.p10_s is None or rul.p10_s > longest_s:
        known_s = rul.p10_s or rul.times_s[-1]
        return f"probably over {longest if known_s > longest_s else duration(known_s)}"
    if rul.median_s is None or rul.median_s > longest_s:
        known_s = rul.median_s or rul.times_s[-1]
        median = f"over {longest if known_s > longest_s else duration(known_s)}"
    else:
        median = duration(rul.median_s)
    is_open = rul.p90_s is None or rul.p90_s > longest_s
    upper = "or more" if is_open else f"to {duration(rul.p90_s or 0)}"
    return f"{median} (80% range {duration(rul.p10_s)} {upper})"


def plan_text(rul: RemainingLife) -> str:
    """Return the sentences on dates, if there are any."""
    parts = []
    if rul.act_by and rul.act_by_risk:
        parts.append(
            f"Act by {rul.act_by[:10]} {rul.act_by[11:16]} UTC to keep the risk under "
            f"{rul.act_by_risk:.0%}."
        )
    if rul.next_stop and rul.next_stop_survival is not None:
        parts.append(
            f"The chance of lasting to the stop on {rul.next_stop[:10]} is "
            f"{percent(rul.next_stop_survival)}."
        )
    return " ".join(parts)


def caveat_text(rul: RemainingLife) -> str:
    """Return the sentences on where a figure comes from, and how far to trust it."""
    source = _source(rul)
    if "too_early" in rul.caveats:
        origin = ""  # No figure is shown.
    elif source == "rating":
        origin = "A rating describes a batch of bearings, and knows nothing of this one."
    elif source == "built_in":
        origin = "This is running time, by a built-in law fitted on test rigs."
    else:
        origin = "This is running time, by a trained model."
        origin += "" if rul.calibrated else " Its range is not calibrated, and may be too narrow."
    return " ".join(filter(None, (origin, *map(CAVEATS.get, rul.caveats))))


def percent(chance: float) -> str:
    """No curve knows its own tails well enough to say 0% or 100%."""
    return "under 5%" if chance < 0.05 else "over 95%" if chance > 0.95 else f"{chance:.0%}"


def _source(rul: RemainingLife) -> str:
    return rul.source or ("rating" if rul.basis == "l10" else "trained")


def _subject(rul: RemainingLife) -> str:
    if rul.since_onset_s is not None:
        return "likely life left"
    if rul.target == "onset":
        return "fleet time to first symptoms"
    return "rated life left" if _source(rul) == "rating" else "fleet life left"


def _outside_text(rul: RemainingLife) -> str:
    words = dict.fromkeys(_INPUT_WORDS.get(name, "vibration") for name in rul.outside_training)
    return (
        "No fleet life is shown, because this machine is outside the model's training in its "
        f"{' and '.join(words)}."
    )
