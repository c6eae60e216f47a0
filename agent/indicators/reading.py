"""A reading: what is kept of a frame once its samples are gone, or one row of a trend table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from agent.bearing import BANDS
from agent.errors import FrameError
from agent.frames.frame import Frame
from agent.indicators.bands import LINES, band_levels, tone_level
from agent.indicators.features import FEATURES, Waveform, time_features
from agent.indicators.plan import frame_plan
from agent.indicators.signatures import SIGNATURES, signatures
from agent.indicators.spectra import (
    EnvelopeSpectrum,
    Spectrum,
    envelope_spectrum_of,
    spectrum_of,
    velocity_rms_mm_s,
)
from agent.operating.speed import Speed
from agent.settings.schema import SensorSettings

# Every indicator that a channel can have. Stored history depends on the order: only append.
INDICATORS = (*FEATURES, "mean", "velocity_mm_s", *BANDS, *LINES, "tones", *SIGNATURES)

Indicators = dict[str, float]


class Signal(NamedTuple):
    """What only a waveform can give for a channel."""

    waveform: Waveform
    spectrum: Spectrum
    envelope: EnvelopeSpectrum


@dataclass(frozen=True)
class Reading:
    """The indicators of each channel at one time. A channel may lack any of INDICATORS.

    `age_s` is the bearing's running time, where a table states it. `shaft_rpm` is what the frame
    itself stated, and `speed` is what it was measured at.
    """

    channels: dict[str, Indicators]
    time_s: float | None = None
    shaft_rpm: float | None = None
    age_s: float | None = None
    signals: dict[str, Signal] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    load: float | None = None
    speed: Speed | None = None


class MeasureMemory(Struct, kw_only=True):
    """What earlier frames of a sensor tell about how to measure the next."""


def level_g(indicators: Indicators) -> float | None:
    """Return a channel's RMS about its mean. A table that has only `rms` is taken as centred."""
    return indicators.get("std", indicators.get("rms"))


def stated_speed(
    frame_rpm: float | None, context_rpm: float | None, sensor: SensorSettings
) -> Speed | None:
    """Return the speed that is stated, from the nearest source. A range's middle is unsure."""
    if frame_rpm is not None:
        return Speed(frame_rpm, "frame")
    if context_rpm is not None:
        return Speed(context_rpm, "context")
    if sensor.nominal_rpm is None:
        return None
    return Speed(sensor.nominal_rpm, "settings", is_sure=sensor.speed_range_rpm is None)


def measure(
    frame: Frame,
    sensor: SensorSettings,
    memory: MeasureMemory | None = None,
    context_rpm: float | None = None,
) -> Reading:
    """Compute the indicators of a frame. Raises FrameError if the settings do not fit it."""
    speed = stated_speed(frame.shaft_rpm, context_rpm, sensor)
    if getattr(frame, "indicators", None) is not None:
        names = list(frame.indicators)
        picked = (names[index] for index in pick_channels(names, sensor.channels))
        return Reading(
            {name: dict(frame.indicators[name]) for name in picked},
            frame.time_s,
            frame.shaft_rpm,
            warnings=frame.warnings,
            load=getattr(frame, "load", None),
            speed=speed,
        )
    sample_rate_hz = frame.sample_rate_hz or sensor.sample_rate_hz
    if sample_rate_hz is None:
        raise FrameError("malformed", "no sample_rate_hz in the frame or in the sensor's settings")
    shaft_rpm = (speed.rpm or sensor.nominal_rpm) if speed and speed.is_sure else None
    duration_s = frame.samples.shape[1] / sample_rate_hz
    plan = frame_plan(
        sensor.bearings, shaft_rpm, sample_rate_hz, duration_s, sensor.demodulation_hz
    )
    channels, signals = {}, {}
    for index in pick_channels(frame.channels, sensor.channels):
        name, samples = frame.channels[index], frame.samples[index]
        indicators, waveform = time_features(samples)
        spectrum = spectrum_of(samples, waveform.mean_g, sample_rate_hz)
        envelope = envelope_spectrum_of(spectrum, plan.band_hz, plan.top_hz)
        indicators["mean"] = waveform.mean_g
        if plan.velocity_band_hz:
            indicators["velocity_mm_s"] = velocity_rms_mm_s(spectrum, plan.velocity_band_hz)
        if plan.has_tones:
            indicators["tones"] = tone_level(spectrum, plan.resolved_hz)
        if shaft_rpm and (plan.signature_orders or not sensor.bearings):
            indicators |= signatures(envelope, shaft_rpm / 60, plan.signature_orders)
        channels[name] = indicators | band_levels(envelope, plan.resolved_hz)
        signals[name] = Signal(waveform, spectrum, envelope)
    return Reading(
        channels,
        frame.time_s,
        frame.shaft_rpm,
        signals=signals,
        warnings=(*getattr(frame, "warnings", ()), *plan.warnings),
        load=getattr(frame, "load", None),
        speed=speed,
    )


def pick_channels(names: Sequence[str], wanted: Sequence[str] | None) -> list[int]:
    """Return the places of the wanted channels, each given by name or by number from 1."""
    if wanted is None:
        return list(range(len(names)))
    places = {str(place + 1): place for place in range(len(names))}
    places |= {name.casefold(): place for place, name in enumerate(names)}
    for name in wanted:
        if name.casefold() not in places:
            raise FrameError(
                "malformed", f"the settings pick channel '{name}', but there are {', '.join(names)}"
            )
    return list(dict.fromkeys(places[name.casefold()] for name in wanted))


def plan_for(bearing, *rest):  # type: ignore[no-untyped-def]
    """Return the plan for one bearing."""
    return frame_plan((bearing.fitted,), *rest)
