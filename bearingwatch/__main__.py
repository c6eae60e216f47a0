"""`python -m bearingwatch` is the `bearingwatch` command."""

from bearingwatch.clashes import check_unshadowed

check_unshadowed("simulator", "trainer")  # Python looks in the working folder first.

from bearingwatch.cli import main  # noqa: E402

main()
