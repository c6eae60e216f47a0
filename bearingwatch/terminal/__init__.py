"""What the commands show on the terminal."""

from bearingwatch.terminal.output import (
    console,
    note,
    progress,
    say,
    say_indented,
    say_json,
    say_table,
    track,
)

__all__ = ["console", "note", "progress", "say", "say_indented", "say_json", "say_table", "track"]
