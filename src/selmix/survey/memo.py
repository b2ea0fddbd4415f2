"""Work that the replicates of a survey have in common, done once."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from selmix.core.errors import listening, notice

T = TypeVar("T")

_MOST_ENTRIES = 16


class Memo:
    def __init__(self) -> None:
        self._entries: dict[bytes, tuple[Any, list[str]]] = {}

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        """Another process starts with an empty one."""
        return Memo, ()

    def recall(self, arguments: object, work: Callable[[], T]) -> T:
        """The result of `work`, with its notices. Arguments are told apart by their values at this moment."""
        try:
            key = pickle.dumps(arguments)
        except (pickle.PicklingError, TypeError, AttributeError):
            return work()
        if (entry := self._entries.get(key)) is None:
            messages: list[str] = []
            with listening(messages.append):
                entry = work(), messages
            if len(self._entries) >= _MOST_ENTRIES:
                self._entries.clear()
            self._entries[key] = entry
        for message in entry[1]:
            notice(message)
        return entry[0]


def file_stamp(source: object) -> tuple[int, int, int] | None:
    """For an argument that names a file, something that changes when the file does."""
    try:
        status = Path(source).expanduser().stat() if isinstance(source, str | os.PathLike) else None
    except (OSError, ValueError, RuntimeError):
        return None
    return status and (status.st_ino, status.st_size, status.st_mtime_ns)
