"""The rates that keep a layer at its targets while people come, go and move.

Both corrections set a flow in to equal the flows out, in a large population: of ties for each pair of groups, and
of people past each degree. Where movers bring a pair of groups more ties than end there, none form and the pair has a
surplus. Movers carry that on to other pairs, and it takes up partners, so both corrections count it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.demography import Turnover
from selmix.core.errors import counted, notice, quoted
from selmix.mixing.projection import opportunity
from selmix.networks.layers.process import Process, Stratum

_MOST_SWEEPS = 5_000
_MOST_STEPS = 200
_FULLEST = 0.99
"""The share of the room below a group's cap that a surplus is taken to fill at most, which keeps formation finite."""


class Tuned(NamedTuple):
    renewal: Floats
    """By pair of groups: what takes the place of 1 / D in the rate of forming ties."""
    bias: Floats
    """Group by degree: a factor on the weights, with a mean of one over the ties that form."""
    forming: Floats
    """By pair of groups: the tie ends that form per unit time, at the starting sizes."""
    reached: Stratum
    """The layer with its surplus ties, and the degree shares that go with them."""


def separation(layer: Stratum, turnover: Turnover) -> Floats:
    """The rate at which ties end with both people still there."""
    if layer.one_off:
        return np.zeros(layer.totals.shape)
    return np.maximum(layer.turning - np.add.outer(turnover.exit, turnover.exit), 0)


def tuned(
    layer: Stratum, turnover: Turnover, start: Floats, sizes: Floats, deaths: Floats, elapsed: float = np.inf
) -> Tuned:
    """The rates that hold a layer at its totals, or as near to them as movers allow.

    Args:
        layer: With the totals and degree shares that are wanted at this moment, as `process_at` gives them.
        start, sizes: The groups' sizes at the start, and now.
        deaths: Each group's present rate of dying from a disease.
        elapsed: The time since the run started with no surplus.
    """
    if layer.one_off or not (turnover.active or deaths.any()):
        return Tuned(layer.turning, np.ones(layer.weights.shape), layer.totals * layer.turning, layer)
    arriving = ratio(turnover.moves.T * sizes, sizes[:, None])
    joining = ratio(turnover.entry, sizes) + arriving.sum(axis=1)
    leaving = turnover.exit + deaths
    parting = separation(layer, turnover)
    growth = float(ratio(turnover.entry.sum() - leaving @ sizes, sizes.sum()))
    replacement = np.where(layer.turning > 0, parting + np.add.outer(joining, joining) - growth, 0.0)

    scale = ratio(opportunity(sizes), opportunity(start))
    wanted = layer.totals * scale
    surplus = _surplus(wanted, replacement, turnover.moves)
    if np.isfinite(elapsed):
        surplus *= -np.expm1(-np.maximum(replacement, 0) * elapsed)
    renewal = np.maximum(replacement - ratio(_carried(wanted + surplus, turnover.moves), wanted), 0)
    reached, scarcity = _with_surplus(layer, ratio(surplus, scale), start)
    bias = _bias(reached, parting + leaving, joining, arriving)
    return Tuned(renewal * np.outer(scarcity, scarcity), bias, layer.totals * renewal, reached)


def _carried(totals: Floats, moves: Floats) -> Floats:
    """The tie ends that movers bring to each pair of groups, per unit time."""
    return moves.T @ totals + totals @ moves


def _surplus(wanted: Floats, replacement: Floats, moves: Floats) -> Floats:
    """By how much each pair of groups settles above what is wanted, although no ties form there.

    It is the least solution of totals = max(wanted, carried(totals) / replacement), which sweeps reach from below.
    """
    if not moves.any():
        return np.zeros(wanted.shape)
    lifetime = ratio(1.0, np.maximum(replacement, 0))
    totals = wanted
    for _ in range(_MOST_SWEEPS):
        before = totals
        totals = np.maximum(wanted, _carried(before, moves) * lifetime)
        # A population that grows faster than its ties end has no such solution.
        if (totals - before).max() <= 1e-12 * wanted.max() or totals.max() > 1e6 * wanted.max():
            break
    return totals - wanted


def _with_surplus(layer: Stratum, surplus: Floats, sizes: Floats) -> tuple[Stratum, Floats]:
    """The layer with these further ties while δ holds; and by group, the factor by which its total weight falls."""
    if not surplus.any():
        return layer, np.ones(len(sizes))
    degrees = np.arange(layer.shares.shape[1])
    before = layer.shares @ degrees
    room = np.where(layer.shares > 0, degrees, 0).max(axis=1) - before
    means = before + np.minimum(ratio(surplus.sum(axis=1), sizes), _FULLEST * room)
    shares, tilts = _tilted(layer.shares, means)
    scarcity = np.ones(len(sizes))
    if not layer.held:
        scarcity = np.where(means > 0, np.exp(tilts) * ratio(before, means), 1.0)
    return replace(layer, totals=layer.totals + surplus, shares=shares), scarcity


