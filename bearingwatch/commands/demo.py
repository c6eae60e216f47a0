"""The whole system in one command."""

from pathlib import Path
from typing import Annotated

import typer

from bearingwatch.extras import require


def demo(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Use XJTU-SY from this folder, and not a synthetic plant."
        ),
    ] = None,
    stay: Annotated[
        bool, typer.Option("--stay", help="Keep the broker and the page up until Ctrl-C.")
    ] = False,
    seconds: Annotated[
        float, typer.Option(min=0, max=1e6, help="About how long the replay takes.")
    ] = 25,
) -> None:
    """Start a broker and the agent, and watch three weeks of a synthetic plant."""
    require("demo", "the demo")
    from bearingwatch.demo.show import run_demo

    run_demo(data, stay=stay, seconds=seconds)
