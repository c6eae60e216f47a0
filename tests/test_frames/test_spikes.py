import numpy as np
import pytest

from agent.frames import spikes
from agent.frames.frame import Frame
from agent.monitor.monitor import Monitor
from agent.settings.schema import SensorSettings


def noise(seed=0):
    return np.random.default_rng(seed).normal(1, 0.05, 3200).astype(np.float32)


def mended(samples):
    mean, std = samples.mean(), samples.std()
    return spikes.without_spikes(samples, mean, std, np.ptp(samples), abs(samples - mean).argmax())


@pytest.mark.parametrize("places", [[5], [0, 3199], [700, 701], [90, 410, 1333, 2900, 3011]])
@pytest.mark.parametrize("height_g", [0.5, 1, 16])
def test_misread_samples_are_bridged_and_nothing_else_changes(places, height_g):
    samples = noise()
    samples[places] = 1 + height_g * (-1) ** np.arange(len(places))
    found = mended(samples)
    assert np.flatnonzero(found != samples).tolist() == places
    assert np.abs(found - 1).max() < 0.25


def test_an_impact_that_rings_is_left_alone():
    samples = noise()
    samples[900:930] += np.exp(-np.arange(30) / 2) * np.cos(2.2 * np.arange(30))
    assert mended(samples) is None


@pytest.mark.parametrize("period", [37.3, 251.5, 810])
def test_impacts_too_quick_to_ring_are_known_by_their_beat(period):
    samples = noise()
    samples[np.arange(20, 3200, period).astype(int)] += 1
    assert mended(samples) is None


def test_spikes_in_half_the_frames_raise_no_alert_and_are_said():
    monitor = Monitor(
        SensorSettings(id="a", bearing="skf-6205", shaft_rpm=1480, sample_rate_hz=3200)
    )
    random = np.random.default_rng(1)
    for minute in range(200):
        samples, is_spoiled = noise(minute) - 1, minute > 80 and random.random() < 0.5
        if is_spoiled:
            samples[random.choice(3200, 2, replace=False)] = (1, -1)
        assessment = monitor.update(Frame(samples, time_s=60.0 * minute))
        assert (assessment.alerts, spikes.WARNING in assessment.status.warnings) == ([], is_spoiled)
