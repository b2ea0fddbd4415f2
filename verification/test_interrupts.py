"""Hundreds of Ctrl-Cs in each compiled path, and while it compiles."""

import sys
from collections import Counter

import numpy as np
import pytest

from tests.compiled.interrupted import PATHS, interrupted_process

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def endings(process, path, count, longest):
    moments = np.random.default_rng(2).uniform(0, longest, count)
    found = Counter(process.interrupt(path, seconds) for seconds in moments)
    print(f"{path}: {dict(found)}")
    return set(found)


@pytest.mark.parametrize("path", PATHS)
def test_every_ctrl_c_ends_in_keyboard_interrupt(path):
    with interrupted_process() as process:
        before = process.answer(path)
        assert endings(process, path, 300, longest=0.02) == {"KeyboardInterrupt"}
        assert endings(process, path, 20, longest=0.5) == {"KeyboardInterrupt"}
        assert process.answer(path) == before


def test_code_that_was_interrupted_while_it_compiled_gives_the_same_answers(tmp_path):
    """And so does a later process, from the cache that this leaves."""
    with interrupted_process() as undisturbed:
        expected = {path: undisturbed.answer(path) for path in PATHS}
    with interrupted_process(NUMBA_CACHE_DIR=str(tmp_path)) as compiling:
        compiling.load_kernels()
        for path in PATHS:
            assert endings(compiling, path, 6, longest=2.0) == {"KeyboardInterrupt"}
            assert compiling.answer(path) == expected[path]
    with interrupted_process(NUMBA_CACHE_DIR=str(tmp_path)) as later:
        assert {path: later.answer(path) for path in PATHS} == expected
