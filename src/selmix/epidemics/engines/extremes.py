"""The peaks and troughs of a run on equations, whether or not they fall at a recorded time."""

import math

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.errors import notice
from selmix.epidemics.kernels.columns import HEIGHT, PEAK_TIME
from selmix.epidemics.trajectory import GONE, prevalences


class Peaks:
    """The highest prevalence so far and its time: in each group, and last overall."""

    def __init__(self, start: Floats, infected: Flags, time: float) -> None:
        self._infected = infected
        self._sizes = start.sum(axis=1)
        self.gone = GONE * np.append(self._sizes, self._sizes.sum())
        """The sizes at which they have died out."""
        self.table = np.empty((len(self.gone), 2))
        self.heights = self.table[:, HEIGHT]
        self.times = self.table[:, PEAK_TIME]
        self.heights[:] = prevalences(start, infected, self._sizes)
        self.times[:] = time

    def see(self, times: Floats, people: Floats) -> None:
        seen = prevalences(people, self._infected, self._sizes)
        highest = seen.max(axis=0)
        self.times[:] = np.where(highest > self.heights, times[seen.argmax(axis=0)], self.times)
        self.heights[:] = np.maximum(self.heights, highest)


class Trough:
    """The first time that infection falls below one person, and the time at which it is back."""

    def __init__(self, time: float, carriers: float) -> None:
        self._highest = carriers
        self._last_time = time
        self._last_carriers = carriers
        self._fell: float | None = None
        self._returned: float | None = None

    def see(self, times: Floats, carriers: Floats) -> None:
        if self._fell is None:
            highest = np.maximum(np.maximum.accumulate(carriers), self._highest)
            self._highest = highest[-1]
            # A run that starts with about one case or less often dips before it grows. That is no trough.
            levels = np.where(highest >= 2, 1.0, highest / 10)
            below = np.flatnonzero(carriers < levels)
            if len(below):
                self._fell = self._crossing(times, carriers, below[0], levels[below[0]])
        if self._fell is not None and self._returned is None:
            back = np.flatnonzero((carriers >= 1) & (times > self._fell))
            if len(back):
                self._returned = self._crossing(times, carriers, back[0], 1.0)
        self._last_time = times[-1]
        self._last_carriers = carriers[-1]

    def _crossing(self, times: Floats, carriers: Floats, after: int, level: float) -> float:
        """When the level was passed, if growth was steady since the look before this one."""
        earlier_time = times[after - 1] if after else self._last_time
        earlier = carriers[after - 1] if after else self._last_carriers
        later = carriers[after]
        if not 0 < min(earlier, later) < level < max(earlier, later):
            return float(times[after])
        share = (math.log(level) - math.log(earlier)) / (math.log(later) - math.log(earlier))
        return float(earlier_time + share * (times[after] - earlier_time))

    def report(self) -> None:
        if self._returned is not None:
            notice(
                f"Infection is below one person from about time {self._fell:.4g} to {self._returned:.4g}, and then "
                "returns. A real epidemic would probably have died out in between. If cases would be imported, give "
                "the disease an external force of infection."
            )
