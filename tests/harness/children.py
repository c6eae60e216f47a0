"""Run a function that may kill its process."""

import multiprocessing
from collections.abc import Callable

# The caller may have threads, as after JAX has run, so it must not fork. A fresh server does.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["benchmarks.faults"])  # It imports all that the children need.


def exit_code_of(function: Callable[..., object], *arguments: object) -> int | None:
    process = _CONTEXT.Process(target=function, args=arguments)
    process.start()
    process.join()
    return process.exitcode
