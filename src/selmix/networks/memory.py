"""Refusing, beforehand, what would not fit in memory."""

import os
from pathlib import Path

from selmix.core.errors import SelmixError

MOST_PEOPLE = 2**31 - 1
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> float:
    """The machine's memory in bytes, or its container's limit."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in map(Path, _LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def require(needed: float, what: str) -> None:
    if needed > 2**28 and needed > 0.9 * (have := available()):
        raise SelmixError(
            f"{what} needs about {needed / 2**30:,.1f} GiB of memory, and this machine has {have / 2**30:,.1f}. "
            "Use fewer people or fewer draws, or a larger machine."
        )


def require_countable(people: float, ends: float = 0) -> None:
    """People and the ends of their ties are numbered in 32 bits."""
    if max(people, ends) > MOST_PEOPLE:
        count = min(people, 1e30)
        raise SelmixError(
            f"A network of {count:,.0f} people would need at least {count * 20 / 2**30:,.0f} GiB of memory, and it may "
            f"have at most {MOST_PEOPLE:,} people or tie ends. Set people to fewer."
        )
