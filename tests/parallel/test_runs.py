"""`map_runs` and `seeded_runs` against a plain loop."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest

from selmix.core.errors import collecting_machine_notices, listening
from selmix.parallel.assistant import dismiss_resting
from selmix.parallel.runs import map_runs, seeded_runs
from tests.parallel import jobs
from tests.support import IMPORT_PATH, refusing

UNGUARDED_SCRIPT = """
import signal
from pathlib import Path
import psutil
from selmix.parallel.runs import map_runs
from tests.parallel import jobs

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    map_runs(jobs.sleeping, range(4), 2)
except KeyboardInterrupt:
    print(sum(psutil.pid_exists(int(path.stem)) for path in Path().glob("*.pid")), "running")
print(max(map_runs(jobs.whereabouts, range(4), 2), key=lambda pid: pid != psutil.Process().pid))
"""


@pytest.fixture(scope="module", autouse=True)
def no_worker_is_left():
    yield
    dismiss_resting()


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_results_and_notices_are_those_of_a_loop_over_spawned_streams(workers):
    expected = [stream.spawn(1)[0].random(50_000) for stream in np.random.default_rng(7).spawn(25)]
    said = []
    with listening(said.append):
        found = seeded_runs(jobs.drawing, 25, 7, workers)
    assert np.array_equal(found, expected)
    assert said == [f"first {draws[0]}" for draws in expected]


def test_this_process_is_one_of_the_workers_and_the_other_serves_the_next_call_too():
    first = set(map_runs(jobs.whereabouts, range(2), 2))
    assert len(first) == 2
    assert os.getpid() in first
    assert set(map_runs(jobs.whereabouts, range(2), 2)) == first


def test_the_job_is_sent_once():
    assert set(map_runs(jobs.CountingCopies(), range(200), 2)) == {0, 1}


def test_a_worker_that_ended_between_calls_is_replaced_without_a_word():
    (other,) = set(map_runs(jobs.whereabouts, range(2), 2)) - {os.getpid()}
    psutil.Process(other).kill()
    while other in [child.pid for child in multiprocessing.active_children()]:
        time.sleep(0.01)
    assert len(set(map_runs(jobs.whereabouts, range(2), 2)) - {other}) == 2


@pytest.mark.parametrize("workers", [1, 2])
def test_the_first_error_in_order_is_raised_after_the_notices_before_it(workers):
    said = []
    with listening(said.append), refusing("No fit for 2."):
        map_runs(partial(jobs.refusing_some, {2, 3}), range(8), workers)
    assert said == ["began 0", "began 1", "began 2"]


@pytest.mark.parametrize(
    ("job", "cause"),
    [(partial(jobs.fatal_elsewhere, os.getpid()), "ended with status"), (lambda task: task**2, "cannot be sent")],
    ids=["killed", "unsent"],
)
def test_runs_that_a_worker_cannot_do_are_done_here(job, cause):
    with collecting_machine_notices() as said:
        assert map_runs(job, range(6), 2) == [0, 1, 4, 9, 16, 25]
    assert len(said) == 1
    assert cause in said[0]


def test_a_daemon_does_the_runs_itself(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with collecting_machine_notices() as said:
        assert set(map_runs(jobs.whereabouts, range(4), 2)) == {os.getpid()}
    assert "worker of another pool" in said[0]


@pytest.mark.parametrize(("workers", "text"), [(0, "1 or more"), (1.5, "whole number"), (5000, "limit is 1,024")])
def test_a_bad_number_of_workers_is_refused(workers, text):
    with refusing(text):
        map_runs(jobs.whereabouts, range(4), workers)


@pytest.mark.skipif(sys.platform == "win32", reason="It sends a signal to a process group.")
def test_a_script_without_a_guard_leaves_no_worker_after_ctrl_c_or_at_its_end(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    variables = os.environ | {"PYTHONPATH": IMPORT_PATH}
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, env=variables, **options) as script:
        try:
            while len(list(tmp_path.glob("*.pid"))) < 2 and script.poll() is None:
                time.sleep(0.02)
            os.killpg(script.pid, signal.SIGINT)
            printed, errors = script.communicate(timeout=120)
        finally:
            script.kill()
    assert errors == ""
    after_interrupt, last_worker = printed.splitlines()
    assert after_interrupt == "1 running"
    assert not psutil.pid_exists(int(last_worker))
