"""When a run is recorded, and when it stops."""

from collections.abc import Iterable

import numpy as np

from selmix.core.arrays import Floats, amount
from selmix.core.errors import SelmixError


def recorded_times(times: Iterable[float] | None, until: float | None) -> tuple[Floats, float]:
    if times is None:
        end = amount(100 if until is None else until, "until", positive=True)
        whole = end.is_integer() and 50 <= end <= 1000
        return np.linspace(0, end, int(end) + 1 if whole else 201), end
    recorded = np.array([amount(time, "One of the times") for time in times] if isinstance(times, Iterable) else [])
    if not len(recorded) or (np.diff(recorded) <= 0).any():
        raise SelmixError("times must be a list of times in rising order, each given once.")
    end = amount(recorded[-1] if until is None else until, "The last time" if until is None else "until", positive=True)
    if recorded[-1] > end * (1 + 1e-12):
        raise SelmixError(f"times reach {recorded[-1]:g}, but until is {end:g}. Raise until, or leave it out.")
    return recorded, max(end, recorded[-1])
