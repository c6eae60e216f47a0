"""A reading: what is kept of a frame once its samples are gone, or one row of a trend table."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agent.bearing import BANDS
from agent.errors import FrameError
from agent.frames import spikes
from agent.frames.channels import pick_channels
from agent.frames.frame import Frame
from agent.indicators.bands import LINES, band_levels, tone_level
from agent.indicators.features import FEATURES, Waveform, time_features
from agent.indicators.plan import USUAL_RPM, Plan, frame_plan
from agent.indicators.signal import Signal, signal_of
from agent.indicators.signatures import HUM_SIGNATURE, SIGNATURES, hum_signature, signatures
from agent.indicators.survey import MeasureMemory
from agent.numerics import Floats, read_only
from agent.operating.speed import Speed, stated_speed
from agent.operating.speed_search import ChannelLines
from agent.settings.schema import SensorSettings
from agent.spectra.tracking import Warp, read_tachometer
from agent.spectra.transforms import spectra_of, velocity_rms_mm_s

__all__ = [
    "INDICATORS",
    "Indicators",
    "MeasureMemory",
    "Reading",
    "Signal",
    "level_g",
    "measure",
    "pick_channels",
    "stated_speed",
]

# Every indicator that a channel can have. Stored history depends on the order: only append.
INDICATORS = (
    *FEATURES,
    "mean",
    "velocity_mm_s",
    *BANDS,
    *LINES,
    "tones",
    *SIGNATURES,
    HUM_SIGNATURE,
)

NO_PULSES = "the tachometer channel holds no regular pulses"

Indicators = dict[str, float]


@dataclass(frozen=True)
class Reading:
    """The indicators of each channel at one time. A channel may lack any of INDICATORS.

    `age_s` is the bearing's running time, where a table states it. `shaft_rpm` is what the frame
    itself gave, as a number or as pulses, and `speed` is what it was measured at.
    """

    channels: dict[str, Indicators]
    time_s: float | None = None
    shaft_rpm: float | None = None
    age_s: float | None = None
    signals: dict[str, Signal] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    load: float | None = None
    speed: Speed | None = None


class _Waves(NamedTuple):
    """A frame's channels of vibration: a row of samples, and the time features, of each."""

    samples: Floats
    rate_hz: float
    channels: dict[str, tuple[Indicators, Waveform]]
    warp: Warp | None  # From a tachometer.
    had_spikes: bool


def level_g(indicators: Indicators) -> float | None:
    """Return a channel's RMS about its mean. A table that has only `rms` is taken as centred."""
    return indicators.get("std", indicators.get("rms"))


def measure(
    frame: Frame,
    sensor: SensorSettings,
    memory: MeasureMemory | None = None,
    context_rpm: float | None = None,
) -> Reading:
    """Compute the indicators of a frame. Raises FrameError if the settings do not fit it.

    With no `memory`, neither drift nor a better band is searched for.
    """
    speed = stated_speed(frame.shaft_rpm, context_rpm, sensor)
    places = frame.places(sensor.channels)
    time_s, shaft_rpm, load, warnings = frame.time_s, frame.shaft_rpm, frame.load, frame.warnings
    if frame.indicators is not None:
        names = (frame.channels[place] for place in places)
        given = {name: dict(frame.indicators[name]) for name in names}
        return Reading(given, time_s, shaft_rpm, warnings=warnings, load=load, speed=speed)
    rate_hz = frame.sample_rate_hz or sensor.sample_rate_hz
    if rate_hz is None:
        raise FrameError("malformed", "no sample_rate_hz in the frame or in the sensor's settings")
    warp = None
    if sensor.tachometer:
        (pulses,) = frame.places([sensor.tachometer.channel])
        places = [place for place in places if place != pulses]
        if not places:
            raise FrameError(
                "malformed", "the tachometer is the only channel; there is no vibration"
            )
        if found := read_tachometer(frame.samples[pulses], sensor.tachometer.pulses_per_turn):
            turns, warp = found
            shaft_rpm = float(f"{60 * turns * rate_hz / frame.samples.shape[1]:.5g}")
            speed = Speed(shaft_rpm, "frame", found_rpm=shaft_rpm)
        else:
            warnings += (NO_PULSES,)
    waves = _waves(frame, places, rate_hz, warp)
    indicators, signals, speed, lacking = _measured(waves, speed, time_s, sensor, memory)
    warnings += (*lacking, spikes.WARNING) if waves.had_spikes else lacking
    return Reading(indicators, time_s, shaft_rpm, None, signals, warnings, load, speed)


