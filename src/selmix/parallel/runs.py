"""`workers=` in a public function: its runs on several processes, with the results and notices of a plain loop."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from selmix.core.arrays import whole_number
from selmix.parallel.jobs import one_thread

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_WORKERS = 1024


def checked_workers(workers: Any) -> int:
    return whole_number(workers, "The number of workers", most=MOST_WORKERS)


def map_runs(job: Callable[[Task], Result], tasks: Iterable[Task], workers: int) -> list[Result]:
    """`[job(task) for task in tasks]`, with the same results, notices and error for any number of workers.

    Args:
        job: A function at the top of a module, a `partial` of one, or a method of an object. It is pickled, with all
            that it holds, once for the call. No run may depend on an earlier one.
        tasks: Small values that pickle, as the results must.
        workers: The number of processes, of which this is one. It is checked here.
    """
    tasks = list(tasks)
    workers = min(checked_workers(workers), len(tasks))
    with one_thread():
        if workers <= 1:
            return [job(task) for task in tasks]
        # Most calls start no process, and need not import loky.
        from selmix.parallel.team import shared_out

        return shared_out(job, tasks, workers)


def seeded_runs(
    job: Callable[[np.random.Generator], Result], runs: int, seed: int | None, workers: int
) -> list[Result]:
    """`map_runs`, with a random stream for each run: those that `generator(seed).spawn(runs)` would give."""
    root = np.random.SeedSequence(None if seed is None else whole_number(seed, "The seed", least=0))
    return map_runs(partial(_seeded_run, job, root), range(runs), workers)


def _seeded_run(job: Callable[[np.random.Generator], Result], root: np.random.SeedSequence, number: int) -> Result:
    return job(np.random.default_rng(np.random.SeedSequence(root.entropy, spawn_key=(number,))))
