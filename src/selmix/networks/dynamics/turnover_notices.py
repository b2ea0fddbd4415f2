"""Notices of where people who come, go and move keep a layer from its durations, caps or targets."""

from dataclasses import replace

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.demography import Turnover
from selmix.core.errors import counted, notice, quoted
from selmix.networks.dynamics.turnover_correction import corrected_rates
from selmix.networks.layers.process import LayerRates, TieProcess

_ROUGH = " That is for constant rates of ageing and of ending, so see a run's diagnostics for the levels here."


def notice_turnover(process: TieProcess, turnover: Turnover) -> None:
    """Say where turnover does not let the durations or the caps hold."""
    arrivals = turnover.arrivals(process.sizes.astype(float))
    for layer in process.layers:
        if layer.one_off:
            continue
        _notice_short_ties(process, layer, turnover)
        if (arrivals.any() or turnover.exit.any()) and layer.has_permanent_ties:
            notice(
                f"{_subject(process, layer)} that never end do not form either, so newcomers have none of them, and "
                "those of people who leave are not replaced."
            )
        _notice_exceeded_caps(process, layer, turnover)
    filling = (process.sizes == 0) & (arrivals + turnover.moves.sum(axis=0) > 0)
    if filling.any():
        notice(f"{quoted(process.groups[int(filling.argmax())])} starts empty, so those who join it form no ties.")


def _notice_exceeded_caps(process: TieProcess, layer: LayerRates, turnover: Turnover) -> None:
    if layer.is_given_network:
        return
    caps = np.full(len(process.groups), np.inf)
    for g in np.flatnonzero(layer.weights[:, -1] == 0):
        caps[g] = np.flatnonzero(layer.shares[g])[-1]
    exceeding = np.argwhere((turnover.moves > 0) & np.greater.outer(caps, caps) & (layer.dissolution_rate > 0))
    if len(exceeding):
        g, h = exceeding[0]
        notice(
            f"{_subject(process, layer)} are kept on moving, so some who come from {quoted(process.groups[g])} will "
            f"exceed the cap of {quoted(process.groups[h])} for a while."
        )


def _notice_short_ties(process: TieProcess, layer: LayerRates, turnover: Turnover) -> None:
    exits = np.add.outer(turnover.exit, turnover.exit)
    excess = np.triu(layer.tied) * ratio(exits, layer.dissolution_rate)
    short = excess > 1 + 1e-9
    if short.any():
        g, h = np.unravel_index(excess.argmax(), excess.shape)
        notice(
            f"{_subject(process, layer)} between {quoted(process.groups[g])} and {quoted(process.groups[h])} will "
            f"last {1 / exits[g, h]:.4g} on average, not {layer.durations[g, h]:.4g}, since exits alone end them that "
            f"soon.{_likewise(int(short.sum()))} They form faster to make up for it."
        )


def notice_surplus(process: TieProcess, turnover: Turnover, levels: dict[float, Floats], *, dated: bool) -> None:
    """Say where movers keep ties above their targets, and at what level, for the worst pair of each layer.

    `levels` has the factors on each layer's ties, by time. If `dated`, the notice names the time.
    """
    if not levels or not turnover.moves.any():
        return
    sizes = process.sizes.astype(float)
    no_deaths = np.zeros(len(sizes))
    ends_per_tie = 1 + np.eye(len(sizes))
    for index, layer in enumerate(process.layers):
        wanted = np.array([layer.totals * level[index] for level in levels.values()])
        found = [corrected_rates(replace(layer, totals=each), turnover, sizes, sizes, no_deaths) for each in wanted]
        reached = np.array([each.reached.totals for each in found])
        surplus = np.triu(reached - wanted) / ends_per_tie
        over = surplus > 1e-9 * layer.totals.max()
        if not over.any():
            continue
        worst = np.unravel_index(surplus.argmax(), surplus.shape)
        row, g, h = worst
        caveat = "" if layer.law is None and turnover.bands is None else _ROUGH
        when = f" of time {list(levels)[row]:g}" if dated else ""
        notice(
            f"{_subject(process, layer)} between {quoted(process.groups[g])} and {quoted(process.groups[h])} will "
            f"exceed their target{when}, since people who change group bring more of them than end. With none "
            f"forming they settle at about {reached[worst] / sizes[g]:.3g} for each person in "
            f"{quoted(process.groups[g])}, not {wanted[worst] / sizes[g]:.3g}.{_likewise(int(over.any(axis=0).sum()))}"
            f"{caveat}"
        )


def _subject(process: TieProcess, layer: LayerRates) -> str:
    return "Ties" if len(process.layers) == 1 else f"In {quoted(layer.name)}, ties"


def _likewise(pairs: int) -> str:
    return f" The like holds for {counted(pairs - 1, 'other pair')} of groups." if pairs > 1 else ""
