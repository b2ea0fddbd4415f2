"""How fast people must part for ties to have their mean duration, when exits end ties too."""

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.demography import Turnover
from selmix.core.period import Period, quadrature
from selmix.networks.layers.process import LayerRates

_LOG_RANGE = 60.0
_HALVINGS = 50


def separation_rate(layer: LayerRates, turnover: Turnover) -> Floats:
    """By pair of groups: the share of open ties that end per unit time with both people still there."""
    if layer.one_off:
        return np.zeros(layer.totals.shape)
    return np.maximum(layer.dissolution_rate - np.add.outer(turnover.exit, turnover.exit), 0)


def pace_of_ending(layer: LayerRates, turnover: Turnover) -> Floats:
    """By pair of groups: one over the mean length that ties would have if nobody left.

    The law is stretched until the ties, cut short by exits, have their mean duration D. With exits at the rate μ, that
    is where a share μD of them is ended by an exit. For the exponential law the pace is then 1 / D − μ.
    """
    parting = separation_rate(layer, turnover)
    exits = np.add.outer(turnover.exit, turnover.exit)
    stretched = (parting > 0) & (exits > 0)
    if layer.law is None or not stretched.any():
        return parting
    ended_by_exit, which = np.unique(ratio(exits, layer.dissolution_rate)[stretched], return_inverse=True)
    parting[stretched] = exits[stretched] / _exit_rates(layer.law, ended_by_exit)[which]
    return parting


def _exit_rates(law: Period, shares: Floats) -> Floats:
    """The rates of exit that would cut short these shares of the law's spells. By bisection of their logarithms."""
    lengths, weights = quadrature(law)
    logs = np.zeros(len(shares))
    for halving in range(1, _HALVINGS):
        cut_short = -np.expm1(-np.outer(np.exp(logs), lengths)) @ weights
        logs += np.where(cut_short < shares, 1, -1) * _LOG_RANGE / 2**halving
    return np.exp(logs)
