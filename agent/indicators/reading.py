"""A reading: what is kept of a frame once its samples are gone, or one row of a trend table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from agent.bearing import BANDS, Band, Bearing
from agent.errors import FrameError
from agent.frames.frame import Frame
from agent.indicators.bands import (
    LINES,
    band_levels,
    demodulation_band,
    has_tones,
    tone_level,
    unresolved_bands,
)
from agent.indicators.features import FEATURES, Waveform, time_features
from agent.indicators.spectra import (
    VELOCITY_BAND_HZ,
    EnvelopeSpectrum,
    Spectrum,
    envelope_spectrum_of,
    spectrum_of,
    velocity_rms_mm_s,
)
from agent.settings.schema import SensorSettings

# Every indicator that a channel can have. Stored history depends on the order: only append.
INDICATORS = (*FEATURES, "mean", "velocity_mm_s", *BANDS, *LINES, "tones")

ENVELOPE_REACH = 6.0  # The envelope spectrum is kept up to this multiple of the highest fault.

Indicators = dict[str, float]


class Signal(NamedTuple):
    """What only a waveform can give for a channel."""

    waveform: Waveform
    spectrum: Spectrum
    envelope: EnvelopeSpectrum


@dataclass(frozen=True)
class Reading:
    """The indicators of each channel at one time. A channel may lack any of INDICATORS.

    `age_s` is the bearing's running time, where a table states it.
    """

    channels: dict[str, Indicators]
    time_s: float | None = None
    shaft_rpm: float | None = None
    age_s: float | None = None
    signals: dict[str, Signal] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def level_g(indicators: Indicators) -> float | None:
    """Return a channel's RMS about its mean. A table that has only `rms` is taken as centred."""
    return indicators.get("std", indicators.get("rms"))


def measure(frame: Frame, sensor: SensorSettings) -> Reading:
    """Compute the indicators of a frame. Raises FrameError if the settings do not fit it."""
    sample_rate_hz = frame.sample_rate_hz or sensor.sample_rate_hz
    if sample_rate_hz is None:
        raise FrameError("malformed", "no sample_rate_hz in the frame or in the sensor's settings")
    shaft_rpm = frame.shaft_rpm or sensor.shaft_rpm
    duration_s = frame.samples.shape[1] / sample_rate_hz
    plan = plan_for(sensor.geometry, shaft_rpm, sample_rate_hz, duration_s, sensor.demodulation_hz)
    channels, signals = {}, {}
    for index in pick_channels(frame.channels, sensor.channels):
        name, samples = frame.channels[index], frame.samples[index]
        indicators, waveform = time_features(samples)
        spectrum = spectrum_of(samples, waveform.mean_g, sample_rate_hz)
        envelope = envelope_spectrum_of(spectrum, plan.band_hz, plan.top_hz)
        indicators["mean"] = waveform.mean_g
        if plan.has_velocity:
            indicators["velocity_mm_s"] = velocity_rms_mm_s(spectrum)
        if plan.has_tones:
            indicators["tones"] = tone_level(spectrum, plan.resolved_hz)
        channels[name] = indicators | band_levels(envelope, plan.resolved_hz)
        signals[name] = Signal(waveform, spectrum, envelope)
    return Reading(channels, frame.time_s, frame.shaft_rpm, signals=signals, warnings=plan.warnings)


class Plan(NamedTuple):
    """What can be measured in one kind of frame, and a warning for each thing that cannot."""

    band_hz: tuple[float, float]
    top_hz: float
    resolved_hz: dict[Band, float]
    has_velocity: bool
    has_tones: bool
    warnings: tuple[str, ...]


@lru_cache(maxsize=256)
def plan_for(
    bearing: Bearing,
    shaft_rpm: float,
    sample_rate_hz: float,
    duration_s: float,
    demodulation_hz: tuple[float, float] | None,
) -> Plan:
    """Work out what such frames can show. A sensor sends one kind again and again."""
    frequencies_hz = bearing.frequencies_hz(shaft_rpm)
    band_hz = demodulation_band(sample_rate_hz, demodulation_hz)
    unresolved = unresolved_bands(frequencies_hz, band_hz, duration_s)
    velocity_problem = _unresolved_velocity(sample_rate_hz, duration_s)
    return Plan(
        band_hz,
        ENVELOPE_REACH * max(frequencies_hz["bpfi"], 2 * frequencies_hz["bsf"]),
        {band: hz for band, hz in frequencies_hz.items() if band not in unresolved},
        velocity_problem is None,
        has_tones(frequencies_hz, duration_s),
        (*unresolved.values(), *([velocity_problem] if velocity_problem else [])),
    )


def _unresolved_velocity(sample_rate_hz: float, duration_s: float) -> str | None:
    """Return why such a frame cannot give the velocity of ISO 20816, or None if it can."""
    low_hz, high_hz = VELOCITY_BAND_HZ
    if sample_rate_hz < 2 * high_hz:
        return f"velocity needs a sample rate of at least {2 * high_hz:g} Hz"
    if duration_s * low_hz < 0.999:
        return f"velocity needs a frame of at least {1 / low_hz:g} s"
    return None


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
