"""The parent's end of a local worker: a loky process, which is a fresh interpreter that does not run the user's script.

A worker ignores Ctrl-C, which is for its parent to act on, and ends when its parent does.
"""

import multiprocessing.resource_tracker
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing.connection import wait
from typing import Any

from loky.backend import get_context, resource_tracker  # type: ignore[import-untyped]

from selmix.core.errors import SelmixError, machine_notice
from selmix.parallel.worker import Answer, serve

POLL_SECONDS = 0.2
"""No wait is longer, since on Windows Ctrl-C does not end one."""
_EXIT_SECONDS = 10.0
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)

_SAFE_PATH = "PYTHONSAFEPATH"
"""Without it, a new interpreter would take a file such as `random.py` in the working folder for Python's own."""
_WORKER_VARIABLES = {
    _SAFE_PATH: "1",
    # threadpoolctl cannot limit Apple's Accelerate, which reads this as it loads.
    "VECLIB_MAXIMUM_THREADS": "1",
}


class WorkerProcess:
    """`answer` is what it does with its requests. Sending and receiving raise OSError or EOFError if it has died."""

    def __init__(self, answer: Answer) -> None:
        self._ready = False
        try:
            _start_trackers()
            context = get_context("loky")
            self._pipe, far_end = context.Pipe()
            self._process = context.Process(target=serve, args=(far_end, answer), env=_WORKER_VARIABLES, daemon=True)
            with far_end, _deaf_to_interrupts():
                self._process.start()
        except OSError as error:
            raise SelmixError(f"Cannot start a worker: {error.strerror or error}. Use fewer workers, or 1.") from None

    def send(self, request: Any) -> None:
        if not self._ready:
            # It says when it is ready, so that nothing is sent to a process that will never read it.
            self.receive()
            self._ready = True
        self._pipe.send(request)

    def receive(self) -> Any:
        wait_for_any([self])
        if not self._pipe.poll():
            raise EOFError
        return self._pipe.recv()

    def has_replied(self) -> bool:
        """Whether `receive` would return or raise at once."""
        return bool(wait(self.handles, 0))

    @property
    def handles(self) -> list[Any]:
        """What to wait on for a reply, or for its death."""
        return [self._pipe, self._process.sentinel]

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def kill(self) -> None:
        if self.is_alive():
            with suppress(OSError):
                os.kill(self._process.pid, _KILL)

    def close(self) -> int | None:
        """Returns its exit status."""
        self.kill()
        self._pipe.close()
        self._process.join(_EXIT_SECONDS)
        return self._process.exitcode


def wait_for_any(workers: Iterable[WorkerProcess]) -> None:
    """Until one of them has replied or died."""
    handles = [handle for worker in workers for handle in worker.handles]
    while not wait(handles, POLL_SECONDS):
        pass


def may_start_processes() -> bool:
    """Python forbids it in a daemon, such as a worker of the user's own `multiprocessing.Pool`. If so, a notice."""
    if not multiprocessing.current_process().daemon:
        return True
    machine_notice(
        "This process is a worker of another pool, and may not start its own, so it does every run itself. "
        "The results are the same. Give workers=1 to say so."
    )
    return False


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """A new process inherits this thread's mask, and so is deaf to Ctrl-C while it is still importing."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@cache
def _start_trackers() -> None:
    """loky would start these helper processes with the first worker, with no safe path, and unblock Ctrl-C then."""
    before = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        resource_tracker.ensure_running()
        if sys.platform != "win32":
            multiprocessing.resource_tracker.ensure_running()
    finally:
        if before is None:
            os.environ.pop(_SAFE_PATH, None)
        else:
            os.environ[_SAFE_PATH] = before
