"""Tables and plots, and the single HTML file that holds them."""

import base64
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, GREY, INK = "#2563a8", "#d9730d", "#2e8555", "#8a929c", "#1d242c"

_STYLE: Any = {
    "text.parse_math": False,  # A run's name stays text.
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


@dataclass(frozen=True)
class Table:
    """Cells of text. The first `labels` columns name the row."""

    title: str
    note: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1


@dataclass(frozen=True)
class Plot:
    """`name` is fit to be a file's."""

    name: str
    title: str
    note: str
    png: bytes


def number(value: float | None, digits: int = 1) -> str:
    """Return a number for a cell, or a dash if there is none."""
    return "–" if value is None or not math.isfinite(value) else f"{value:.{digits}f}"


@contextmanager
def panels(
    count: int, columns: int, x_label: str, y_label: str
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure with a grid of `count` axes, in the reports' style."""
    columns = max(min(count, columns), 1)
    rows = max(math.ceil(count / columns), 1)
    with matplotlib.rc_context(_STYLE):
        figure = Figure((max(3.5 * columns, 6.5), 2.3 * rows + 0.9), layout="constrained")
        figure.supxlabel(x_label, fontsize=9)
        figure.supylabel(y_label, fontsize=9)
        yield figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def rendered(figure: Figure) -> bytes:
    """Return a figure as a PNG, with one legend above for all its axes."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if handles:
        figure.legend(
            handles.values(), handles, loc="outside upper center", ncols=min(len(handles), 6)
        )
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def write_page(
    path: Path, title: str, summary: Sequence[str], parts: Sequence[Table | Plot], verdict: str = ""
) -> None:
    """Write a page that needs no other file and runs no script."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("trainer.reports", "."), autoescape=True
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    page = environment.get_template("page.html").render(
        title=title, verdict=verdict, summary=summary, parts=parts
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, encoding="utf-8")
