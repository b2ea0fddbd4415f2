"""`locked`: one writer to a folder at a time."""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from selmix.core.errors import SelmixError, machine_notice
from selmix.io.text import PathLike

LOCK = ".selmix-lock"
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


class _Held(threading.local):
    def __init__(self) -> None:
        self.folders: set[str] = set()


_held = _Held()


@contextmanager
def locked(folder: PathLike) -> Iterator[None]:
    """Keep other processes and threads from locking this folder. The holder may lock it again.

    The lock is the operating system's, so it ends with its holder. A folder that had to be made for it is removed
    again if it stays empty.
    """
    path, identity = Path(folder), os.path.realpath(folder)
    with ExitStack() as stack:
        if identity not in _held.folders:
            try:
                _make(path, stack)
                stack.callback(_release, Path(identity, LOCK), _acquire(path))
            except OSError as error:
                raise SelmixError(
                    f"Cannot write to {path}: {error.strerror or error}. Mend that, or choose another place."
                ) from None
            _held.folders.add(identity)
            stack.callback(_held.folders.remove, identity)
        yield


def _make(folder: Path, stack: ExitStack) -> None:
    if folder.exists() and not folder.is_dir():
        raise SelmixError(f"{folder} is a file, not a folder. Choose another place for the output.")
    for each in (*reversed(folder.parents), folder):
        if not each.exists():
            stack.callback(_remove_if_empty, each.absolute())


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _acquire(folder: Path) -> int:
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        with ExitStack() as unless_taken:
            unless_taken.callback(os.close, descriptor)
            _take(descriptor, folder)
            # The last holder may have removed the file since it was opened here, and then it guards nothing.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), (folder / LOCK).stat()):
                    unless_taken.pop_all()
                    return descriptor


def _take(descriptor: int, folder: Path) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise SelmixError(
            f"Another study is writing to {folder}. Wait until it ends, or choose another folder."
        ) from None
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        machine_notice(f"The file system of {folder} has no locks. See that no other study writes there meanwhile.")


def _release(path: Path, descriptor: int) -> None:
    """Windows removes a file only if nobody has it open. Elsewhere it must go while it is still locked."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
