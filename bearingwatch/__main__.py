"""`python -m bearingwatch` is the `bearingwatch` command."""

from bearingwatch.cli import main

main()
