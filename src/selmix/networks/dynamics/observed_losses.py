"""The ties that a run loses beyond those that `turnover_correction.py` expects.

That correction takes every tie of a pair of groups to be as likely as any other to end or to be carried away. Under
exact ageing, or a law of duration that is not exponential, older ties differ from newer ones. No formula gives the
difference, so the run measures it as it goes.
"""

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.demography import Turnover
from selmix.networks.dynamics.separation import separation_rate
from selmix.networks.dynamics.turnover_correction import carried
from selmix.networks.kernels import columns as col
from selmix.networks.layers.process import LayerRates

_PRIOR_LOSSES = 10
"""The formula is trusted as much as so many observed losses."""
_MEMORY = 0.5
"""What was seen fades over this share of the time for which a tie stays with its pair of groups."""


class ObservedLosses:
    """For one layer. Its arrays count tie ends, by pair of groups."""

    def __init__(self, layer: LayerRates, turnover: Turnover, tallies: Floats, now: float) -> None:
        self._parting = separation_rate(layer, turnover)
        self._turnover = turnover
        self._time = now
        self._lost = _lost_so_far(tallies)
        self._exposure = _exposure_so_far(tallies, now)
        self._recent_excess = np.zeros(self._parting.shape)
        self._recent_exposure = np.zeros(self._parting.shape)

    def excess_rate(self, tallies: Floats, now: float, deaths: Floats) -> Floats:
        """Per open tie, up to now. `deaths` is each group's rate of dying from a disease."""
        lost = _lost_so_far(tallies)
        exposure = _exposure_so_far(tallies, now)
        moves = self._turnover.moves
        going = self._turnover.exit + deaths + moves.sum(axis=1)
        hazard = self._parting + np.add.outer(going, going)
        new_exposure = exposure - self._exposure
        expected = hazard * new_exposure - carried(new_exposure, moves)
        kept = np.exp(-hazard * (now - self._time) / _MEMORY)
        self._recent_excess = kept * self._recent_excess + lost - self._lost - expected
        self._recent_exposure = kept * self._recent_exposure + new_exposure
        self._time = now
        self._lost = lost
        self._exposure = exposure
        return ratio(self._recent_excess * hazard, self._recent_exposure * hazard + _PRIOR_LOSSES)


def _lost_so_far(tallies: Floats) -> Floats:
    """Net of those that movers brought, and up to a constant."""
    upper = tallies[..., col.FORMED] - tallies[..., col.OPEN]
    return np.asarray(upper + upper.T)


def _exposure_so_far(tallies: Floats, now: float) -> Floats:
    upper = tallies[..., col.EXPOSURE] + now * tallies[..., col.OPEN]
    return np.asarray(upper + upper.T)
