"""The default detector: the Kullback-Leibler divergence of each indicator from its reference.

An indicator is taken as Gaussian in its logarithm. For two Gaussians of one spread,
KL(present || reference) = z^2 / 2, where z is the distance of their means in spreads. Only a rise
counts. A bearing's signature over the threshold is damage. The level is judged by how it rose.
"""

import math

from msgspec import Struct, field

from agent.detection.baseline import Comparison, Rise
from agent.detection.detector import Verdict
from agent.detection.level import GROWING_RISE, LARGE_RISE, WIDEST_MARGIN, LevelHistory, alarm_limit
from agent.detection.watched import WATCHED, damage_indicators
from agent.settings.schema import Sensitivity

THRESHOLDS: dict[Sensitivity, float] = {"low": 27.0, "normal": 12.0, "high": 6.0}  # In nats.
NORMAL_SPREADS = math.sqrt(2 * THRESHOLDS["normal"])

# Shares of the rise that reaches the threshold.
UNEASY = 0.4
QUIET = 0.5

YOUNG_WIDENING = 1.0  # At first a signature's spread is wider by this share.
RUN_IN_RISE = math.log(2.0)
WARM_UP_RISE = math.log(1.3)


class KlState(Struct, kw_only=True):
    """What the detector remembers, besides the baseline."""

    level: LevelHistory = field(default_factory=LevelHistory)
    since_start: int | None = None  # Frames since the machine started, while it warms up.


class KlDetector:
    """Tells damage from change. `sensitivity` sets the threshold."""

    def __init__(self, state: KlState, sensitivity: Sensitivity) -> None:
        self._state = state
        self._threshold = THRESHOLDS[sensitivity]
        self._spreads = math.sqrt(2 * self._threshold)

    def update(self, comparison: Comparison) -> Verdict:
        verdict = Verdict(self._threshold)
        youth = max(1 - comparison.learned_frames / comparison.pace.learning, 0.0)
        divergences, signatures = {}, damage_indicators(comparison.rises)
        for name, rise in comparison.rises.items():
            watched = WATCHED[name]
            spread = max(rise.spread, watched.least_rise / NORMAL_SPREADS)
            if name == "level":
                distance = self._judge_level(rise, spread, comparison, verdict)
            else:
                spread *= 1 + YOUNG_WIDENING * youth
                distance = rise.sustained / spread
                verdict.limits[name] = rise.centre + self._spreads * spread
                if name in signatures:
                    self._judge_signature(name, rise, self._spreads * spread, verdict)
            divergences[name] = max(distance, 0.0) ** 2 / 2
        verdict.kl = dict.fromkeys(comparison.channels, divergences)
        return verdict

    def _judge_signature(self, name: str, rise: Rise, margin: float, verdict: Verdict) -> None:
        verdict.quiet &= rise.typical < QUIET * margin
        verdict.uneasy |= rise.typical > UNEASY * margin
        verdict.imminent |= rise.latest > margin
        if rise.sustained > margin:
            watched = WATCHED[name]
            verdict.damage[name] = _times_normal(watched.subject, rise.typical / watched.scale)

    def _judge_level(
        self, rise: Rise, spread: float, comparison: Comparison, verdict: Verdict
    ) -> float:
        """Fill in what the level says, and return its distance from normal in spreads."""
        history, pace = self._state.level, comparison.pace
        margin = min(self._spreads * spread, WIDEST_MARGIN)
        slack = self._slack(comparison)
        accepted = verdict.accepted = history.follow(comparison.level, rise, margin, pace)
        scale = self._spreads / NORMAL_SPREADS
        reading = history.read(comparison, accepted, margin, slack, scale)
        limit = alarm_limit(accepted, margin, scale * GROWING_RISE) - accepted
        verdict.quiet &= rise.typical - accepted < QUIET * limit
        verdict.uneasy |= rise.typical - accepted > UNEASY * limit
        verdict.imminent |= rise.latest - accepted > max(limit, LARGE_RISE) + slack
        verdict.limits["level"] = rise.centre + accepted + margin + slack
        text = _times_normal("vibration", rise.typical - accepted)
        if reading == "change":
            verdict.change = _times_normal("vibration", rise.typical)
        elif reading != "normal":
            verdict.damage["level"] = text + (" after a gradual rise" * (reading == "growing"))
        return self._spreads * (rise.sustained - accepted) / (margin + slack)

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


def _times_normal(subject: str, rise: float) -> str:
    return f"{subject} is {math.exp(rise):.1f} times its normal level"
