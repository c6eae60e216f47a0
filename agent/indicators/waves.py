"""A frame's channels of vibration, made ready to be transformed."""

from typing import NamedTuple

import numpy as np

from agent.errors import FrameError
from agent.frames import spikes
from agent.frames.frame import Frame
from agent.indicators.features import Waveform, time_features
from agent.numerics import Floats, read_only
from agent.settings.schema import SensorSettings
from agent.spectra.tracking import Warp, read_tachometer

NO_PULSES = "the tachometer channel holds no regular pulses"


class Waves(NamedTuple):
    """A row of samples and the time features of each channel, and what a tachometer says."""

    samples: Floats
    rate_hz: float
    channels: dict[str, tuple[dict[str, float], Waveform]]
    tachometer_rpm: float | None
    warp: Warp | None
    warnings: tuple[str, ...]
    had_spikes: bool


def waves_of(frame: Frame, sensor: SensorSettings) -> Waves:
    """Pick the channels, bridge their spikes and take their features. Raises FrameError."""
    places = frame.places(sensor.channels)
    rate_hz = frame.sample_rate_hz or sensor.sample_rate_hz
    if rate_hz is None:
        raise FrameError("malformed", "no sample_rate_hz in the frame or in the sensor's settings")
    rpm, warp, warnings = None, None, frame.warnings
    if sensor.tachometer:
        (pulses,) = frame.places([sensor.tachometer.channel])
        places = [place for place in places if place != pulses]
        if not places:
            raise FrameError(
                "malformed", "the tachometer is the only channel; there is no vibration"
            )
        if turned := read_tachometer(frame.samples[pulses], sensor.tachometer.pulses_per_turn):
            turns, warp = turned
            rpm = float(f"{60 * turns * rate_hz / frame.samples.shape[1]:.5g}")
        else:
            warnings += (NO_PULSES,)
    is_whole = places == list(range(len(frame.channels)))
    samples = frame.samples if is_whole else read_only(frame.samples[places])
    found = time_features(samples)
    if (mended := _without_spikes(samples, found)) is not None:
        samples, found = mended, time_features(mended)
    channels = {frame.channels[place]: each for place, each in zip(places, found, strict=True)}
    return Waves(samples, rate_hz, channels, rpm, warp, warnings, mended is not None)


def _without_spikes(
    samples: Floats, found: list[tuple[dict[str, float], Waveform]]
) -> Floats | None:
    """Return the rows with their spikes bridged, or None if no row has any."""
    mended = None
    for row, (features, waveform) in enumerate(found):
        std, span = features["std"], features["peak_to_peak"]
        own = spikes.without_spikes(samples[row], waveform.mean_g, std, span, waveform.farthest)
        if own is not None:
            mended = np.array(samples) if mended is None else mended
            mended[row] = own
    return None if mended is None else read_only(mended)
