"""Compiled kernels on disk, in a folder named for the source of all of them.

numba judges a cached function by its own file alone, but a kernel holds copies of code from other files. It also
unpickles its index before it judges it, which fails once a class is renamed. A new folder for new source avoids both.
"""

import hashlib
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from numba.core import caching, config
from numba.misc.appdirs import AppDirs

from selmix.core.errors import machine_notice

_PACKAGE = Path(__file__).parents[2]
_SOURCES = (
    "*/kernels/*.py",
    "core/compiled/decorators.py",
    "core/compiled/parts.py",
    "core/compiled/references.py",
    "networks/ergm/count_law.py",
)
"""Everything that compiled code is made from. A test checks that the kernels import nothing else."""


def source_files() -> list[Path]:
    """The files that `_SOURCES` names. An editor's lock files and backups are not among them."""
    return sorted(path for pattern in _SOURCES for path in _PACKAGE.glob(pattern) if path.stem.isidentifier())


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in source_files():
        digest.update(path.relative_to(_PACKAGE).as_posix().encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


_DIGEST = _source_digest()


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _folder() -> Path:
    """The first that can be written, in numba's own order of places. If none can, the first, to be read at least."""
    places = [
        config.CACHE_DIR,  # type: ignore[attr-defined]
        _PACKAGE / "__pycache__",
        AppDirs(appname="numba", appauthor=False).user_cache_dir,  # type: ignore[no-untyped-call]
    ]
    folders = [Path(place) / f"selmix-{_DIGEST}" for place in places if place]
    return next(filter(_can_write, folders), folders[0])


def awaits_first_compiling(function: Any) -> bool:
    """Whether the cache lacks a function, and could keep it."""
    module = function.__module__.rpartition(".")[2]
    return not any(_folder().glob(f"{module}.{function.__name__}-*.nbi")) and _can_write(_folder())


def lock_file(function: Any) -> Path:
    return _folder() / f"{function.__module__}.{function.__name__}.lock"


class _Locator:
    """Tells numba where a function is kept. numba's own locators are private in some of its versions."""

    def __init__(self, function: Any, file: str) -> None:
        self._line = function.__code__.co_firstlineno
        self._py_file = file

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(_folder())

    def ensure_cache_path(self) -> None:
        _folder().mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return _DIGEST

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes: ClassVar[list[Any]] = [_Locator]  # type: ignore[misc]


class KernelCache(caching.FunctionCache):
    """No fault of the cache stops a run: the kernel is compiled instead.

    Kernels are imported on first use, so a process that outlives an upgrade may hold some of each version. It then
    neither reads nor writes the cache.
    """

    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            if _source_digest() != _DIGEST:
                return None
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        # Unpickling a damaged file can raise anything.
        except Exception:
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            if _source_digest() == _DIGEST:
                super().save_overload(sig, data)  # type: ignore[no-untyped-call]
        # Saving reads the index first, which may be damaged and beyond mending.
        except Exception:
            machine_notice(
                f"Compiled code cannot be kept in {_folder().parent}, so every run compiles it again, which takes up "
                "to a minute. Set NUMBA_CACHE_DIR to a folder that you can write to."
            )
