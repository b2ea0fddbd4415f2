"""Runs in other processes of this machine.

Each worker is a fresh interpreter on a pair of pipes, tended by a thread. Unlike a pool of `multiprocessing`, it does
not import the user's script again, and its death costs its own run alone.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import suppress

from selmix.core.errors import SelmixError, quoted
from selmix.parallel.jobs import Job, Parcel, Reply, received
from selmix.parallel.worker import READY

_ATTEMPTS = 3
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from selmix.parallel.worker import serve; serve()"


class _Worker:
    def __init__(self) -> None:
        self._parcel: Parcel | None = None
        try:
            # In a group of its own it does not get the terminal's Ctrl-C, which is for the parent to act on.
            self.process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # threadpoolctl cannot limit Apple's Accelerate, which reads this as it loads.
                env=os.environ | {"VECLIB_MAXIMUM_THREADS": "1"},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise SelmixError(f"Cannot start a worker: {error.strerror or error}. Use fewer workers, or 1.") from None

    def ask(self, job: bytes, parcel: Parcel, task: bytes) -> Reply | None:
        """None if the process has died."""
        requests, replies = self.process.stdin, self.process.stdout
        assert requests is not None and replies is not None
        try:
            # Python's own start-up files may have printed something first.
            if self._parcel is None and not any(line.endswith(READY) for line in replies):
                return None
            pickle.dump((job, None if parcel is self._parcel else parcel.packed, task), requests)
            requests.flush()
            self._parcel = parcel
            return pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def close(self) -> int:
        self.process.kill()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                pipe.close()
        return self.process.wait()


class LocalProcesses:
    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="selmix")
        self._workers: dict[int, _Worker] = {}
        self._guard = threading.Lock()
        self._closed = False

    def run(self, job: Job, parcel: Parcel, tasks: Mapping[int, bytes], what: str) -> Iterator[tuple[int, bytes]]:
        named = pickle.dumps(job)
        numbers = {self._threads.submit(self._see_through, named, parcel, t, what): n for n, t in tasks.items()}
        for future in as_completed(numbers):
            yield numbers[future], received(future.result())

    def close(self) -> None:
        with self._guard:
            self._closed = True
            for worker in self._workers.values():
                worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        while self._workers:
            self._workers.popitem()[1].close()

    def _see_through(self, job: bytes, parcel: Parcel, task: bytes, what: str) -> Reply:
        for _ in range(_ATTEMPTS):
            if (answer := self._own_worker().ask(job, parcel, task)) is not None:
                return answer
            with self._guard:
                status = self._workers.pop(threading.get_ident()).close()
        raise SelmixError(
            f"{_ATTEMPTS} workers in turn died on one of the {what} ({quoted(task.decode())}), the last with status "
            f"{status}. Unless they printed another cause, memory probably ran out. Use fewer workers, or fewer people."
        )

    def _own_worker(self) -> _Worker:
        thread = threading.get_ident()
        with self._guard:
            if self._closed:
                raise CancelledError
            if thread not in self._workers:
                self._workers[thread] = _Worker()
            return self._workers[thread]
