from dataclasses import replace

import numpy as np
import pytest

from agent.diagnosis.harmonics import heights_over_floor_db
from agent.diagnosis.naming import diagnose
from agent.frames.frame import Frame
from agent.indicators.reading import measure
from simulator.synthetic.vibration import Rig, background, impacts
from tests.harness import twins
from tests.harness.fleets import HEALTHY

RIG = Rig(sample_rate_hz=25_600, samples=32_768)


def named(samples, speed=1.0):
    frame = Frame(samples, sample_rate_hz=RIG.sample_rate_hz, shaft_rpm=speed * RIG.shaft_rpm)
    signals = measure(frame, replace(HEALTHY, rig=RIG).settings()).signals
    return diagnose(signals, RIG.bearing.fault_frequencies_hz(frame.shaft_rpm), search_bands=True)


def vibration(fault, damage, seed=0):
    random = np.random.default_rng(seed)
    return background(RIG, RIG.shaft_rpm, 1, random) + impacts(
        RIG, RIG.shaft_rpm, fault, damage, random
    )


@pytest.mark.parametrize("speed", [0.98, 1.0, 1.02])
@pytest.mark.parametrize("fault", ["outer_race", "inner_race", "ball", "cage", "shaft"])
def test_each_fault_is_named_though_the_speed_is_off(fault, speed):
    assert named(vibration(fault, 2.0), speed).fault == fault


def test_inner_race_evidence_has_harmonics_and_sidebands():
    evidence = named(vibration("inner_race", 2.0)).evidence
    assert evidence.found_hz == pytest.approx(evidence.expected_hz, rel=0.01)
    assert [line.order for line in evidence.harmonics][:3] == [1, 2, 3]
    assert len(evidence.sidebands) >= 2


def test_noise_and_a_single_knock_name_nothing():
    for seed in range(30):
        samples = vibration("outer_race", 0.0, seed)
        samples[1000 * seed] += 60 * (seed % 2)
        assert named(samples).fault is None


def test_a_narrower_band_is_found_when_noise_elsewhere_hides_the_fault():
    spectrum = np.fft.rfft(np.random.default_rng(1).normal(size=RIG.samples))
    spectrum[: int(0.8 * len(spectrum))] = 0
    evidence = named(vibration("outer_race", 1.0) + 15 * np.fft.irfft(spectrum)).evidence
    assert evidence.fault == "outer_race"
    assert evidence.band_hz[0] < RIG.resonance_hz < evidence.band_hz[1] < 11_000


@pytest.mark.parametrize(("length", "width"), [(1300, 51), (100, 32), (20, 32)])
def test_heights_match_their_twin(length, width):
    amplitude = np.random.default_rng(0).rayleigh(size=length).astype(np.float32)
    assert heights_over_floor_db(amplitude, width) == pytest.approx(
        twins.heights_db(amplitude, width), abs=1e-3
    )
