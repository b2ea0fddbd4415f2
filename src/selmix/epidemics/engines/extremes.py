"""The peaks and troughs of a run on equations, whether or not they fall at a recorded time."""

import math

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.errors import notice
from selmix.epidemics.engines.looks import LOOKS
from selmix.epidemics.trajectory import GONE, prevalences

_FINE = np.linspace(0, 1, 129)
"""The shares of a step at which a peak is sought."""
_TO_FINE = np.ascontiguousarray(LOOKS.value_weights(_FINE).T)
_ROUNDING = 1e-12
"""A rise by less does not move the time of a peak that is level."""


class Peaks:
    """The highest prevalence so far and its time: in each group, and last overall."""

    def __init__(self, start: Floats, infected: Flags, time: float) -> None:
        sizes = start.sum(axis=1)
        self._gone = GONE * np.append(sizes, sizes.sum())
        self.heights = prevalences(start, infected, sizes)
        self.times = np.full(len(self.heights), time)

    def see(self, edges: Floats, cases: Floats, living: Floats) -> None:
        """The steps between these times. Counts are by look, and by group with everybody last."""
        groups = np.arange(len(self._gone))
        highest = _shares(cases, living, self._gone).argmax(axis=0)
        # If the highest look is at the end of a step, the peak may be on either side of it.
        steps = np.clip((highest[:, None] + [-1, 1]) // len(LOOKS), 0, len(edges) - 2)
        near = (steps, slice(None), groups[:, None])
        fine_cases = cases.reshape(-1, len(LOOKS), len(groups))[near].reshape(-1, len(LOOKS)) @ _TO_FINE
        fine_living = living.reshape(-1, len(LOOKS), len(groups))[near].reshape(-1, len(LOOKS)) @ _TO_FINE
        fine = _shares(fine_cases.reshape(len(groups), -1), fine_living.reshape(len(groups), -1), self._gone[:, None])
        side, place = np.divmod(fine.argmax(axis=1), len(_FINE))
        heights = np.minimum(fine.max(axis=1), 1)
        step = steps[groups, side]
        times = edges[step] + (edges[step + 1] - edges[step]) * _FINE[place]
        higher = heights > self.heights * (1 + _ROUNDING)
        self.heights[higher] = heights[higher]
        self.times[higher] = times[higher]


def _shares(cases: Floats, living: Floats, gone: Floats) -> Floats:
    return cases / np.where(living > gone, living, np.inf)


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
