"""The rates that keep a layer at its targets while people come, go and move.

Both corrections set a flow in to equal the flows out, in a large population: of ties for each pair of groups, and
of people past each degree.
"""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.demography import Turnover
from selmix.core.errors import SelmixError, notice, quoted
from selmix.mixing.projection import opportunity
from selmix.networks.dynamics.process import Process, Stratum


class Tuned(NamedTuple):
    renewal: Floats
    """By pair of groups: ties that form per unit time, for each that there should be."""
    bias: Floats
    """Group by degree: a factor on the weights, with a mean of one over the ties that form."""


def separation(layer: Stratum, turnover: Turnover) -> Floats:
    """The rate at which ties end with both people still there."""
    if layer.one_off:
        return np.zeros(layer.totals.shape)
    return np.maximum(layer.turning - np.add.outer(turnover.exit, turnover.exit), 0)


def tuned(layer: Stratum, turnover: Turnover, start: Floats, sizes: Floats, deaths: Floats) -> Tuned:
    """`deaths` is each group's present rate of dying from a disease. A renewal below zero cannot be met."""
    if layer.one_off or not (turnover.active or deaths.any()):
        return Tuned(layer.turning, np.ones(layer.weights.shape))
    entering, arriving = ratio(turnover.entry, sizes), ratio(turnover.moves.T * sizes, sizes[:, None])
    leaving, parting = turnover.exit + deaths, separation(layer, turnover)
    growth = float(ratio(turnover.entry.sum() - leaving @ sizes, sizes.sum()))
    wanted = layer.totals * ratio(opportunity(sizes), opportunity(start))
    carried = ratio(turnover.moves.T @ wanted + wanted @ turnover.moves, wanted)
    joining = entering + arriving.sum(axis=1)
    renewal = np.where(layer.turning > 0, parting + np.add.outer(joining, joining) - growth - carried, 0.0)

    losing = ratio((layer.totals * (parting + leaving)).sum(axis=1), layer.totals.sum(axis=1))
    ends = np.roll(layer.shares * np.arange(layer.shares.shape[1]), -1, axis=1)
    above = np.roll(np.cumsum(layer.shares[:, ::-1], axis=1)[:, ::-1], -1, axis=1)
    above[:, -1] = 0
    rising = np.maximum(losing[:, None] * ends + joining[:, None] * above - arriving @ above, 0)
    bias = ratio(rising, ends) * ratio(ends.sum(axis=1), rising.sum(axis=1))[:, None]
    return Tuned(renewal, np.where((ends > 0) & rising.any(axis=1)[:, None], bias, 1.0))


def check_turnover(process: Process, turnover: Turnover) -> None:
    """Refuse durations that exits make impossible, and say where the targets cannot be held."""
    groups, sizes = process.groups, process.sizes.astype(float)
    exits = np.add.outer(turnover.exit, turnover.exit)
    for layer in process.strata:
        if layer.one_off:
            continue
        ties = "Ties" if len(process.strata) == 1 else f"In {quoted(layer.name)}, ties"
        for g, h in np.argwhere(layer.tied & (exits > layer.turning * (1 + 1e-9)))[:1]:
            raise SelmixError(
                f"{ties} between {quoted(groups[g])} and {quoted(groups[h])} cannot last {layer.durations[g, h]:.4g} "
                f"on average: exits alone end them after {1 / exits[g, h]:.4g}. Shorten the duration, or lower the "
                "exit rate."
            )
        if turnover.entry.any() and (layer.tied & (layer.turning == 0)).any():
            notice(f"{ties} that never end do not form either, so newcomers have none of them.")
        highest = np.array(
            [
                np.flatnonzero(each)[-1] if not weights[-1] else np.inf
                for each, weights in zip(layer.shares, layer.weights, strict=True)
            ]
        )
        for g, h in np.argwhere((turnover.moves > 0) & np.greater.outer(highest, highest) & (layer.turning > 0))[:1]:
            notice(
                f"{ties} are kept on moving, so some who come from {quoted(groups[g])} will exceed the cap of "
                f"{quoted(groups[h])} for a while."
            )
        flow = np.maximum(turnover.moves.T @ layer.totals + layer.totals @ turnover.moves, 0)
        renewal = tuned(layer, turnover, sizes, sizes, np.zeros(len(sizes))).renewal
        for g, h in np.argwhere(np.where(layer.tied, renewal < 0, flow > 0))[:1]:
            notice(
                f"{ties} between {quoted(groups[g])} and {quoted(groups[h])} will exceed their target, since people "
                "who change group bring more of them than end. Compare them in the diagnostics."
            )
    if (unknown := (sizes == 0) & (turnover.entry + turnover.moves.sum(axis=0) > 0)).any():
        notice(f"{quoted(groups[int(unknown.argmax())])} starts empty, so those who join it form no ties.")
