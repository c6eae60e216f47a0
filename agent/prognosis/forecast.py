"""One bearing's prognosis from frame to frame: which estimate it gets, and with what dates."""

from msgspec import Struct, field, structs

from agent.indicators.features import FEATURES
from agent.messages import RemainingLife
from agent.prognosis.curve import l10_curve, publishable
from agent.prognosis.duty import Duty
from agent.prognosis.inputs import Inputs
from agent.prognosis.law import built_in_curve
from agent.prognosis.model import Model
from agent.prognosis.observation import Observation
from agent.prognosis.planning import with_dates
from agent.settings.schema import SensorSettings

__all__ = ["Forecast", "Observation"]


class Forecast(Struct, kw_only=True, omit_defaults=True):
    """All that prognosis remembers of the bearing now fitted."""

    duty: Duty = field(default_factory=Duty)
    alarm_age_s: float | None = None
    uneasy_frames: int = 0
    has_seen_damage: bool = False
    model_rows: list[list[float]] = []

    @classmethod
    def from_release(
        cls, onset_age_s: float | None, uneasy_frames: int, model_rows: list[list[float]]
    ) -> "Forecast":
        """Go on from what version 1 of the monitor's state held."""
        return cls(alarm_age_s=onset_age_s, uneasy_frames=uneasy_frames, model_rows=model_rows)

    def afresh(self) -> "Forecast":
        """Return the forecast for a new or relearned bearing, which keeps the working week."""
        return Forecast(duty=self.duty)

    def update(
        self,
        observation: Observation,
        sensor: SensorSettings,
        model: Model | None,
        warnings: list[str],
        last: RemainingLife | None = None,
    ) -> tuple[RemainingLife | None, Inputs | None]:
        """Follow a frame. One that was not judged keeps the `last` curve, with new dates."""
        self.duty.update(observation.time_s, observation.age_s)
        inputs = self._inputs(observation) if observation.judged else None
        if last and last.basis == "l10" and observation.alarmed:  # As an earlier version stored.
            last = None
        rul = self._estimate(inputs, sensor, model, warnings) if inputs else last
        return rul and with_dates(rul, self.duty, observation.time_s, sensor.planning), inputs

    def _inputs(self, seen: Observation) -> Inputs:
        if not seen.alarmed:
            self.alarm_age_s = None
        elif self.alarm_age_s is None:
            self.alarm_age_s = seen.age_s
        self.has_seen_damage |= seen.alarmed
        uneasy = not (seen.alarmed or seen.quiet or seen.learning)
        self.uneasy_frames += uneasy
        inputs = {name: seen.indicators[name] for name in FEATURES if name in seen.indicators} | {
            "age_s": seen.age_s + (seen.unwatched_s or 0.0),
            "alarmed": float(seen.alarmed),
            "since_onset_s": 0.0 if self.alarm_age_s is None else seen.age_s - self.alarm_age_s,
            "damage_s": 0.0 if seen.onset_age_s is None else seen.age_s - seen.onset_age_s,
            "rise": seen.rise,
            "signature_rise": seen.signature_rise,
            "doubt": float(self.uneasy_frames) if uneasy else 0.0,
        }
        return inputs if seen.shaft_rpm is None else inputs | {"shaft_rpm": seen.shaft_rpm}

    def _estimate(
        self, inputs: Inputs, sensor: SensorSettings, model: Model | None, warnings: list[str]
    ) -> RemainingLife | None:
        rul = self._trained(model, inputs, warnings) if model else None
        if inputs["alarmed"]:
            if rul is None or rul.outside_training or rul.target == "onset":
                curve = built_in_curve(inputs)
                rul = publishable(
                    curve,
                    "end_of_life",
                    "model",
                    calibrated=False,
                    outside_training=[],
                    source="built_in",
                )
            return structs.replace(rul, since_onset_s=inputs["damage_s"])
        if model or self.has_seen_damage or (life_s := sensor.l10_life_s) is None:
            return rul
        curve = l10_curve(life_s, inputs["age_s"])
        return publishable(
            curve, "end_of_life", "l10", calibrated=False, outside_training=[], source="rating"
        )

    def _trained(self, model: Model, inputs: Inputs, warnings: list[str]) -> RemainingLife | None:
        if missing := [name for name in model.names if name not in inputs]:
            warnings.append(f"the model needs {', '.join(missing)}, which these frames lack")
            return None
        rows = [row for row in self.model_rows if len(row) == len(model.names)]
        rows.append([inputs[name] for name in model.names])
        self.model_rows = rows[-model.header.average_frames :]
        return model.estimate(self.model_rows, inputs)
