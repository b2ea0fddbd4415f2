"""`locked`: one writer to a folder at a time."""

import errno
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from selmix.core.errors import SelmixError, machine_notice
from selmix.io.datafile import PathLike

LOCK = ".selmix-lock"
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: PathLike) -> Iterator[None]:
    """Keep other processes and threads from locking this folder. The holder may lock it again.

    The lock is the operating system's, so it ends with its holder. A folder that had to be made for it is removed
    again if it stays empty.
    """
    path = Path(folder)
    with ExitStack() as cleanup:
        try:
            _make(path, cleanup)
            _acquire(path, cleanup)
        except OSError as error:
            raise SelmixError(
                f"Cannot write to {path}: {error.strerror or error}. Mend that, or choose another place."
            ) from None
        yield


def _make(folder: Path, cleanup: ExitStack) -> None:
    if folder.exists() and not folder.is_dir():
        raise SelmixError(f"{folder} is a file, not a folder. Choose another place for the output.")
    for each in (*reversed(folder.parents), folder):
        if not each.exists():
            cleanup.callback(_remove_if_empty, each.absolute())
    folder.mkdir(parents=True, exist_ok=True)


def _acquire(folder: Path, cleanup: ExitStack) -> None:
    file = folder.resolve() / LOCK
    # A singleton counts how often each thread has entered it. A soft lock could outlive a holder that is killed.
    lock = FileLock(file, blocking=False, is_singleton=True, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise SelmixError(
            f"Another study is writing to {folder}. Wait until it ends, or choose another folder."
        ) from None
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        _remove(file)
        machine_notice(f"The file system of {folder} has no locks. See that no other study writes there meanwhile.")
    else:
        cleanup.callback(_release, lock)


def _release(lock: BaseFileLock) -> None:
    """Windows removes a file only if nobody has it open. Elsewhere it must go while it is still locked."""
    file = Path(lock.lock_file)
    if lock.lock_counter > 1:
        lock.release()
    elif sys.platform == "win32":
        lock.release()
        _remove(file)
    else:
        _remove(file)
        lock.release()


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
