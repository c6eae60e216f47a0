"""What is normal for one channel at one speed, and how far the latest frames are above it.

Each watched indicator is taken as Gaussian in its logarithm. The reference is learned from the
median of three frames, which no single knock can move. The present is the lowest of the last
few frames, so a rise counts only once all of them share it. For two Gaussians of one spread,
KL(present || reference) = z^2 / 2, where z is the distance of their means in spreads.
"""

import math

from msgspec import Struct
from river import stats

from agent.bearing import BANDS
from agent.detection.pace import Pace
from agent.indicators.reading import Indicators, level_g

NORMAL_THRESHOLD = 12.0  # In nats: 4.9 spreads.

# However steady a machine is, these are the least rises that reach NORMAL_THRESHOLD.
LEAST_RISE = {"level": 1.25, "kurtosis": 2.0, "tones": 2.0} | dict.fromkeys(BANDS, 1.5)
SPREAD_FLOOR = {
    name: math.log(rise) / math.sqrt(2 * NORMAL_THRESHOLD) for name, rise in LEAST_RISE.items()
}
MEDIAN_SHRINK = 1.5  # Single Gaussian values spread 1.5 times as far as medians of three.
MEAN_STEP = 2 / math.sqrt(math.pi)  # From one Gaussian value to the next, in spreads.
LARGEST_STEP = math.log(2.5)  # A knock counts for no more than this.
RUN_IN_SLACK = 1.5  # At first the spread is wider by this share, falling to nothing.
RUN_IN_CEILING = math.log(1.6)  # A level that climbs further than this is not running in.
FEWEST_LEARNED = 3
QUIETEST_BAND = 1e-4  # Of the level. Below this, a band is rounding error.


class BaselineState(Struct, kw_only=True):
    """A baseline as plain data. Each row has one logarithm for each of `names`."""

    shaft_rpm: float
    sample_rate_hz: float
    names: list[str]
    bias_g: float
    seen: int = 0
    recent: list[list[float]] = []
    learned: list[list[float]] = []
    mean: list[float] = []
    spread: list[float] = []
    ceiling: float | None = None
    steps: int = 0
    step_sums: list[float] = []


def log_indicators(indicators: Indicators) -> dict[str, float]:
    """Return the logarithms of those watched indicators that a channel has."""
    level = level_g(indicators)
    least = max((level or 0.0) * QUIETEST_BAND, 1e-30)
    logs = {} if level is None else {"level": math.log(max(level, least))}
    for name in ("kurtosis", *BANDS, "tones"):
        if name in indicators:
            logs[name] = math.log(max(indicators[name], least))
    return logs


class Baseline:
    """Learns and compares in constant time and memory for each frame."""

    def __init__(self, state: BaselineState) -> None:
        self.state = state
        self._statistics: list[stats.Var] = []
        self._rebuild_statistics()

    @property
    def log_level(self) -> float | None:
        """The logarithm of the normal level in g, once it is known."""
        state = self.state
        return state.mean[0] if state.mean and state.names[0] == "level" else None

    def observe(self, logs: dict[str, float], pace: Pace) -> None:
        """Take in a frame. An indicator that it lacks is taken as normal, or as unchanged."""
        state = self.state
        fallback = state.mean or (state.recent[-1] if state.recent else [0.0] * len(state.names))
        state.recent.append(list(map(logs.get, state.names, fallback)))
        del state.recent[: -(pace.persistence + 2)]

    def distances(self, pace: Pace, slack: float, allowance: float) -> tuple[list[float], float]:
        """Return each indicator's sustained distance upward, and the greatest typical one.

        Both are in spreads. `slack`, from 0 to 1, loosens the reference as for run-in, and
        `allowance` is a rise in the logarithms that has another explanation.
        """
        state = self.state
        if not state.mean:
            return [0.0] * len(state.names), 0.0
        widening = 1 + RUN_IN_SLACK * max(slack, 1 - state.seen / pace.learning)
        sustained, typical = [], 0.0
        columns = zip(*state.recent[-pace.persistence :], strict=True)
        for values, mean, spread in zip(columns, state.mean, state.spread, strict=True):
            ordered = sorted(values)
            origin, unit = mean + allowance, spread * widening
            sustained.append(max(ordered[0] - origin, 0.0) / unit)
            typical = max(typical, (ordered[len(ordered) // 2] - origin) / unit)
        return sustained, typical

    def recent_log_levels(self, pace: Pace) -> list[float]:
        """Return the logarithms of the last few levels, the latest last."""
        return [row[0] for row in self.state.recent[-pace.persistence :]]

    def advance(self, pace: Pace, *, trusted: bool) -> None:
        """Count a frame, and learn from the oldest ones, which the later have now vouched for."""
        state = self.state
        state.seen += 1
        if state.mean and state.seen >= pace.settling:
            state.learned, self._statistics = [], []  # Fixed now, so slow wear cannot creep in.
        elif trusted and len(state.recent) == pace.persistence + 2:
            self._note_step(*state.recent[:2])
            self._learn([sorted(trio)[1] for trio in zip(*state.recent[:3], strict=True)], pace)

    def _note_step(self, earlier: list[float], later: list[float]) -> None:
        """A short window may be calm by chance. The steps of all the learning are a second
        measure of the noise, and one that run-in does not inflate."""
        state = self.state
        state.steps += 1
        state.step_sums = [
            total + min(abs(after - before), LARGEST_STEP)
            for total, before, after in zip(
                state.step_sums or [0.0] * len(later), earlier, later, strict=True
            )
        ]

    def _learn(self, row: list[float], pace: Pace) -> None:
        state = self.state
        if state.ceiling is not None and row[0] > state.ceiling:
            return
        state.learned.append(row)
        if len(state.learned) > 2 * pace.memory or not self._statistics:
            del state.learned[: -pace.memory - 1]
            self._rebuild_statistics()
        else:
            for statistic, value in zip(self._statistics, row, strict=True):
                statistic.update(value)
        if len(state.learned) >= FEWEST_LEARNED:
            state.mean = [statistic.mean.get() for statistic in self._statistics]
            state.spread = [
                max(
                    MEDIAN_SHRINK * math.sqrt(statistic.get()),
                    total / state.steps / MEAN_STEP,
                    SPREAD_FLOOR[name],
                )
                for name, statistic, total in zip(
                    state.names, self._statistics, state.step_sums, strict=True
                )
            ]
        if state.ceiling is None and self.log_level is not None:
            state.ceiling = self.log_level + RUN_IN_CEILING

    def _rebuild_statistics(self) -> None:
        """Feed river the stored rows in their order, which gives the same bits as before."""
        self._statistics = []
        for column in zip(*self.state.learned, strict=True):
            statistic = stats.Var(ddof=0)
            for value in column:
                statistic.update(value)
            self._statistics.append(statistic)
