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


def recorded_times(times: Iterable[float] | None, until: float | None, start: float = 0.0) -> tuple[Floats, float]:
    if times is None:
        end = _after(start, start + 100 if until is None else until, "until")
        whole = (end - start).is_integer() and 50 <= end - start <= 1000
        return np.linspace(start, end, int(end - start) + 1 if whole else 201), end
    given = list(islice(times, TIMES.most + 1)) if isinstance(times, Iterable) else []
    TIMES.check(len(given), "times")
    recorded = np.array([amount(time, "One of the times") for time in given])
    if not len(recorded) or (np.diff(recorded) <= 0).any():
        raise SelmixError("times must be a list of times in rising order, each given once.")
    end = _after(start, recorded[-1], "The last time") if until is None else _after(start, until, "until")
    if recorded[0] < start:
        raise SelmixError(f"times begin at {recorded[0]:g}, but the run starts at {start:g}. Change one, or set start.")
    if recorded[-1] > end * (1 + 1e-12):
        raise SelmixError(f"times reach {recorded[-1]:g}, but until is {end:g}. Raise until, or leave it out.")
    return recorded, max(end, recorded[-1])


def _after(start: float, time: float, what: str) -> float:
    if amount(time, what, positive=True) <= start:
        raise SelmixError(f"{what} is {time:g}, but the run starts at {start:g}. Give it as a date, or set start.")
    if time > LATEST:
        raise SelmixError(f"{what} is {time:g}, and the limit is {LATEST:g}. End sooner, or use a longer unit of time.")
    return float(time)


def between(times: Floats, values: Floats, time: float, side: Literal["left", "right"] = "right") -> Floats:
    """Arrays by time, taken as linear between their times and constant beyond. `side` decides at a repeated time."""
    after = int(times.searchsorted(time, side))
    if after in (0, len(times)):
        return values[max(after - 1, 0)]
    share = (time - times[after - 1]) / (times[after] - times[after - 1])
    return values[after - 1] + (values[after] - values[after - 1]) * share
