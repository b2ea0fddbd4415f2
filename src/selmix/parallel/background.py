"""Work on another core that only saves time, so that nothing is lost if it fails or is cut short."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from selmix.core.errors import SelmixError, silently
from selmix.core.machine import usable_cpus

Chore = Callable[[], None]
"""A function at the top of a module, or a `partial` of one."""


@contextmanager
def meanwhile(chores: Sequence[Chore]) -> Iterator[None]:
    """Do the chores in another process for as long as the block lasts, if there is a core to spare."""
    with ExitStack() as stack:
        if chores and _has_core_to_spare():
            # Most calls start no process, and need not import loky.
            from selmix.parallel.process import WorkerProcess

            with suppress(SelmixError):
                stack.callback(WorkerProcess(partial(_do, chores)).close)
        yield


def _has_core_to_spare() -> bool:
    is_worker = multiprocessing.parent_process() is not None
    return not is_worker and usable_cpus() > 1 + len(multiprocessing.active_children())


def _do(chores: Sequence[Chore], parent: Any, requests: Any) -> None:
    # Whatever goes wrong here will be met again, and reported, by the process that needs the result.
    with silently(), suppress(Exception):
        for chore in chores:
            chore()
