"""The default detector: the Kullback-Leibler divergence of each indicator from its reference.

An indicator is taken as Gaussian in its logarithm. For two Gaussians of one spread,
KL(present || reference) = z^2 / 2, where z is the distance of their means in spreads. Only a rise
counts. A bearing's signature over the threshold is damage. The level is judged by how it rose.
"""

import math

from msgspec import Struct, field

from agent.detection.baseline import Comparison, Rise
from agent.detection.detector import Verdict
from agent.detection.level import WIDEST_MARGIN, LevelHistory
from agent.detection.watched import WATCHED, Values
from agent.indicators.signatures import SIGNATURES
from agent.settings.schema import Sensitivity

THRESHOLDS: dict[Sensitivity, float] = {"low": 27.0, "normal": 12.0, "high": 6.0}  # In nats.
NORMAL_SPREADS = math.sqrt(2 * THRESHOLDS["normal"])

# Shares of the rise that would raise an alarm.
UNEASY = 0.4
QUIET = 0.5
QUIET_LEVEL = 0.7
RISEN = 0.4  # Of a witness's margin. From here it bears out a band's share.

YOUNG_WIDENING = 1.0  # At first a signature's spread is wider by this share.
SPARSE_RISE = 2 / 3  # Of the least rise. A line that holds for days is no passing state.
QUICK_RISE = math.log(1.4)  # Of the level over the last weeks, in which no season passes.
RUN_IN_RISE = math.log(2.0)
WARM_UP_RISE = math.log(1.3)

LEAST_RISES = {name: watched.least_rise for name, watched in WATCHED.items()}
SPARSE_LEAST_RISES = LEAST_RISES | {name: SPARSE_RISE * LEAST_RISES[name] for name in SIGNATURES}


class KlState(Struct, kw_only=True):
    """What the detector remembers, besides the baseline."""

    level: LevelHistory = field(default_factory=LevelHistory)
    since_start: int | None = None  # Frames since the machine started, while it warms up.
    is_changed: bool = False


class KlDetector:
    """Tells damage from change. `sensitivity` sets the threshold."""

    def __init__(self, state: KlState, sensitivity: Sensitivity) -> None:
        self._state = state
        self._threshold = THRESHOLDS[sensitivity]
        self._spreads = math.sqrt(2 * self._threshold)

    def update(self, comparison: Comparison) -> Verdict:
        verdict = Verdict(self._threshold)
        if "level" not in comparison.rises:
            return verdict
        margins = self._margins(comparison)
        reached = self._judge_level(margins["level"], comparison, verdict)
        divergences = {"level": self._divergence(reached)}
        for name, rise in comparison.rises.items():
            if name == "level":
                continue
            margin = margins[name]
            divergences[name] = self._divergence(rise.sustained / margin)
            verdict.limits[name] = rise.centre + margin
            if rise.typical > UNEASY * margin or rise.latest > UNEASY * margin:
                limit = margin * _margins_needed(name, comparison, margins, verdict.accepted)
                _judge_signature(name, rise, limit, verdict)
        verdict.kl = dict.fromkeys(comparison.channels, divergences)
        return verdict

    def _divergence(self, margins: float) -> float:
        """Return the divergence at a rise of so many margins."""
        return self._threshold * margins**2 if margins > 0 else 0.0

    def _margin(self, spread: float, least_rise: float) -> float:
        """Return the rise at which the divergence reaches the threshold."""
        return self._spreads * max(spread, least_rise / NORMAL_SPREADS)

    def _margins(self, comparison: Comparison) -> Values:
        pace, rises = comparison.pace, comparison.rises
        widening = 1 + YOUNG_WIDENING * max(1 - comparison.learned_frames / pace.learning, 0.0)
        least = SPARSE_LEAST_RISES if pace.is_sparse else LEAST_RISES
        margins = {name: self._margin(rises[name].spread, least[name]) for name in rises}
        level = min(margins["level"], WIDEST_MARGIN)
        if widening > 1:
            margins = {name: widening * margin for name, margin in margins.items()}
        return margins | {"level": level}

    def _judge_level(self, margin: float, comparison: Comparison, verdict: Verdict) -> float:
        """Fill in what the level says, and return how many margins it has risen by."""
        state, rise, slack = self._state, comparison.rises["level"], self._slack(comparison)
        accepted = verdict.accepted = state.level.follow(comparison, margin)
        growing, large = state.level.limits(
            comparison, accepted, margin, self._spreads / NORMAL_SPREADS, slack
        )
        past = state.level.past
        is_alone = len(comparison.rises) == 1  # Otherwise a signature or the kurtosis tells sooner.
        if is_alone and past.usual_top is not None:
            quick = past.usual_top + self._margin(past.wander, QUICK_RISE)
            growing = min(growing, max(quick - comparison.centre, accepted + margin))
        limit = min(growing + state.level.step, large)
        verdict.quiet = rise.typical - accepted < QUIET_LEVEL * (limit - accepted)
        verdict.uneasy = rise.typical - accepted > UNEASY * (growing - accepted + slack)
        verdict.imminent = rise.latest > large + slack
        verdict.limits["level"] = rise.centre + min(accepted + margin, growing) + slack
        if rise.sustained > limit + slack:
            verdict.damage["level"] = _times_normal("vibration", rise.typical - accepted)
        usual = accepted - state.level.on_trial
        is_still_changed = state.is_changed and rise.typical - usual > QUIET * margin
        state.is_changed = is_still_changed or rise.sustained - usual > margin + slack
        if state.is_changed:
            verdict.change = _times_normal("vibration", rise.sustained - usual)
        return (rise.sustained - accepted) / (margin + slack)

    def _slack(self, comparison: Comparison) -> float:
        """Return the rise in level that running in, or warming up, may still explain."""
        state, pace = self._state, comparison.pace
        run_in = RUN_IN_RISE * max(1 - comparison.learned_frames / pace.run_in, 0.0)
        if comparison.has_started:
            state.since_start = 0
        if state.since_start is None or state.since_start >= pace.warm_up:
            state.since_start = None
            return run_in
        state.since_start += 1
        return max(run_in, WARM_UP_RISE)


def _margins_needed(name: str, comparison: Comparison, margins: Values, accepted: float) -> float:
    """Return by how many of its margins an indicator must rise to show damage."""
    watched, rises = WATCHED[name], comparison.rises
    borne_out = [
        rises[each].sustained - accepted * (each == "level") > RISEN * margins[each]
        for each in watched.witnesses
        if each in rises
    ]
    return 1 if borne_out and all(borne_out) else watched.alone


def _judge_signature(name: str, rise: Rise, limit: float, verdict: Verdict) -> None:
    verdict.quiet &= rise.typical < QUIET * limit
    verdict.uneasy |= rise.typical > UNEASY * limit
    verdict.imminent |= rise.latest > limit
    if rise.sustained > limit:
        watched = WATCHED[name]
        verdict.damage[name] = _times_normal(watched.subject, rise.typical / watched.scale)


def _times_normal(subject: str, rise: float) -> str:
    return f"{subject} is {math.exp(rise):.1f} times its normal level"
