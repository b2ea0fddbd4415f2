"""A study's runs in other processes of this machine.

A thread tends each worker through a pipe of its own, so its death costs its own run alone.

loky's executor would not do. One death fails all its runs without saying whose it was, it restarts a worker whose
memory has grown, and its semaphores are reported as leaked when the parent is killed.
"""

import importlib
import pickle
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from typing import NamedTuple

from selmix.core.errors import SelmixError, quoted
from selmix.parallel.jobs import FinishedRun, Job, Payload, Reply, received, reply
from selmix.parallel.process import POLL_SECONDS, WorkerProcess

_ATTEMPTS = 3


class RunRequest(NamedTuple):
    pickled_job: bytes
    payload: Payload | None
    """None if it is that of the last request."""
    task: bytes


class LocalProcesses:
    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="selmix")
        self._worker_of_thread: dict[int, _Worker] = {}
        self._guard = threading.Lock()
        self._closed = False
        self._waiting: list[_Worker] = []

    def start_early(self, count: int, modules: Sequence[str]) -> None:
        """Workers that import these modules while the parent has other things to do."""
        for _ in range(count):
            self._waiting.append(_Worker(modules))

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
                future = finished.get(timeout=POLL_SECONDS)
            except Empty:
                continue
            yield FinishedRun(numbers.pop(future), received(future.result()))

    def close(self) -> None:
        with self._guard:
            self._closed = True
            for worker in self._worker_of_thread.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in [*self._worker_of_thread.values(), *self._waiting]:
            worker.close()
        self._worker_of_thread.clear()
        self._waiting.clear()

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
                self._worker_of_thread[thread] = self._waiting.pop() if self._waiting else _Worker()
            return self._worker_of_thread[thread]

    def _discard_own_worker(self) -> int | None:
        with self._guard:
            return self._worker_of_thread.pop(threading.get_ident()).close()


class _Worker(WorkerProcess):
    def __init__(self, modules: Sequence[str] = ()) -> None:
        super().__init__(partial(_answer, modules))
        self._payload_sent: Payload | None = None

    def ask(self, request: RunRequest) -> Reply:
        """Raises OSError or EOFError if the process has died."""
        if request.payload is self._payload_sent:
            self.send(request._replace(payload=None))
        else:
            self.send(request)
            self._payload_sent = request.payload
        return self.receive()


def _answer(modules: Sequence[str], parent: Connection, requests: SimpleQueue[RunRequest]) -> None:
    """In the worker."""
    for module in modules:
        importlib.import_module(module)
    payload = Payload(b"")
    while True:
        request = requests.get()
        if request.payload is not None:
            payload = request.payload
        parent.send(reply(request.pickled_job, payload, request.task))
