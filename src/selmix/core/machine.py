"""How much memory and how many processors this process may use: the machine's, within any limits set on it."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")
# Columns of statm, which count pages.
_ALL_MAPPED = 0
_DATA_AND_STACK = 5


def usable_memory() -> float:
    """In bytes: the least of the machine's, a container's or batch job's, and what `ulimit` leaves."""
    return min(_physical_memory(), *_cgroup_memory_limits(), _address_space_left())


def usable_cpus() -> int:
    """Those that this process may run on, within a container's or batch job's quota."""
    quotas = [math.ceil(quota) for quota in _cgroup_cpu_quotas()]
    return min([_allowed_cpus(), *quotas])


def _allowed_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("unused_here", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> float:
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        answered = ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return status.total_physical if answered else math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _address_space_left() -> float:
    """Under `ulimit -v` and `ulimit -d`, which count what the libraries have mapped already. Linux enforces both."""
    if sys.platform != "linux":
        return math.inf
    import resource

    left = math.inf
    pages = _words(_PROCESS / "statm")
    for kind, column in ((resource.RLIMIT_AS, _ALL_MAPPED), (resource.RLIMIT_DATA, _DATA_AND_STACK)):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            used = int(pages[column]) * resource.getpagesize() if pages else 0
            left = min(left, max(limit - used, 0))
    return left


def _cgroup_memory_limits() -> Iterator[int]:
    for folder in _cgroups("memory"):
        words = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if words and words[0].isdigit():
            yield int(words[0])


def _cgroup_cpu_quotas() -> Iterator[float]:
    """Without a quota, version 2 says "max", and version 1 says -1."""
    for folder in _cgroups("cpu"):
        words = _words(folder / "cpu.max")
        if not words:
            words = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdigit() for word in words):
            quota, period = map(int, words)
            yield quota / period


def _cgroups(controller: str) -> Iterator[Path]:
    """The process's control group and each above it, of version 2 or 1. SLURM sets a job's limits part of the way up.

    A container may have its own group mounted as the root, and then the folders below the root do not exist.
    """
    for line in _text(_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        root = _CGROUPS / controller if controllers else _CGROUPS
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            yield root / group


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    """Empty if the system has no such file."""
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
