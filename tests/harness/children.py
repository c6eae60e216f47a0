"""Run a function that may kill its process."""

import multiprocessing
from collections.abc import Callable

# The caller may have threads, as after JAX has run, so it must not fork. A fresh server does.
_CONTEXT = multiprocessing.get_context("forkserver")
# What each child would otherwise take a second to import.
_CONTEXT.set_forkserver_preload(
    ["benchmarks.release", "simulator.replay", "tests.harness.agents", "tests.harness.fleets"]
)


def exit_code_of(function: Callable[..., object], *arguments: object) -> int | None:
    process = _CONTEXT.Process(target=function, args=arguments)
    process.start()
    process.join()
    return process.exitcode
