"""Finished runs on the disk: a folder for each job and its inputs, and in it a file for each task."""

import json
import re
from contextlib import suppress
from pathlib import Path

from selmix.core.errors import SelmixError
from selmix.io.stored import json_bytes
from selmix.io.writing import digest, replacing, reporting
from selmix.parallel.environment import environment
from selmix.parallel.jobs import Job, encoded

FORMAT_VERSION = 1
_CACHE = re.compile(r"[0-9a-f]{32}")
_RUN = re.compile(r"[0-9a-f]{32}\.json")
_DRAFT = re.compile(r"\.[0-9a-f]{32}\.json\.[0-9a-f]+\.part")


def _key(content: bytes) -> str:
    """Half a digest, since paths on Windows are short."""
    return digest(content)[:32]


class RunCache:
    """The finished runs of one job on one set of inputs."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, task: bytes) -> bytes | None:
        """The task's record, unless it is absent or not as it was written."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            content = self._file(task).read_bytes()
            record = json.loads(content)["record"].encode()
            if content == self._sealed(task, record):
                return record
        return None

    def write(self, task: bytes, record: bytes) -> None:
        try:
            with reporting(self.path):
                self.path.mkdir(parents=True, exist_ok=True)
            with replacing(self._file(task)) as handle:
                handle.write(self._sealed(task, record))
        except SelmixError as error:
            raise SelmixError(f"{error} The runs stored so far are kept, and the same command resumes.") from None

    def _file(self, task: bytes) -> Path:
        return self.path / f"{_key(task)}.json"

    def _sealed(self, task: bytes, record: bytes) -> bytes:
        """The record is held as text, as strict JSON has no NaN. The checksum ties it to this cache and task."""
        checksum = digest(b"\n".join((self.path.name.encode(), task, record)))
        return json_bytes({"format_version": FORMAT_VERSION, "sha256": checksum, "record": record.decode()})


class RunStore:
    """The folder that holds a study's caches."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._used: set[str] = set()

    def cache_for(self, job: Job, inputs: str) -> RunCache:
        name = _key(encoded([FORMAT_VERSION, inputs, job.__module__, job.__qualname__, environment()]))
        self._used.add(name)
        return RunCache(self.path / name)

    def clear_stale(self) -> None:
        """Remove the runs in caches that were not asked for, and drafts that a kill left. Other files stay."""
        with reporting(self.path):
            for folder in self._cache_folders():
                _clear(folder, stale=folder.name not in self._used)
        with suppress(OSError):
            self.path.rmdir()

    def _cache_folders(self) -> list[Path]:
        if not self.path.is_dir():
            return []
        named = [path for path in self.path.iterdir() if _CACHE.fullmatch(path.name)]
        return [path for path in named if path.is_dir() and not path.is_symlink()]


def _clear(folder: Path, stale: bool) -> None:
    for file in list(folder.iterdir()):
        if _DRAFT.fullmatch(file.name) or (stale and _RUN.fullmatch(file.name)):
            file.unlink()
    with suppress(OSError):
        folder.rmdir()
