"""Refusing, beforehand, what would not fit in memory."""

from selmix.core.errors import SelmixError
from selmix.core.machine import usable_memory as available

MOST_PEOPLE = 2**31 - 1

_GIB = 2**30
_TOO_LITTLE_TO_CHECK = _GIB // 4
_USABLE_SHARE = 0.9
_LEAST_BYTES_PER_PERSON = 20


def require(needed: float, what: str) -> None:
    """Refuse `what` if these bytes are more than the process may safely take."""
    if needed <= _TOO_LITTLE_TO_CHECK:
        return
    have = available()
    if needed > _USABLE_SHARE * have:
        raise SelmixError(
            f"{what} needs about {needed / _GIB:,.1f} GiB of memory, and this machine has {have / _GIB:,.1f} for it. "
            "Use fewer people or fewer draws, or a larger machine, or raise any limit on the job's memory."
        )


def require_countable(people: float, ends: float = 0) -> None:
    """People and the ends of their ties are numbered in 32 bits."""
    if max(people, ends) > MOST_PEOPLE:
        count = min(people, 1e30)
        needed = count * _LEAST_BYTES_PER_PERSON
        raise SelmixError(
            f"A network of {count:,.0f} people would need at least {needed / _GIB:,.0f} GiB of memory, and it may "
            f"have at most {MOST_PEOPLE:,} people or tie ends. Set people to fewer."
        )
