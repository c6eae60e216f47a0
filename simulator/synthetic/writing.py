"""Write synthetic bearings as runs, with a manifest and settings that fit them."""

from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np
import yaml

from agent.errors import RecordingError
from simulator.recordings import manifest
from simulator.synthetic.lives import SyntheticBearing

SETTINGS_NAME = "synthetic.yaml"


def write_runs(
    fleet: list[SyntheticBearing],
    folder: Path,
    removals: dict[str, int] | None = None,
    on_run: Callable[[], None] = lambda: None,
) -> None:
    """Write one `.npy` for each frame. A bearing in `removals` is taken out after so many."""
    if folder.exists() and any(folder.iterdir()):
        raise RecordingError(f"{folder} is not empty; name a new folder")
    entries = []
    for bearing in fleet:
        (folder / bearing.name).mkdir(parents=True)
        removal = (removals or {}).get(bearing.name)
        for number, frame in enumerate(bearing.frames(most=removal), start=1):
            np.save(folder / bearing.name / f"{number}.npy", frame.samples)
        is_removed = removal is not None and removal < bearing.life
        ending: manifest.Ending = "failed" if bearing.fault else "running"
        entries.append(manifest.Entry(bearing.name, "removed" if is_removed else ending))
        on_run()
    manifest.write_manifest(entries, folder / manifest.FILE_NAME)
    (folder / SETTINGS_NAME).write_text(settings_text(fleet[0]), encoding="utf-8")


def settings_text(bearing: SyntheticBearing) -> str:
    """Return a configuration for every bearing of this one's fleet."""
    sensor = bearing.settings(f"{bearing.name.rpartition('-')[0]}-*")
    names = ("id", "bearing", "shaft_rpm", "sample_rate_hz", "interval_s")
    entry = {name: msgspec.to_builtins(getattr(sensor, name)) for name in names}
    return "# For synthetic bearings.\n" + yaml.safe_dump({"sensors": [entry]}, sort_keys=False)
