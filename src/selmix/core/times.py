"""When a run is recorded and when it stops; and values between given times."""

from collections.abc import Iterable
from itertools import islice
from typing import Literal

import numpy as np

from selmix.core.arrays import Floats, amount
from selmix.core.errors import SelmixError
from selmix.core.limits import Limit

TIMES = Limit(1_000_000, "entries", "Record fewer times. They do not affect the run.")
LATEST = 1e15
"""Much later, and a number can no longer tell one unit of time from the next."""

_USUAL_SPAN = 100
_USUAL_STEPS = 200
_PLAIN_NUMBERS = {int, float, np.int64, np.float64}
"""Times of these types are checked all at once."""


def recorded_times(times: Iterable[float] | None, until: float | None, start: float = 0.0) -> tuple[Floats, float]:
    """The times at which a run is recorded, and the time at which it ends, from a user's arguments."""
    if times is None:
        end = _checked_end(start + _USUAL_SPAN if until is None else until, start, "until")
        return _even_times(start, end), end

    recorded = _checked_times(times)
    end = _checked_end(recorded[-1], start, "The last time") if until is None else _checked_end(until, start, "until")
    if recorded[0] < start:
        raise SelmixError(f"times begin at {recorded[0]:g}, but the run starts at {start:g}. Change one, or set start.")
    if recorded[-1] > end * (1 + 1e-12):
        raise SelmixError(f"times reach {recorded[-1]:g}, but until is {end:g}. Raise until, or leave it out.")
    return recorded, max(end, recorded[-1])


def _even_times(start: float, end: float) -> Floats:
    """One unit apart, unless that would give too few or too many."""
    span = end - start
    steps = int(span) if span.is_integer() and 50 <= span <= 1000 else _USUAL_STEPS
    return np.linspace(start, end, steps + 1)


def _checked_times(times: Iterable[float]) -> Floats:
    given = list(islice(times, TIMES.most + 1)) if isinstance(times, Iterable) else []
    TIMES.check(len(given), "times")
    recorded = np.array(given, dtype=float) if set(map(type, given)) <= _PLAIN_NUMBERS else None
    if recorded is None or not ((recorded >= 0) & (recorded < np.inf)).all():
        recorded = np.array([amount(time, "One of the times") for time in given])
    if not len(recorded) or (np.diff(recorded) <= 0).any():
        raise SelmixError("times must be a list of times in rising order, each given once.")
    return recorded


def _checked_end(time: float, start: float, what: str) -> float:
    if amount(time, what, positive=True) <= start:
        raise SelmixError(f"{what} is {time:g}, but the run starts at {start:g}. Give it as a date, or set start.")
    if time > LATEST:
        raise SelmixError(f"{what} is {time:g}, and the limit is {LATEST:g}. End sooner, or use a longer unit of time.")
    return float(time)


def between(times: Floats, values: Floats, time: float, side: Literal["left", "right"] = "right") -> Floats:
    """Arrays by time, taken as linear between their times and constant beyond. `side` decides at a repeated time."""
    after = int(times.searchsorted(time, side))
    if after == 0:
        return values[0]
    before = after - 1
    if after == len(times):
        return values[before]
    share = (time - times[before]) / (times[after] - times[before])
    return values[before] + (values[after] - values[before]) * share
