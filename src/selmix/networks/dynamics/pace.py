"""Factors on the rates at which ties form, as they change over time."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats


class Pace(NamedTuple):
    """Linear between its times, and constant beyond them."""

    times: Floats
    factors: Floats
    """Time by layer by group by group."""

    @staticmethod
    def steady(layers: int, groups: int) -> "Pace":
        return Pace(np.zeros(1), np.ones((1, layers, groups, groups)))

    def piece(self, time: float) -> tuple[Floats, Floats, float]:
        """The factors at this time, their slopes, and when those next change."""
        after = int(np.searchsorted(self.times, time, side="right"))
        if after in (0, len(self.times)):
            level = self.factors[max(after - 1, 0)]
            return level, np.zeros(level.shape), float(self.times[0]) if after == 0 else np.inf
        slope = (self.factors[after] - self.factors[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.factors[after - 1] + slope * (time - self.times[after - 1]), slope, float(self.times[after])
