"""The benchmark is the detector's judge, so its own counting is checked."""

import numpy as np
import pytest

from benchmarks.detection.cases import Trace
from benchmarks.detection.contenders import rms_rules
from benchmarks.detection.recorded import FactoryMachine
from benchmarks.detection.splicing import ADI, Weeks


def test_an_alarm_is_one_turn_of_the_condition_whatever_the_state():
    conditions = ["critical", "healthy", "degrading", "degrading", "critical", "healthy"]
    trace = Trace.of([("stopped", each, None) for each in conditions])
    assert trace.alarms == [1, 3]


def test_the_rms_rules_learn_from_running_frames_and_hold_through_a_rest():
    levels = np.array([0.0] * 5 + [1.0, 1.1] * 5 + [1.5, 2.5, 0.0, 2.5, 1.0])
    doubled, spread = rms_rules(levels, levels > 0)
    assert (doubled.alarms, spread.alarms) == ([17], [16])


def test_the_factory_ramp_lifts_only_the_last_running_rows(data):
    machine = FactoryMachine("sensor-3")
    assert (machine.gains > 1).sum() == 799
    assert machine.running[machine.gains > 1].all()
    assert machine.gains.max() == pytest.approx(10)


def test_spliced_frames_are_no_copies_and_their_level_rises_as_stated(data):
    faulty = Weeks(ADI, healthy_days=0, fault="inner_race")
    sound = Weeks(ADI, healthy_days=7)
    pairs = zip(faulty.case().arrivals(), sound.case().arrivals(), strict=True)
    rows = [(a.data.samples.std() / b.data.samples.std(), b.data.digest()) for a, b in pairs]
    ratios, digests = zip(*rows, strict=True)
    assert len(set(digests)) == len(rows)
    errors = (np.array(ratios) / faulty.levels)[faulty.work.running]
    assert errors.mean() == pytest.approx(1, abs=0.02)
