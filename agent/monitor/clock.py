"""A bearing's age, kept from time stamps that may be late, wrong or missing."""

from statistics import median_low

from msgspec import Struct

from agent.settings.schema import SensorSettings

LONGEST_STEP = 3.5  # Intervals. Over a longer one, who knows whether the machine ran?
GAP = 1.75  # Intervals. A longer step means that frames are missing.
SAME_INTERVAL = 1.5
STEPS_KEPT = 9
STEPS_TO_OVERRULE = 5  # The frames' own rhythm wins over the settings after this many.


class Clock(Struct, kw_only=True):
    """`latest_s` is the furthest that the sensor's present clock has been seen to go."""

    age_s: float = 0.0
    latest_s: float | None = None
    steps_s: list[float] = []

    def interval_s(self, sensor: SensorSettings) -> float:
        """Return the time between frames: the settings', unless the frames plainly differ."""
        nominal_s = sensor.nominal_interval_s
        if len(self.steps_s) < (STEPS_TO_OVERRULE if sensor.interval_s else 1):
            return nominal_s
        seen_s = median_low(self.steps_s)
        return nominal_s if 1 / SAME_INTERVAL < seen_s / nominal_s < SAME_INTERVAL else seen_s

    def step(self, time_s: float, sensor: SensorSettings) -> tuple[float, float | None]:
        """Move on to a frame's time. Return the time that has passed, and any gap in it.

        A slightly late frame adds nothing, for the one that overtook it has counted its time.
        A leap either way, be it an outage, a wrong stamp or a reset clock, is one interval.
        """
        previous_s = self.latest_s
        if previous_s is None:
            self.latest_s = time_s
            return 0.0, None
        step_s = time_s - previous_s
        if step_s > 0:
            self.steps_s = [*self.steps_s[1 - STEPS_KEPT :], step_s]
        interval_s = self.interval_s(sensor)
        if -LONGEST_STEP * interval_s <= step_s < 0:
            return 0.0, None
        self.latest_s = time_s
        is_plausible = 0 < step_s <= LONGEST_STEP * interval_s
        gap_s = step_s - interval_s if step_s > GAP * interval_s else None
        return (step_s if is_plausible else interval_s), gap_s

    def count(self, time_s: float, sensor: SensorSettings) -> tuple[float, float | None]:
        """Move on by one interval, for a frame that has no time but that of its arrival."""
        is_first, self.latest_s = self.latest_s is None, time_s
        return (0.0 if is_first else sensor.nominal_interval_s), None
