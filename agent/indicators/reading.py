"""A reading: what is kept of a frame once its samples are gone, or one row of a trend table."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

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
from agent.numerics import Floats
from agent.operating.speed import Speed, stated_speed
from agent.operating.speed_search import ChannelLines
from agent.settings.schema import SensorSettings
from agent.spectra.tracking import Warp, read_tachometer
from agent.spectra.transforms import Spectrum, spectrum_of, velocity_rms_mm_s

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


class _Channel(NamedTuple):
    features: Indicators
    waveform: Waveform
    spectrum: Spectrum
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
    reading = Reading(
        {}, frame.time_s, frame.shaft_rpm, warnings=frame.warnings, load=frame.load, speed=speed
    )
    if frame.indicators is not None:
        names = (frame.channels[place] for place in places)
        return replace(reading, channels={name: dict(frame.indicators[name]) for name in names})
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
            rpm = float(f"{60 * turns * rate_hz / frame.samples.shape[1]:.5g}")
            reading = replace(reading, shaft_rpm=rpm, speed=Speed(rpm, "frame", found_rpm=rpm))
        else:
            reading = replace(reading, warnings=(*reading.warnings, NO_PULSES))
    channels = {frame.channels[place]: _channel(frame.samples[place], rate_hz) for place in places}
    return _measured(reading, channels, sensor, memory, warp)


def _channel(samples: Floats, rate_hz: float) -> _Channel:
    features, waveform = time_features(samples)
    if (mended := spikes.without_spikes(samples, features)) is not None:
        samples = mended
        features, waveform = time_features(samples)
    spectrum = spectrum_of(samples, waveform.mean_g, rate_hz)
    return _Channel(features | {"mean": waveform.mean_g}, waveform, spectrum, mended is not None)


def _measured(
    reading: Reading,
    channels: dict[str, _Channel],
    sensor: SensorSettings,
    memory: MeasureMemory | None,
    warp: Warp | None,
) -> Reading:
    """Demodulate at a rough speed, find the true one from the lines, and measure at that."""
    spectra = [each.spectrum for each in channels.values()]
    rate_hz = spectra[0].sample_rate_hz
    kind = (rate_hz, spectra[0].sample_count / rate_hz, sensor.demodulation_hz)
    speed = reading.speed if reading.speed and reading.speed.rpm > 0 else None
    rough_rpm = speed.rpm if speed else sensor.nominal_rpm
    rough_hz = (rough_rpm or USUAL_RPM) / 60
    searched = sensor.speed_range_rpm if speed and not speed.is_sure else None
    plan = frame_plan(sensor.bearings, searched[1] if searched else rough_rpm, *kind)

    loudest_g = max(each.features["std"] for each in channels.values())
    survey = bool(memory and speed and memory.is_survey_due(reading.time_s, loudest_g))
    memory = memory or MeasureMemory()
    if speed and warp is None:
        warp = memory.warp(spectra, plan.band_hz, rough_hz, survey=survey)
    signals = {
        name: signal_of(each.waveform, each.spectrum, each.features["std"], plan, rough_hz, warp)
        for name, each in channels.items()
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
    warnings = (*reading.warnings, *plan.warnings)
    if any(each.had_spikes for each in channels.values()):
        warnings += (spikes.WARNING,)
    return replace(
        reading,
        channels={
            name: channels[name].features | _from_spectra(signal, plan, shaft_hz)
            for name, signal in signals.items()
        },
        signals=signals,
        warnings=warnings,
        speed=speed or reading.speed,
    )


def _from_spectra(signal: Signal, plan: Plan, shaft_hz: float | None) -> Indicators:
    found = band_levels(signal.envelope, plan.resolved_hz)
    if plan.velocity_band_hz:
        found["velocity_mm_s"] = velocity_rms_mm_s(signal.spectrum, plan.velocity_band_hz)
    if plan.tones_hz:
        found["tones"] = tone_level(signal.spectrum, plan.tones_hz)
    if shaft_hz and plan.search.names:
        found |= signatures([view.lines for view in signal.views], shaft_hz, plan.search)
    if shaft_hz and plan.tones_hz:
        found[HUM_SIGNATURE] = hum_signature(signal.tones.lines, shaft_hz, plan.hum_orders)
    return found
