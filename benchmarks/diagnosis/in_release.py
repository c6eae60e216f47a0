"""Runs under the first release's code, and may import only what that has."""

from typing import Any

import numpy as np


def named_faults(jobs: list[dict[str, Any]]) -> list[str | None]:
    """Return what the release's `diagnose` names for each recording, speed and set of orders."""
    from agent.diagnosis import naming
    from agent.frames.frame import Frame
    from agent.indicators.reading import measure
    from agent.settings.schema import SensorSettings

    release: Any = naming
    # The bearing only sets how far the spectrum reaches, and this one reaches furthest.
    sensor = SensorSettings(id="recording", bearing="rexnord-za-2115", shaft_rpm=1)
    names = []
    for job in jobs:
        rpm = job["shaft_rpm"]
        frame = Frame(np.load(job["file"]), sample_rate_hz=job["sample_rate_hz"], shaft_rpm=rpm)
        faults_hz = {fault: order * rpm / 60 for fault, order in job["orders"].items()}
        signals = measure(frame, sensor).signals
        names.append(release.diagnose(signals, faults_hz, search_bands=True).fault)
    return names
