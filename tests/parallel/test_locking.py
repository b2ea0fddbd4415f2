"""The lock on an output folder. That a kill frees it is in test_runner.py."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from selmix.core.errors import SelmixWarning
from selmix.io.locking import LOCK, locked
from selmix.io.writing import RUNS, Folder
from selmix.parallel.runner import Runner
from tests.parallel import jobs
from tests.support import refusing


def test_the_lock_admits_its_holder_alone_and_leaves_nothing(tmp_path):
    out = tmp_path / "new" / "out"
    with locked(out), ThreadPoolExecutor(1) as other:
        with locked(out / ".." / "out"):
            pass
        with refusing("Another study is writing", str(out)):
            other.submit(Folder(out).write, {"a": b"1"}).result()
    assert not list(tmp_path.iterdir())
    with locked(out):
        with Runner(1, store=out / RUNS) as runner:
            runner.map(jobs.times, 2, range(6), inputs="a", what="runs")
        Folder(out).write({"a": b"1"})
    assert len(list(out.glob(f"{RUNS}/*/*.json"))) == 6
    assert not (out / LOCK).exists()
    with refusing("is a file"), locked(out / "a"):
        pass


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_draws_one_notice(code, tmp_path, monkeypatch):
    def flock(descriptor, operation):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.warns(SelmixWarning, match="has no locks") as caught, locked(tmp_path):
        Folder(tmp_path).write({"a": b"1"})
    assert len(caught) == 1
    assert (tmp_path / "a").read_bytes() == b"1"
    assert not (tmp_path / LOCK).exists()


@pytest.mark.skipif(not hasattr(os, "O_NOFOLLOW"), reason="makes a symbolic link")
def test_a_link_in_the_place_of_the_lock_is_not_followed(tmp_path):
    (tmp_path / "mine").write_text("kept")
    (tmp_path / LOCK).symlink_to(tmp_path / "mine")
    with refusing("Cannot write"), locked(tmp_path):
        pass
    assert (tmp_path / "mine").read_text() == "kept"
