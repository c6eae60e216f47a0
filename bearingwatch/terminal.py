"""The terminal: results on standard output, progress and logs on standard error."""

import io
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import TypeVar

import msgspec
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from agent.frames.limits import EARLIEST_DATE_S
from agent.messages import Alert, Status
from agent.prognosis.wording import shown_life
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
    "lost": "magenta",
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


def say_indented(text: str, by: int = 4, style: str | None = "dim") -> None:
    """Print a remark under a line of results. On a terminal, its wrapped lines stay indented."""
    screen, words = console(), text.lstrip(" ")
    by += len(text) - len(words)
    if screen.is_terminal:
        screen.print(Padding(Text(printable(words), style or ""), (0, 0, 0, by), expand=False))
    else:
        say(" " * by + words)


def note(text: str) -> None:
    """Print a line that is not a result."""
    print(printable(text), file=sys.stderr, flush=True)


def say_json(value: object) -> None:
    """Print one line of strict JSON, in which NaN is null."""
    print(msgspec.json.encode(value).decode(), flush=True)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str | Text]], labels: int = 1) -> None:
    """Print a table whose first `labels` columns are text, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(header):
        table.add_column(heading, justify="left" if place < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*(each if isinstance(each, Text) else printable(each) for each in row))
    screen = console()
    if not screen.is_terminal:  # A file or a pipe has room for every row on one line.
        screen.width = max(
            PIPE_WIDTH, screen.measure(table, options=screen.options.update_width(10_000)).maximum
        )
    screen.print(table)


def is_date(time: str) -> bool:
    """Return False for the time of a recording with no clock, which counts from zero."""
    return not 0 <= _epoch_s(time) < EARLIEST_DATE_S


def when(time: str, *, seconds: bool = False) -> str:
    """Return a message's time in UTC, or as the time since the start if it is no date."""
    if is_date(time):
        return printable(time[: 19 if seconds else 16].replace("T", " "))
    minutes, second = divmod(int(_epoch_s(time)), 60)
    days, minutes = divmod(minutes, 1440)
    return f"+{f'{days}d ' if days else ''}{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _epoch_s(time: str) -> float:
    try:
        return datetime.fromisoformat(time).timestamp()
    except (ValueError, OverflowError):
        return -1.0


def state_text(state: str, width: int = 0) -> Text:
    """Return a state in its colour."""
    return Text(f"{printable(state):<{width}}", _STYLES.get(state, ""))


def status_line(status: Status, name_width: int = 0) -> Text:
    """Return a sensor's state, fault and remaining life in one line."""
    return Text.assemble(
        (f"{printable(status.sensor):<{name_width}} ", "bold"),
        (f"{status.frame:>5} ", "dim"),
        state_text(status.state, 10),
        f" {status.fault or '':<10} ",
        shown_life(status).line,
    )


def alert_lines(alert: Alert, event: str | None = None) -> Text:
    """Return an alert as a heading, with its text and its advice below."""
    is_cleared = alert.event == "cleared"
    by = f" by {alert.by}" if alert.by else ""
    until = ""
    if alert.shelved_until and not is_cleared:
        is_said = (event or alert.event) == "shelved"
        until = f"{'' if is_said else ', shelved'} until {when(alert.shelved_until)}"
    is_news = event or alert.event in ("raised", "escalated", "updated")
    return Text.assemble(
        (f"{when(alert.time, seconds=True)} ", "dim"),
        (f"{printable(alert.sensor)} ", "bold"),
        printable(f"({alert.name}) ") if alert.name else "",
        (
            f"{alert.severity} {event or alert.event}",
            _STYLES["cleared" if is_cleared else alert.severity],
        ),
        (printable(f"{by}{until} [{alert.alert_id}]"), "dim"),
        f"\n  {printable(alert.text)}",
        f"\n  Advice: {printable(alert.advice)}" if alert.advice and is_news else "",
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
