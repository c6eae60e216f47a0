"""For whoever installs a gateway or builds its image: compile the kernels ahead."""

import os
import time
from pathlib import Path
from typing import Annotated

import typer

from agent.errors import SettingsError
from agent.settings.loading import load_settings
from agent.text import duration
from bearingwatch.terminal import say


def compile_kernels(
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Also for these settings' models."),
    ] = None,
) -> None:
    """Compile the signal processing now, so that the agent's first start is quick."""
    began_s = time.monotonic()
    from agent.numerics import cache_folders
    from agent.prognosis.model_file import load_models
    from agent.service.warmup import warm_up

    warm_up(load_models(load_settings(config)).values() if config else ())
    if not cache_folders:
        raise SettingsError("no folder for the kernels can be written; set NUMBA_CACHE_DIR to one")
    folder, took = os.path.commonpath(list(cache_folders)), duration(time.monotonic() - began_s)
    say(f"The kernels are ready under {folder}, after {took}.")
