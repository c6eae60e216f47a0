"""The `diagnose` command."""

from bearingwatch.commands.diagnose import diagnose

__all__ = ["diagnose"]
