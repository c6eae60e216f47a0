"""The default detector: a baseline for each channel and speed, and one verdict from them all."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from agent.detection.baseline import NORMAL_THRESHOLD, Baseline, BaselineState, log_indicators
from agent.detection.pace import Pace
from agent.indicators.reading import Indicators
from agent.messages import ByChannel
from agent.settings.schema import Sensitivity

THRESHOLDS: dict[Sensitivity, float] = {"low": 27.0, "normal": NORMAL_THRESHOLD, "high": 6.0}

# Shares of the distance at which an alarm is raised.
SUSPICIOUS = 0.6  # Beyond this nothing is learned.
QUIET = 0.5  # Within this the cause of an alarm has gone.

SAME_SPEED = 0.05
SAME_SAMPLE_RATE = 0.2
SPEED_EXPONENT = 2  # Healthy vibration may grow as fast as unbalance does.
MOST_BASELINES = 24  # For one channel: enough for a tenfold range of speed.
MOST_CHANNELS = 16

SUBJECTS = {
    "level": "vibration",
    "kurtosis": "kurtosis",
    "tones": "the hum at its fault frequencies",
}


class OperatingPoint(NamedTuple):
    """What a baseline is valid for. The sample rate of a trend table is 0."""

    shaft_rpm: float
    sample_rate_hz: float


@dataclass
class Verdict:
    """What one frame, with the few before it, says about the bearing."""

    threshold: float
    kl: ByChannel = field(default_factory=dict)
    learning: bool = False
    tripped: bool = False
    quiet: bool = True
    cause: str = ""
    rise: float = 0.0  # The logarithm of level over normal, held by all the recent frames.
    typical_rise: float = 0.0  # The same for their median,
    latest_rise: float = 0.0  # and for this frame alone.


class KlState(Struct, kw_only=True):
    """Each channel's baselines, the last used last."""

    baselines: dict[str, list[BaselineState]] = {}
    since_restart: int | None = None


class KlDetector:
    """Compares each frame with what was learned at its speed."""

    def __init__(self, state: KlState, sensitivity: Sensitivity) -> None:
        self.state = state
        self.threshold = THRESHOLDS[sensitivity]
        self._limit = math.sqrt(2 * self.threshold)
        self._baselines = {
            channel: [Baseline(each) for each in states]
            for channel, states in state.baselines.items()
        }

    def baseline(self, channel: str, point: OperatingPoint) -> Baseline | None:
        """Return the channel's baseline for this speed and sample rate, if it has one."""
        fitting = [
            each for each in self._comparable(channel, point) if _gap(each, point) <= SAME_SPEED
        ]
        return min(fitting, key=lambda each: _gap(each, point), default=None)

    def note_stop(self) -> None:
        """Expect a machine that is warming up when frames resume."""
        self.state.since_restart = 0

    def update(
        self, channels: dict[str, Indicators], point: OperatingPoint, pace: Pace, *, frozen: bool
    ) -> Verdict:
        """Judge a frame. While `frozen`, as under an alarm, nothing is learned."""
        verdict = Verdict(self.threshold)
        slack = self._restart_slack(pace)
        worst, used, rises = 0.0, [], []
        for channel, indicators in channels.items():
            logs = log_indicators(indicators)
            baseline = self._use(channel, point, logs, indicators.get("mean", 0.0))
            baseline.observe(logs, pace)
            used.append(baseline)
            allowance = _speed_allowance(baseline, point)
            sustained, typical = baseline.distances(pace, slack, allowance)
            names = baseline.state.names
            verdict.kl[channel] = {
                name: z * z / 2 for name, z in zip(names, sustained, strict=True)
            }
            verdict.learning |= baseline.state.seen < pace.learning
            verdict.quiet &= bool(baseline.state.mean) and typical < QUIET * self._limit
            if max(sustained, default=0.0) > worst:
                worst = max(sustained)
                verdict.cause = _describe(channel, baseline, sustained.index(worst))
            rises.append(self._rises(channel, baseline, point, pace))
        verdict.rise, verdict.typical_rise, verdict.latest_rise = map(max, zip(*rises, strict=True))
        verdict.tripped = worst > self._limit
        if not frozen:
            for baseline in used:
                baseline.advance(pace, trusted=worst <= SUSPICIOUS * self._limit)
        return verdict

    def _restart_slack(self, pace: Pace) -> float:
        since = self.state.since_restart
        if since is None:
            return 0.0
        self.state.since_restart = since + 1 if since < pace.restart else None
        return max(1 - since / pace.restart, 0.0)

    def _comparable(self, channel: str, point: OperatingPoint) -> list[Baseline]:
        return [
            each
            for each in self._baselines.get(channel, ())
            if math.isclose(
                each.state.sample_rate_hz, point.sample_rate_hz, rel_tol=SAME_SAMPLE_RATE
            )
        ]

    def _use(
        self, channel: str, point: OperatingPoint, logs: dict[str, float], bias_g: float
    ) -> Baseline:
        """Return the baseline for this frame, new if need be, and forget the longest unused."""
        baseline = self.baseline(channel, point) or Baseline(
            BaselineState(
                shaft_rpm=point.shaft_rpm,
                sample_rate_hz=point.sample_rate_hz,
                names=list(logs),
                bias_g=bias_g,
            )
        )
        others = [each for each in self._baselines.pop(channel, ()) if each is not baseline]
        if len(others) >= MOST_BASELINES:
            others.remove(next((each for each in others if not each.state.mean), others[0]))
        self._baselines[channel] = [*others, baseline]
        self.state.baselines.pop(channel, None)
        self.state.baselines[channel] = [each.state for each in self._baselines[channel]]
        if len(self._baselines) > MOST_CHANNELS:
            unused = next(iter(self._baselines))
            del self._baselines[unused], self.state.baselines[unused]
        return baseline

    def _rises(
        self, channel: str, baseline: Baseline, point: OperatingPoint, pace: Pace
    ) -> tuple[float, float, float]:
        """Return the sustained, typical and latest rise, over the nearest speed that is learned."""
        learned = [each for each in self._comparable(channel, point) if each.log_level is not None]
        levels = baseline.recent_log_levels(pace) if learned and baseline.state.names else []
        if len(levels) < pace.persistence:
            return 0.0, 0.0, 0.0
        nearest = min(learned, key=lambda each: _gap(each, point))
        normal = (nearest.log_level or 0.0) + _speed_allowance(nearest, point)
        return min(levels) - normal, sorted(levels)[len(levels) // 2] - normal, levels[-1] - normal


def _gap(baseline: Baseline, point: OperatingPoint) -> float:
    return abs(math.log(point.shaft_rpm / baseline.state.shaft_rpm))


def _speed_allowance(baseline: Baseline, point: OperatingPoint) -> float:
    return SPEED_EXPONENT * max(math.log(point.shaft_rpm / baseline.state.shaft_rpm), 0.0)


def _describe(channel: str, baseline: Baseline, index: int) -> str:
    state = baseline.state
    name = state.names[index]
    subject = SUBJECTS.get(name, f"the {name.upper()} band")
    factor = math.exp(state.recent[-1][index] - state.mean[index])
    return f"{subject} on channel {channel} is {factor:.1f} times its normal level"
