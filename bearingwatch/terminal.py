"""The terminal: results on standard output, progress and logs on standard error."""

import io
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import msgspec
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from agent.messages import Alert, Status
from agent.monitor.wording import life_span
from agent.text import printable

Item = TypeVar("Item")

PIPE_WIDTH = 120

_STYLES = {
    "healthy": "green",
    "cleared": "green",
    "learning": "cyan",
    "degrading": "yellow",
    "warning": "yellow",
    "critical": "bold red",
    "sensor_fault": "magenta",
    "no_data": "magenta",
}


def tolerate_any_text() -> None:
    """Write UTF-8 to a file or pipe, as JSON must be, and to a terminal whatever it can show."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")


def console(*, stderr: bool = False) -> Console:
    """Return a console on which no name or text is taken for markup."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else PIPE_WIDTH
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: str | Text = "", style: str | None = None) -> None:
    """Print a line of results."""
    screen = console()
    line = text if isinstance(text, Text) else Text(printable(text), style or "")
    screen.print(line, soft_wrap=not screen.is_terminal)


def note(text: str) -> None:
    """Print a line that is not a result."""
    print(printable(text), file=sys.stderr, flush=True)


def say_json(value: object) -> None:
    """Print one line of strict JSON, in which NaN is null."""
    print(msgspec.json.encode(value).decode(), flush=True)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> None:
    """Print a table whose first `labels` columns are text, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(header):
        table.add_column(heading, justify="left" if place < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(table)


def status_line(status: Status, name_width: int = 0) -> Text:
    """Return a sensor's state, fault and remaining life in one line."""
    life = f"{life_span(status.rul)} left" if status.rul else ""
    if status.rul and status.rul.target == "onset":
        life = f"{life_span(status.rul)} to symptoms"
    line = Text.assemble(
        (f"{printable(status.sensor):<{name_width}} ", "bold"),
        (f"{status.frame:>5} ", "dim"),
        (f"{status.state:<10} ", _STYLES.get(status.state, "")),
        f"{status.fault or '':<10} ",
        life + (", rated" if status.rul and status.rul.basis == "l10" else ""),
    )
    line.rstrip()
    return line


def alert_lines(alert: Alert, event: str | None = None) -> Text:
    """Return an alert as a heading, with its text below."""
    tone = "cleared" if alert.event == "cleared" else alert.severity
    by = f" by {alert.by}" if alert.by else ""
    until = f", shelved until {alert.shelved_until}" if alert.shelved_until else ""
    return Text.assemble(
        (f"{printable(alert.time[:19].replace('T', ' '))} ", "dim"),
        (f"{printable(alert.sensor)} ", "bold"),
        (f"{alert.severity} {event or alert.event}", _STYLES[tone]),
        (printable(f"{by}{until} [{alert.alert_id}]"), "dim"),
        f"\n  {printable(alert.text)}",
    )


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Show a bar, if a person is watching, and yield the function that advances it."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    screen = console(stderr=True)
    with Progress(
        *columns,
        console=screen,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not screen.is_terminal,
    ) as bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda: bar.advance(task)


def track(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield the items under a progress bar."""
    with progress(label, total) as advance:
        for item in items:
            yield item
            advance()


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(f"{record.levelname.lower()}: {record.getMessage()}")


def log_to_terminal() -> None:
    """Show warnings as plain lines. `run` replaces this with the logs that its settings ask for."""
    logging.basicConfig(handlers=[_Notes()], level=logging.ERROR, force=True)
    for package in ("agent", "bearingwatch", "simulator", "trainer"):
        logging.getLogger(package).setLevel(logging.WARNING)
