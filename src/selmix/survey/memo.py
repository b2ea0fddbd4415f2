"""Work that the replicates of a survey have in common, done once."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from selmix.core.errors import listening, notice

T = TypeVar("T")

_MOST_ENTRIES = 16


class _Memoised(NamedTuple):
    result: Any
    notices: list[str]


class FileStamp(NamedTuple):
    inode: int
    size: int
    modified_ns: int


class Memo:
    """Results by their arguments. A result's notices are given again each time that it is recalled."""

    def __init__(self) -> None:
        self._entries: dict[bytes, _Memoised] = {}

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        """Another process starts with an empty one."""
        return Memo, ()

    def recall(self, arguments: object, work: Callable[[], T]) -> T:
        """The result of `work`, with its notices. Arguments are told apart by their values at this moment."""
        try:
            key = pickle.dumps(arguments)
        except (pickle.PicklingError, TypeError, AttributeError):
            return work()
        entry = self._entries.get(key)
        if entry is None:
            notices: list[str] = []
            with listening(notices.append):
                entry = _Memoised(work(), notices)
            if len(self._entries) >= _MOST_ENTRIES:
                self._entries.clear()
            self._entries[key] = entry
        for message in entry.notices:
            notice(message)
        return entry.result


def file_stamp(source: object) -> FileStamp | None:
    """For an argument that names a file, something that changes when the file does."""
    if not isinstance(source, str | os.PathLike):
        return None
    try:
        status = Path(source).expanduser().stat()
    except (OSError, ValueError, RuntimeError):
        return None
    return FileStamp(status.st_ino, status.st_size, status.st_mtime_ns)
