"""The peaks and troughs of a run on equations, whether or not they fall at a recorded time."""

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.errors import notice
from selmix.epidemics.trajectory import prevalences


class Peaks:
    """The highest prevalence so far and its time: in each group, and last overall."""

    def __init__(self, start: Floats, infected: Flags, time: float) -> None:
        self._infected = infected
        self._sizes = start.sum(axis=1)
        self.heights = prevalences(start, infected, self._sizes)
        self.times = np.full(len(self.heights), time)

    def see(self, times: Floats, people: Floats) -> None:
        seen = prevalences(people, self._infected, self._sizes)
        highest = seen.max(axis=0)
        self.times = np.where(highest > self.heights, times[seen.argmax(axis=0)], self.times)
        self.heights = np.maximum(self.heights, highest)


class Trough:
    """The first time that infection falls below one person, and the time at which it is back."""

    def __init__(self, carriers: float) -> None:
        self._highest = carriers
        self._fell: float | None = None
        self._returned: float | None = None

    def see(self, times: Floats, carriers: Floats) -> None:
        if self._fell is None:
            highest = np.maximum(np.maximum.accumulate(carriers), self._highest)
            self._highest = highest[-1]
            # A run that starts with about one case or less often dips before it grows. That is no trough.
            below = carriers < np.where(highest >= 2, 1.0, highest / 10)
            if below.any():
                self._fell = times[below.argmax()]
        if self._fell is not None and self._returned is None:
            back = (carriers >= 1) & (times > self._fell)
            if back.any():
                self._returned = times[back.argmax()]

    def report(self) -> None:
        if self._returned is not None:
            notice(
                f"Infection is below one person from about time {self._fell:.4g} to {self._returned:.4g}, and then "
                "returns. A real epidemic would probably have died out in between. If cases would be imported, give "
                "the disease an external force of infection."
            )
