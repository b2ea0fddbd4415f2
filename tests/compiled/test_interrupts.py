"""Ctrl-C ends every compiled path in KeyboardInterrupt. verification/test_interrupts.py sends many more."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from selmix.core.compiled.interrupts import interrupts_held
from tests.compiled.interrupted import PATHS, interrupted_process

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def process():
    with interrupted_process() as started:
        yield started


@pytest.fixture
def handled():
    """The signals that reach a handler of the user's own."""
    received = []
    before = signal.signal(signal.SIGINT, lambda number, frame: received.append(number))
    yield received
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("path", PATHS)
def test_ctrl_c_stops_a_path_and_leaves_its_answer_as_it_was(process, path):
    before = process.answer(path)
    endings = {process.interrupt(path, seconds) for seconds in np.random.default_rng(1).uniform(0, 0.04, 10)}
    assert endings == {"KeyboardInterrupt"}
    assert process.answer(path) == before


def test_ctrl_c_stops_the_compiler_before_it_has_finished(tmp_path):
    with interrupted_process(NUMBA_CACHE_DIR=str(tmp_path)) as fresh:
        fresh.load_kernels()
        assert fresh.interrupt("epidemic_on_a_fixed_network", 0.3) == "KeyboardInterrupt"
    assert not list(tmp_path.rglob("next_reaction.spread-*"))


def test_a_users_own_handler_is_called_once_the_kernel_returns(handled):
    with interrupts_held():
        signal.raise_signal(signal.SIGINT)
        assert handled == []
    assert handled == [signal.SIGINT]
    signal.raise_signal(signal.SIGINT)
    assert len(handled) == 2


def test_a_kernel_may_be_called_from_another_thread():
    def hold():
        with interrupts_held():
            return "done"

    with ThreadPoolExecutor(1) as other:
        assert other.submit(hold).result() == "done"