def _waves(frame: Frame, places: list[int], rate_hz: float, warp: Warp | None) -> _Waves:
    """Pick the channels, take their features, and bridge their spikes."""
    is_all = places == list(range(len(frame.channels)))
    samples = frame.samples if is_all else read_only(frame.samples[places])
    found = time_features(samples)
    mended = [
        spikes.without_spikes(row, form.mean_g, own["std"], own["peak_to_peak"], form.farthest)
        for row, (own, form) in zip(samples, found, strict=True)
    ]
    if had_spikes := any(each is not None for each in mended):
        rows = [old if new is None else new for old, new in zip(samples, mended, strict=True)]
        samples = read_only(np.array(rows))
        found = time_features(samples)
    channels = {frame.channels[place]: each for place, each in zip(places, found, strict=True)}
    return _Waves(samples, rate_hz, channels, warp, had_spikes)


def _measured(
    waves: _Waves,
    stated: Speed | None,
    time_s: float | None,
    sensor: SensorSettings,
    memory: MeasureMemory | None,
) -> tuple[dict[str, Indicators], dict[str, Signal], Speed | None, tuple[str, ...]]:
    """Demodulate at a rough speed, find the true one from the lines, and measure at that.

    Last in the result come the warnings about what such a frame cannot show.
    """
    samples, rate_hz, channels, warp, _ = waves
    kind = (rate_hz, samples.shape[1] / rate_hz, sensor.demodulation_hz)
    speed = stated if stated and stated.rpm > 0 else None
    rough_rpm = speed.rpm if speed else sensor.nominal_rpm
    rough_hz = (rough_rpm or USUAL_RPM) / 60
    searched = sensor.speed_range_rpm if speed and not speed.is_sure else None
    plan = frame_plan(sensor.bearings, searched[1] if searched else rough_rpm, *kind)
    means_g = [waveform.mean_g for _, waveform in channels.values()]
    spectra = spectra_of(samples, means_g, rate_hz, plan.band_hz, plan.top_hz)

    loudest_g = max(features["std"] for features, _ in channels.values())
    survey = bool(memory and speed and memory.is_survey_due(time_s, loudest_g))
    memory = memory or MeasureMemory()
    if speed and warp is None:
        warp = memory.warp([plain for plain, _ in spectra], plan.band_hz, rough_hz, survey=survey)
    signals = {
        name: signal_of(waveform, *pair, features["std"], plan, rough_hz, warp)
        for (name, (features, waveform)), pair in zip(channels.items(), spectra, strict=True)
    }
    if speed and speed.found_rpm is None:
        lines = [ChannelLines(each.tones.lines, each.views[0].lines) for each in signals.values()]
        track = memory.speeds
        speed = track.estimate(lines, searched) if searched else track.check(lines, speed)
        memory.note_fading()

    # A stated speed that is in doubt still serves the trends, for they only need to be consistent.
    shaft_hz = speed.shaft_hz if speed and (speed.is_sure or not searched) else None
    if speed and speed.source == "estimate":
        plan = frame_plan(sensor.bearings, speed.rpm if shaft_hz else None, *kind)
    if shaft_hz and plan.search.names:
        if survey:
            memory.choose_band(signals, shaft_hz, plan.search.orders)
        signals = memory.with_chosen_band(signals, shaft_hz)
    indicators = {
        name: channels[name][0] | _from_spectra(signal, plan, shaft_hz)
        for name, signal in signals.items()
    }
    return indicators, signals, speed or stated, plan.warnings


def _from_spectra(signal: Signal, plan: Plan, shaft_hz: float | None) -> Indicators:
    found = {"mean": signal.waveform.mean_g} | band_levels(signal.envelope, plan.bands)
    if plan.velocity_band_hz:
        found["velocity_mm_s"] = velocity_rms_mm_s(signal.spectrum, plan.velocity_band_hz)
    if len(plan.tones_hz):
        found["tones"] = tone_level(signal.spectrum, plan.tones_hz)
    if shaft_hz and plan.search.names:
        found |= signatures([view.lines for view in signal.views], shaft_hz, plan.search)
    if shaft_hz and len(plan.tones_hz):
        found[HUM_SIGNATURE] = hum_signature(signal.tones.lines, shaft_hz, plan.hum_orders)
    return found