def _tilted(shares: Floats, means: Floats) -> tuple[Floats, Floats]:
    """Each group's shares times exp(θ k), with θ such that they have its mean; and each θ.

    Newton's steps serve all groups at once, since a run is tuned many thousands of times.
    """
    degrees = np.arange(shares.shape[1])
    with np.errstate(divide="ignore"):
        logs = np.log(shares)
    tilts = np.zeros(len(means))
    longest = 1.0
    for _ in range(_MOST_STEPS):
        exponents = logs + tilts[:, None] * degrees
        shares = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
        present = shares @ degrees
        steps = (means - present) / np.maximum(shares @ degrees**2 - present**2, 1e-12)
        if np.abs(means - present).max() < 1e-11:
            break
        tilts += np.clip(steps, -longest, longest)
        # Steps of one length could go back and forth for ever.
        longest *= 0.95
    return shares, tilts


def _bias(layer: Stratum, ending: Floats, joining: Floats, arriving: Floats) -> Floats:
    """`ending` is the rate at which the row's people lose a tie with the column's, while they themselves stay."""
    losing = ratio((layer.totals * ending).sum(axis=1), layer.totals.sum(axis=1))
    ends = np.roll(layer.shares * np.arange(layer.shares.shape[1]), -1, axis=1)
    above = np.roll(np.cumsum(layer.shares[:, ::-1], axis=1)[:, ::-1], -1, axis=1)
    above[:, -1] = 0
    rising = np.maximum(losing[:, None] * ends + joining[:, None] * above - arriving @ above, 0)
    bias = ratio(rising, ends) * ratio(ends.sum(axis=1), rising.sum(axis=1))[:, None]
    return np.where((ends > 0) & rising.any(axis=1, keepdims=True), bias, 1.0)


def check_turnover(process: Process, turnover: Turnover) -> None:
    """Say where turnover does not let the durations or the caps hold."""
    groups = process.groups
    for layer in process.strata:
        if layer.one_off:
            continue
        ties = _subject(process, layer)
        _notice_short_ties(process, layer, turnover)
        if (turnover.entry.any() or turnover.exit.any()) and (layer.tied & (layer.turning == 0)).any():
            notice(
                f"{ties} that never end do not form either, so newcomers have none of them, and those of people who "
                "leave are not replaced."
            )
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
    if (unknown := (process.sizes == 0) & (turnover.entry + turnover.moves.sum(axis=0) > 0)).any():
        notice(f"{quoted(groups[int(unknown.argmax())])} starts empty, so those who join it form no ties.")


def _notice_short_ties(process: Process, layer: Stratum, turnover: Turnover) -> None:
    exits = np.add.outer(turnover.exit, turnover.exit)
    excess = np.triu(layer.tied) * ratio(exits, layer.turning)
    short = excess > 1 + 1e-9
    if short.any():
        g, h = np.unravel_index(excess.argmax(), excess.shape)
        notice(
            f"{_subject(process, layer)} between {quoted(process.groups[g])} and {quoted(process.groups[h])} will "
            f"last {1 / exits[g, h]:.4g} on average, not {layer.durations[g, h]:.4g}, since exits alone end them that "
            f"soon.{_likewise(int(short.sum()))} They form faster to make up for it."
        )


def check_surplus(process: Process, turnover: Turnover, levels: dict[float, Floats], *, dated: bool) -> None:
    """Say where movers keep ties above their targets, and at what level, for the worst pair of each layer.

    `levels` has the factors on each layer's ties, by time. If `dated`, the notice names the time.
    """
    if not levels or not turnover.moves.any():
        return
    sizes = process.sizes.astype(float)
    ends_per_tie = 1 + np.eye(len(sizes))
    for index, layer in enumerate(process.strata):
        wanted = np.array([layer.totals * level[index] for level in levels.values()])
        found = [tuned(replace(layer, totals=each), turnover, sizes, sizes, np.zeros(len(sizes))) for each in wanted]
        reached = np.array([each.reached.totals for each in found])
        surplus = np.triu(reached - wanted) / ends_per_tie
        over = surplus > 1e-9 * layer.totals.max()
        if not over.any():
            continue
        worst = np.unravel_index(surplus.argmax(), surplus.shape)
        row, g, h = worst
        when = f" of time {list(levels)[row]:g}" if dated else ""
        notice(
            f"{_subject(process, layer)} between {quoted(process.groups[g])} and {quoted(process.groups[h])} will "
            f"exceed their target{when}, since people who change group bring more of them than end. With none "
            f"forming they settle at about {reached[worst] / sizes[g]:.3g} for each person in "
            f"{quoted(process.groups[g])}, not {wanted[worst] / sizes[g]:.3g}.{_likewise(int(over.any(axis=0).sum()))}"
        )


def _subject(process: Process, layer: Stratum) -> str:
    return "Ties" if len(process.strata) == 1 else f"In {quoted(layer.name)}, ties"


def _likewise(pairs: int) -> str:
    return f" The like holds for {counted(pairs - 1, 'other pair')} of groups." if pairs > 1 else ""
