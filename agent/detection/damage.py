"""A bearing's alarm, with what raised it and when the evidence began."""

import math

from msgspec import Struct, field

from agent.detection.alarm import Alarm
from agent.detection.baseline import Comparison
from agent.detection.detector import Verdict
from agent.detection.watched import WATCHED
from agent.indicators.signatures import SIGNATURES
from agent.messages import Severity

# Run-to-failure tests are stopped near ten times the normal level. Four leaves time to act.
CRITICAL_RISE = math.log(4.0)
EASED_RISE = math.log(2.8)
COLLAPSE_RISE = math.log(7.0)  # This needs two frames, or one if the bearing was already unwell.
PLAIN_SIGNATURE = WATCHED["bpfo_signature"].least_rise


class Damage(Struct, kw_only=True):
    """`onset_age_s` is set as soon as something rises, which is before any alarm."""

    alarm: Alarm = field(default_factory=Alarm)
    cause: str = ""
    onset_age_s: float | None = None
    plain_frames: int = 0  # In turn, that showed damage with no need of a baseline.
    first_seen: bool = False  # The bearing was damaged before its baseline was learned.
    signature: float | None = None  # Its peak, for damage that the baseline knows nothing of.

    def signs(
        self, comparison: Comparison, verdict: Verdict
    ) -> tuple[Severity | None, dict[str, str]]:
        """Return what a frame calls for. A high level is critical, whatever a detector says."""
        if level := comparison.rises.get("level"):
            sudden = level.last_two if self.onset_age_s is None else level.latest
            lasting = level.sustained - verdict.accepted
            if lasting >= CRITICAL_RISE or sudden - verdict.accepted >= COLLAPSE_RISE:
                times = math.exp(level.latest - verdict.accepted)
                return "critical", {"level": f"vibration is {times:.1f} times its normal level"}
        return "warning" if verdict.damage else None, verdict.damage

    def is_plain(self, comparison: Comparison, *, shows_damage: bool) -> bool:
        """Count a frame that needs no baseline, and return whether enough have come in turn."""
        persistence = comparison.pace.persistence
        self.plain_frames = self.plain_frames + 1 if shows_damage else 0
        if self.plain_frames < persistence:
            return False
        self.first_seen = comparison.learned_frames <= 2 * persistence
        self.signature, self.plain_frames = 0.0, 0
        return True

    def update(
        self, due: Severity | None, signs: dict[str, str], comparison: Comparison, verdict: Verdict
    ) -> None:
        is_calm = self.alarm.severity is not None and self._is_calm(comparison, verdict)
        self.alarm.update(
            due, comparison.pace, is_calm=is_calm, has_light_work=comparison.has_light_work
        )
        if signs:
            self.cause = signs[max(signs, key=lambda name: (name in SIGNATURES, name == "level"))]

    def _is_calm(self, comparison: Comparison, verdict: Verdict) -> bool:
        if self.alarm.severity == "critical":
            level = comparison.rises.get("level")
            return level is None or level.typical - verdict.accepted < EASED_RISE
        if self.signature is None:
            return verdict.quiet
        signatures = [comparison.values[name] for name in SIGNATURES if name in comparison.values]
        self.signature = max([self.signature, *signatures])
        if not signatures or self.signature < PLAIN_SIGNATURE:
            return verdict.quiet and not self.first_seen
        return verdict.quiet and max(signatures) < min(self.signature / 2, PLAIN_SIGNATURE)
