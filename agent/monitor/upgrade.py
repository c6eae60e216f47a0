"""Version 1 of a monitor's state, and how it carries over.

Version 1 had a mean and a spread for each channel at each speed. They seed the baseline, with
margins that are no tighter than they were, so that the upgrade itself raises nothing.
"""

import math
from collections import defaultdict

from msgspec import Struct

from agent.alerts.book import KINDS_AND_REASONS, AlertBook
from agent.alerts.triggers import Triggers
from agent.detection.alarm import Alarm
from agent.detection.baseline import Baseline
from agent.detection.damage import Damage
from agent.detection.modes import MATURE_FRAMES, MOST_MODES, Mode
from agent.detection.reference import Reference
from agent.detection.rulsurv import RulsurvState
from agent.detection.watched import Balance, Values
from agent.diagnosis.live import LiveDiagnosis
from agent.messages import ALARMS, Condition, Evidence, Status
from agent.monitor.clock import Clock
from agent.monitor.memory import MonitorState, Run
from agent.monitor.watch import Watch
from agent.operating.rest import QUIET_SENSOR_G
from agent.operating.sensor import Bias
from agent.prognosis.forecast import Forecast


class _Baseline(Struct):
    shaft_rpm: float
    sample_rate_hz: float
    names: list[str]
    bias_g: float
    seen: int
    mean: list[float]
    spread: list[float]


class _Kl(Struct):
    baselines: dict[str, list[_Baseline]]


class _Alarm(Struct):
    condition: Condition
    cause: str


class _Tally(Struct):
    evidence: Evidence | None


class _Knowledge(Struct):
    setup: str
    kl: _Kl
    rulsurv: RulsurvState
    alarm: _Alarm
    tally: _Tally
    plainly_damaged_frames: int


class _Course(Struct):
    onset_age_s: float | None
    uneasy_frames: int


class _Run(Struct):
    number: int
    alerts: AlertBook
    is_replay: bool
    frames: int
    clock: Clock
    course: _Course
    model_rows: list[list[float]]
    digests: list[int]
    sound_frames: int
    risk_frames: int


class StateV1(Struct):
    """The parts of version 1 that still mean something."""

    knowledge: _Knowledge
    run: _Run | None
    status: Status | None
    fingerprints: bytes


def upgraded(old: StateV1) -> MonitorState:
    known = old.knowledge
    watch = Watch(setup=known.setup, rulsurv=known.rulsurv, baseline=_baseline(known.kl))
    watch.has_learned = known.alarm.condition != "learning"
    watch.screen.biases = {
        channel: Bias(baselines[-1].bias_g) for channel, baselines in known.kl.baselines.items()
    }
    if known.alarm.condition in ALARMS:
        onset_age_s = old.run.course.onset_age_s if old.run else None
        watch.diagnosis = LiveDiagnosis(evidence=known.tally.evidence)
        watch.damage = Damage(
            alarm=Alarm(severity="critical" if known.alarm.condition == "critical" else "warning"),
            cause=known.alarm.cause,
            onset_age_s=onset_age_s or 0.0,
            first_seen=known.plainly_damaged_frames > 0,
            signature=0.0,
        )
    return MonitorState(
        watch=watch,
        run=_run(old.run) if old.run else None,
        status=old.status,
        fingerprints=old.fingerprints,
    )


def _run(old: _Run) -> Run:
    for slot, alert in old.alerts.standing.items():
        alert.reason = KINDS_AND_REASONS[slot][1]
    course = old.course
    return Run(
        number=old.number,
        alerts=old.alerts,
        is_replay=old.is_replay,
        frames=old.frames,
        clock=old.clock,
        learned_from_age_s=old.clock.age_s,
        forecast=Forecast.from_release(course.onset_age_s, course.uneasy_frames, old.model_rows),
        triggers=Triggers(sound_frames=old.sound_frames, risk_frames=old.risk_frames),
        digests=old.digests,
    )


def _baseline(old: _Kl) -> Baseline:
    """Seed the references from the speed that was used last, and a mode from each speed."""
    learned = [each for baselines in old.baselines.values() for each in baselines if each.mean]
    by_speed: defaultdict[float, list[_Baseline]] = defaultdict(list)
    for each in learned:
        if each.sample_rate_hz == learned[-1].sample_rate_hz:
            by_speed[each.shaft_rpm].append(each)
    means = {rpm: _means(channels) for rpm, channels in by_speed.items()}
    baseline = Baseline()
    if not learned or (last := means[learned[-1].shaft_rpm])["level"] < math.log(QUIET_SENSOR_G):
        return baseline  # What it learned may have been rest.
    spreads: Values = {}
    for each in learned:
        for name, spread in zip(each.names, each.spread, strict=True):
            spreads[name] = max(spread, spreads.get(name, 0.0))
    baseline.frames = max(each.seen for each in learned)
    baseline.references = {
        name: Reference.seeded(mean, spreads.get(name, 0.0), baseline.frames)
        for name, mean in last.items()
    }
    speeds, _, rates = baseline.modes
    for rpm, values in list(means.items())[-MOST_MODES:]:
        offsets = {name: values[name] - last[name] for name in values if name in last}
        speeds.known.append(Mode(rpm, MATURE_FRAMES, offsets))
    if rate_hz := learned[-1].sample_rate_hz:
        rates.known.append(Mode(rate_hz, MATURE_FRAMES))
    return baseline


def _means(channels: list[_Baseline]) -> Values:
    return Balance().joined(
        {
            str(place): {
                "std" if name == "level" else name: math.exp(mean)
                for name, mean in zip(each.names, each.mean, strict=True)
            }
            for place, each in enumerate(channels)
        }
    )
