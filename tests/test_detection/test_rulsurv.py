import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs
from scipy.stats import entropy

from agent.detection.rulsurv import RulsurvDetector, RulsurvState
from agent.indicators.reading import Reading
from agent.monitor.monitor import Monitor
from tests.harness.fleets import HEALTHY, first_alarm


def test_the_papers_detector_can_be_chosen_and_takes_its_life_from_the_rating():
    monitor = Monitor(structs.replace(HEALTHY.settings(), detector="rulsurv", load_kn=12))
    levels = np.random.default_rng(0).lognormal(0, 0.01, 60) * np.repeat([1, 3], [50, 10])
    readings = [Reading({"x": {"rms": 1.0, "bpfo_line": float(each)}}) for each in levels]
    alarm = first_alarm(monitor.update_reading(each).status for each in readings)
    assert alarm.frame == 51
    assert "RULSurv's detector dates an event to frame 42" in alarm.alerts[0].text


def batch_algorithm_1(levels, final_sensitivity):
    windows = np.lib.stride_tricks.sliding_window_view(levels, 10)
    changes = np.diff(entropy(windows[:1], windows, axis=1), prepend=0)
    changes[:2] = 0
    for w in range(6, len(windows)):
        decay = np.exp(-w * np.log(5 / final_sensitivity) / (len(levels) - 1))
        if abs(changes[w]) > 5 * changes[: w + 1].std() * decay:
            return w
    return None


@given(st.integers(0, 999), st.integers(12, 200), st.sampled_from([1.5, 2.0]))
def test_streaming_algorithm_1_matches_the_batch_form(seed, length, final_sensitivity):
    levels = np.random.default_rng(seed).lognormal(0, 0.3, length)
    detector = RulsurvDetector(RulsurvState(), length - 1, final_sensitivity)
    for level in levels:
        detector.update({"bpfo": level})
    assert detector.state.event == batch_algorithm_1(levels, final_sensitivity)
