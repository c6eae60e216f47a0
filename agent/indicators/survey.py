"""The costly searches that a sensor's frames get now and then, and what is kept of them."""

from collections.abc import Sequence

from msgspec import Struct, field

from agent.indicators.signal import Signal
from agent.numerics import Floats
from agent.operating.speed import SpeedTrack
from agent.spectra.demodulation import Demodulation, clearest, other_demodulations, views_by
from agent.spectra.tracking import Warp, warp_from_signal
from agent.spectra.transforms import Spectrum

SURVEY_FRAMES = 64
SURVEY_S = 6 * 3600.0
SURVEY_LEVEL = 2.0  # Times the loudest frame surveyed: a first start, or something new.
FOLLOWED_FRAMES = 8  # In which drift is still looked for, once it has been seen.


class MeasureMemory(Struct, kw_only=True, omit_defaults=True):
    """What earlier frames of a sensor tell about how to measure the next."""

    speeds: SpeedTrack = field(default_factory=SpeedTrack)
    bands: dict[str, Demodulation] = {}
    following: int = 0
    until_survey: int = 0
    surveyed_s: float = 0.0
    surveyed_g: float = 0.0

    def is_survey_due(self, time_s: float | None, level_g: float) -> bool:
        """Count a frame, and return whether it is one to survey."""
        time_s = self.surveyed_s if time_s is None else time_s
        is_recent = self.until_survey and abs(time_s - self.surveyed_s) < SURVEY_S
        if is_recent and level_g <= SURVEY_LEVEL * self.surveyed_g:
            self.until_survey -= 1
            return False
        self.until_survey, self.surveyed_s = SURVEY_FRAMES, time_s
        self.surveyed_g = max(self.surveyed_g, level_g)
        return True

    def warp(
        self,
        spectra: Sequence[Spectrum],
        band_hz: tuple[float, float],
        shaft_hz: float,
        *,
        survey: bool,
    ) -> Warp | None:
        """Return how the speed drifted within a frame, on a machine that has lately done so."""
        if not (survey or self.following):
            return None
        warp = warp_from_signal(spectra, band_hz, shaft_hz)
        self.following = FOLLOWED_FRAMES if warp else max(self.following - 1, 0)
        return warp

    def with_chosen_band(
        self, channel: str, signal: Signal, shaft_hz: float, orders: Floats, *, survey: bool
    ) -> Signal:
        """Add the view in which a survey found impacts that the watched band hides.

        A band is chosen only for impacts that no sound bearing makes. Choosing the best of many
        bands on a healthy machine would lift its signatures, as damage does.
        """
        rest = (signal.steady, signal.top_hz, shaft_hz)
        if survey and not clearest(signal.views, shaft_hz, orders):
            highest_hz = min(float(orders.max()), 2.5 * float(orders.min())) * shaft_hz
            others = other_demodulations(signal.steady, signal.envelope, highest_hz)
            if chosen := clearest(views_by(others, *rest), shaft_hz, orders):
                self.bands[channel] = chosen
        if channel not in self.bands:
            return signal
        return signal._replace(views=(*signal.views, *views_by([self.bands[channel]], *rest)))
