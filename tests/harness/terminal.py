"""The command line within this process, which spares each command seconds of imports."""

import io
import logging
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from subprocess import CompletedProcess
from unittest.mock import patch

from bearingwatch.cli import main


def command(*arguments: object, check: bool = True, cwd: Path = Path()) -> CompletedProcess[str]:
    """Run a command to its end, and return what a process of its own would."""
    words, out, log = ["bearingwatch", *map(str, arguments)], io.StringIO(), io.StringIO()
    loggers = list(map(logging.getLogger, (None, "agent", "bearingwatch", "simulator", "trainer")))
    levels, code = [each.level for each in loggers], 0
    with (
        patch.object(sys, "argv", words),
        patch.object(logging.root, "handlers", []),
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(log),
    ):
        try:
            main()
        except SystemExit as end:
            if isinstance(end.code, str):
                print(end.code, file=log)
            code = 1 if isinstance(end.code, str) else end.code or 0
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
    if check and code:
        raise RuntimeError(log.getvalue())
    return CompletedProcess(words, code, out.getvalue(), log.getvalue())
