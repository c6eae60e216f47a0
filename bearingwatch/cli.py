"""The `bearingwatch` command. Each subcommand imports what is heavy only when it runs."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from agent import __version__
from agent.errors import BearingwatchError
from agent.text import printable
from bearingwatch import usage
from bearingwatch.commands import (
    analyze,
    check,
    demo,
    gateway,
    operating,
    publishing,
    recordings,
    training,
)
from bearingwatch.terminal import log_to_terminal, tolerate_any_text

_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Start": [demo.demo, gateway.init, check.check, gateway.run],
    "Recordings": [publishing.replay, publishing.simulate, analyze.analyze, recordings.diagnose],
    "Plant floor": [
        operating.alerts,
        operating.ack,
        operating.shelve,
        operating.replace,
        operating.relearn,
    ],
    "Models": [gateway.export, training.train, training.evaluate, training.reproduce],
}

app = typer.Typer(
    cls=usage.Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _group, _commands in _GROUPS.items():
    for _command in _commands:
        app.command(cls=usage.Command, rich_help_panel=_group)(_command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"bearingwatch {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Condition monitoring and remaining-life curves for rolling bearings."""


def main() -> None:
    """Exit with 0 on success, 1 on failure and 2 on bad usage."""
    # The matrices here are small, and idle BLAS threads cost a gateway memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tolerate_any_text()
    log_to_terminal()
    try:
        app(prog_name="bearingwatch")
    except BearingwatchError as error:
        sys.exit(f"error: {printable(str(error))}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(f"error: {printable(place)}{error.strerror or error}")
