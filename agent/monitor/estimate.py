"""The remaining life for one frame: from the model, else from the rated life, else none."""

from agent.messages import RemainingLife
from agent.monitor.state import Run
from agent.prognosis.curve import l10_curve, publishable
from agent.prognosis.inputs import Inputs
from agent.prognosis.model import Model
from agent.settings.schema import SensorSettings


def estimate_life(
    model: Model | None, sensor: SensorSettings, run: Run, inputs: Inputs, warnings: list[str]
) -> RemainingLife | None:
    """Return the estimate, and add to `warnings` if the model cannot give one."""
    if model is None:
        if (life_s := sensor.l10_life_s) is None:
            return None
        curve = l10_curve(life_s, run.clock.age_s)
        return publishable(curve, "end_of_life", "l10", calibrated=False, outside_training=[])
    if missing := [name for name in model.names if name not in inputs]:
        warnings.append(f"the model needs {', '.join(missing)}, which this table lacks")
        return None
    if model.header.target == "onset" and inputs["alarmed"]:
        return None
    rows = [row for row in run.model_rows if len(row) == len(model.names)]
    rows.append([inputs[name] for name in model.names])
    run.model_rows = rows[-model.header.average_frames :]
    return model.estimate(run.model_rows, inputs)
