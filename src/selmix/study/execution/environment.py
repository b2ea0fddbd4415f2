"""What a run's result depends on beside its inputs, and how many runs this machine can take at once."""

import math
import os
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from selmix.io.writing import digest

_PACKAGE = Path(__file__).parents[2]
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


@cache
def environment() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in ("selmix", "numpy", "scipy", "pandas", "numba")}
    return versions | {
        "selmix source": _source(),
        "Python": ".".join(platform.python_version_tuple()[:2]),
        "platform": f"{platform.system()} {platform.machine()}",
    }


def _source() -> str:
    """A clone can change without changing its version."""
    files = (path for path in _PACKAGE.rglob("*.py") if path.stem.isidentifier())
    lines = sorted(f"{path.relative_to(_PACKAGE).as_posix()} {digest(path.read_bytes())}" for path in files)
    return digest("\n".join(lines).encode())[:16]


def usable_cpus() -> int:
    """Those that this process may run on, within a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        return min(count, math.ceil(quota / period))
    return count
