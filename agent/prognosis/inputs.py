"""What a model may know: only what a live agent knows at that frame."""

from msgspec import Struct

from agent.detection.kl import Verdict
from agent.indicators.features import FEATURES
from agent.indicators.reading import Indicators
from agent.indicators.signatures import SIGNATURES

# These rest on each channel's RMS and on the detector, which trend tables and waveforms share.
HISTORY_INPUTS = {
    "age_s": "running time since the bearing was fitted",
    "alarmed": "1 while the detector's alarm stands, else 0",
    "since_onset_s": "running time since the standing alarm was raised, else 0",
    "rise": "ln(RMS / normal RMS) on the channel where it is greatest",
    "doubt": "if the frame is uneasy but raises no alarm, the run's count of such frames, else 0",
    "shaft_rpm": "shaft speed",
    "age_known": "1 if the running time before the first frame is known, else 0",
    "damage_s": "running time since the evidence of damage began, else 0",
    "found_damaged": "1 if the bearing was damaged when first seen, else 0",
    "steady_rise": "rise, averaged over about nine frames but following a jump at once",
    "peak_rise": "the highest steady_rise since the evidence of damage began",
    "surge": "steady_rise over its mean for the last sixteenth of damage_s, else 0",
    "signature_rise": "the strongest signature over its normal, averaged over about nine frames",
    "normal_level": "ln(RMS in g) on the first channel, less rise",
}
SIGNATURE_INPUTS = {name: f"the indicator {name}, or 0 if not measured" for name in SIGNATURES}
DEFINITIONS = FEATURES | SIGNATURE_INPUTS | HISTORY_INPUTS

Inputs = dict[str, float]


class Course(Struct, kw_only=True):
    """The course of the present run, as far as prognosis needs it."""

    onset_age_s: float | None = None
    uneasy_frames: int = 0

    def inputs(
        self,
        first_channel: Indicators,
        verdict: Verdict,
        *,
        alarmed: bool,
        age_s: float,
        shaft_rpm: float,
    ) -> Inputs:
        """Follow one more frame, and return the value of every input that it can give."""
        if not alarmed:
            self.onset_age_s = None
        elif self.onset_age_s is None:
            self.onset_age_s = age_s
        uneasy = not (alarmed or verdict.quiet or verdict.learning)
        self.uneasy_frames += uneasy
        return {name: first_channel[name] for name in FEATURES if name in first_channel} | {
            "age_s": age_s,
            "alarmed": float(alarmed),
            "since_onset_s": 0.0 if self.onset_age_s is None else age_s - self.onset_age_s,
            "rise": verdict.latest_rise,
            "doubt": float(self.uneasy_frames) if uneasy else 0.0,
            "shaft_rpm": shaft_rpm,
        }
