"""A real Dask cluster on loopback, each part in its own process, for tests to use and to damage."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.support import IMPORT_PATH

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(condition, seconds=120):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "what the test waits for never came"
        time.sleep(0.02)
    return found


class LoopbackCluster:
    """`address` is the scheduler's. `scheduler` and each of `workers` is a Popen, and nothing restarts them."""

    def __init__(self, folder):
        self.folder = folder
        self.workers = []
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")

    @property
    def address(self):
        return wait_until(self._published)

    def add_worker(self):
        """It joins within a few seconds."""
        self.workers.append(self._start("worker", self.address, "--nthreads", "1", "--no-nanny", "--memory-limit", "0"))
        return self.workers[-1]

    def close(self):
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()

    def _published(self):
        assert self.scheduler.poll() is None, (self.folder / "log").read_text()
        try:
            return json.loads((self.folder / "scheduler.json").read_text())["address"]
        except (OSError, ValueError):
            return None

    def _start(self, part, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{part}", *arguments, *LOOPBACK]
        variables = os.environ | {"PYTHONPATH": IMPORT_PATH, "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(command, cwd=self.folder, env=variables, stdout=log, stderr=log)


@contextmanager
def loopback_cluster(folder, workers=2):
    folder.mkdir(parents=True, exist_ok=True)
    cluster = LoopbackCluster(folder)
    try:
        for _ in range(workers):
            cluster.add_worker()
        yield cluster
    finally:
        cluster.close()
