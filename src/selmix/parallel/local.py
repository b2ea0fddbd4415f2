"""Runs in other processes of this machine.

Each worker is a loky process: a fresh interpreter that does not import the user's script again. A thread tends it
through a pipe of its own, so its death costs its own run alone.

loky's executor would not do. One death fails all its runs without saying whose it was, it restarts a worker whose
memory has grown, and its semaphores are reported as leaked when the parent is killed.
"""

import multiprocessing.resource_tracker
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing.connection import wait
from queue import Empty, SimpleQueue
from typing import Any

from loky.backend import get_context, resource_tracker  # type: ignore[import-untyped]

from selmix.core.errors import SelmixError, quoted
from selmix.parallel.jobs import FinishedRun, Job, Payload, Reply, received
from selmix.parallel.worker import RunRequest, serve

_ATTEMPTS = 3
_POLL_SECONDS = 0.2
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


class LocalProcesses:
    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="selmix")
        self._worker_of_thread: dict[int, _Worker] = {}
        self._guard = threading.Lock()
        self._closed = False

    def run(self, job: Job, payload: Payload, tasks: Mapping[int, bytes], what: str) -> Iterator[FinishedRun]:
        pickled_job = pickle.dumps(job)
        finished: SimpleQueue[Future[Reply]] = SimpleQueue()
        numbers = {}
        for number, task in tasks.items():
            future = self._threads.submit(self._ask_with_retries, RunRequest(pickled_job, payload, task), what)
            future.add_done_callback(finished.put)
            numbers[future] = number
        while numbers:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            yield FinishedRun(numbers.pop(future), received(future.result()))

    def close(self) -> None:
        with self._guard:
            self._closed = True
            for worker in self._worker_of_thread.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._worker_of_thread.values():
            worker.close()
        self._worker_of_thread.clear()

    def _ask_with_retries(self, request: RunRequest, what: str) -> Reply:
        for _ in range(_ATTEMPTS):
            worker = self._own_worker()
            try:
                return worker.ask(request)
            except (OSError, EOFError):
                status = self._discard_own_worker()
        raise SelmixError(
            f"{_ATTEMPTS} workers in turn died on one of the {what} ({quoted(request.task.decode())}), the last with "
            f"status {status}. Unless they printed another cause, memory probably ran out. Use fewer workers, or "
            "fewer people."
        )

    def _own_worker(self) -> "_Worker":
        thread = threading.get_ident()
        with self._guard:
            if self._closed:
                raise CancelledError
            if thread not in self._worker_of_thread:
                self._worker_of_thread[thread] = _started_worker()
            return self._worker_of_thread[thread]

    def _discard_own_worker(self) -> int | None:
        with self._guard:
            return self._worker_of_thread.pop(threading.get_ident()).close()


class _Worker:
    """The parent's end of one process."""

    def __init__(self) -> None:
        context = get_context("loky")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=serve, args=(far_end,), env=_WORKER_VARIABLES, daemon=True)
        self._payload_sent: Payload | None = None
        with far_end:
            self._process.start()

    def ask(self, request: RunRequest) -> Reply:
        """Raises OSError or EOFError if the process has died."""
        if self._payload_sent is None:
            # It says when it is ready, so that nothing is sent to a process that will never read it.
            self._receive()
        if request.payload is self._payload_sent:
            self._pipe.send(request._replace(payload=None))
        else:
            self._pipe.send(request)
            self._payload_sent = request.payload
        return self._receive()

    def kill(self) -> None:
        if self._process.is_alive():
            with suppress(OSError):
                os.kill(self._process.pid, _KILL)

    def close(self) -> int | None:
        """Returns its exit status."""
        self.kill()
        self._pipe.close()
        self._process.join(_EXIT_SECONDS)
        return self._process.exitcode

    def _receive(self) -> Any:
        while True:
            ready = wait([self._pipe, self._process.sentinel], _POLL_SECONDS)
            if self._pipe in ready:
                return self._pipe.recv()
            if ready:
                raise EOFError


def may_start_processes() -> bool:
    """Python forbids it in a daemon, such as a worker of the user's own `multiprocessing.Pool`."""
    return not multiprocessing.current_process().daemon


def _started_worker() -> _Worker:
    try:
        _start_trackers()
        if sys.platform != "win32":
            # A worker inherits this thread's mask, and so is deaf to Ctrl-C while it is still importing.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return _Worker()
    except OSError as error:
        raise SelmixError(f"Cannot start a worker: {error.strerror or error}. Use fewer workers, or 1.") from None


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
