"""Where independent tasks run: in this process, on its machine's cores, or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import joblib

from agent.errors import TrainingError

Task = TypeVar("Task")
Result = TypeVar("Result")

# Wraps results as they come, given their number and what they are, to show progress.
Tracker = Callable[[Iterable[Any], int, str], Iterable[Any]]

CLUSTER_TIMEOUT_S = 15


def _untracked(results: Iterable[Any], _count: int, _label: str) -> Iterable[Any]:
    return results


@dataclass(frozen=True)
class Workers:
    """`jobs` counts processes, with None for one a core. `cluster` is a scheduler's address."""

    jobs: int | None = 1
    cluster: str | None = None
    track: Tracker = _untracked

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        label: str,
        *,
        is_light: bool = False,
    ) -> list[Result]:
        """Return each task's result, in order. Light work is not worth starting processes for."""
        if not tasks:
            return []
        numbered = partial(_numbered, function)
        jobs = 1 if is_light else min(self.jobs or os.cpu_count() or 1, len(tasks))
        if self.cluster:
            finished = _on_cluster(self.cluster, numbered, list(enumerate(tasks)))
        else:
            # joblib renews a worker that has grown, as JAX makes one do, and no task is lost by it.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            pool = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
            finished = pool(map(joblib.delayed(numbered), enumerate(tasks)))
        results = dict(self.track(finished, len(tasks), label))
        return [results[number] for number in range(len(tasks))]


def _numbered(function: Callable[[Task], Result], task: tuple[int, Task]) -> tuple[int, Result]:
    return task[0], function(task[1])


def _on_cluster(address: str, function: Callable[[Any], Any], tasks: list[Any]) -> Iterator[Any]:
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=CLUSTER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TrainingError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        # Each task is sealed in a partial, or Dask would search it for tasks of its own.
        futures = [client.submit(partial(function, task), pure=False) for task in tasks]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
