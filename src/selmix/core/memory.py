"""Refusing, beforehand, what would not fit in memory."""

from selmix.core.errors import SelmixError
from selmix.core.machine import usable_memory as available

MOST_PEOPLE = 2**31 - 1


def require(needed: float, what: str) -> None:
    if needed > 2**28 and needed > 0.9 * (have := available()):
        raise SelmixError(
            f"{what} needs about {needed / 2**30:,.1f} GiB of memory, and this machine has {have / 2**30:,.1f} for it. "
            "Use fewer people or fewer draws, or a larger machine, or raise any limit on the job's memory."
        )


def require_countable(people: float, ends: float = 0) -> None:
    """People and the ends of their ties are numbered in 32 bits."""
    if max(people, ends) > MOST_PEOPLE:
        count = min(people, 1e30)
        raise SelmixError(
            f"A network of {count:,.0f} people would need at least {count * 20 / 2**30:,.0f} GiB of memory, and it may "
            f"have at most {MOST_PEOPLE:,} people or tie ends. Set people to fewer."
        )
