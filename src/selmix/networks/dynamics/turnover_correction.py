"""The rates that keep a layer at its targets while people come, go and move.

Both corrections set a flow in to equal the flows out, in a large population: of ties for each pair of groups, and
of people past each degree. Where movers bring a pair of groups more ties than end there, none form and the pair has a
surplus. Movers carry that on to other pairs, and it takes up partners, so both corrections count it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.demography import Turnover
from selmix.mixing.projection import opportunity
from selmix.networks.dynamics.joint_correction import joint_biases
from selmix.networks.dynamics.separation import separation_rate
from selmix.networks.layers.construction import with_joint_degrees
from selmix.networks.layers.joint import tilted_jointly
from selmix.networks.layers.process import LayerRates, TieProcess

_MOST_SWEEPS = 5_000
_MOST_STEPS = 200
_FULLEST = 0.99
"""The share of the room below a group's cap that a surplus is taken to fill at most, which keeps formation finite."""


class CorrectedRates(NamedTuple):
    renewal: Floats
    """By pair of groups: what takes the place of 1 / D in the rate of forming ties."""
    bias: Floats
    """A factor on the weights, with a mean of one over the ties that form. It is by group and degree, and in a joint
    layer by the other degrees too."""
    forming: Floats
    """By pair of groups: the tie ends that form per unit time, at the starting sizes."""
    reached: LayerRates
    """The layer with its surplus ties, and the degree shares that go with them."""


def corrected_process(
    process: TieProcess,
    turnover: Turnover,
    sizes: Floats,
    deaths: Floats,
    elapsed: float = np.inf,
    excess: Sequence[Floats | float] = (),
) -> list[CorrectedRates]:
    """`corrected_rates` for every layer, with joint degrees kept as well. `excess` is by layer."""
    start = process.sizes.astype(float)
    corrected = [
        corrected_rates(layer, turnover, start, sizes, deaths, elapsed, excess[k] if excess else 0.0)
        for k, layer in enumerate(process.layers)
    ]
    if process.joint is None or not (turnover.active or deaths.any()):
        return corrected
    joint = reached_process(process, corrected).joint
    assert joint is not None
    losing = np.array([_losing(corrected[k].reached, turnover, deaths) for k in joint.layers])
    for k, bias in zip(joint.layers, joint_biases(joint, losing, *_joining(turnover, sizes)), strict=True):
        corrected[k] = corrected[k]._replace(bias=bias)
    return corrected


def reached_process(process: TieProcess, corrected: Sequence[CorrectedRates]) -> TieProcess:
    """With the surplus ties of every layer, and the degrees that go with them."""
    reached = replace(process, layers=tuple(each.reached for each in corrected))
    joint = process.joint
    if joint is None or all(reached.layers[k] is process.layers[k] for k in joint.layers):
        return reached
    shares = [reached.layers[k].shares for k in joint.layers]
    means = np.column_stack([each @ np.arange(each.shape[1]) for each in shares])
    return with_joint_degrees(reached, joint._replace(shares=tilted_jointly(joint.shares, means).shares))


def corrected_rates(
    layer: LayerRates,
    turnover: Turnover,
    start: Floats,
    sizes: Floats,
    deaths: Floats,
    elapsed: float = np.inf,
    excess: Floats | float = 0.0,
) -> CorrectedRates:
    """The rates that hold a layer at its totals, or as near to them as movers allow.

    Args:
        layer: With the totals and degree shares that are wanted at this moment, as `process_at` gives them.
        start, sizes: The groups' sizes at the start, and now.
        deaths: Each group's present rate of dying from a disease.
        elapsed: The time since the run started with no surplus.
        excess: By pair of groups, any further rate at which ties are seen to be lost.
    """
    if layer.one_off or not (turnover.active or deaths.any()):
        return CorrectedRates(
            layer.dissolution_rate, np.ones(layer.weights.shape), layer.totals * layer.dissolution_rate, layer
        )
    joining, arriving = _joining(turnover, sizes)
    parting = separation_rate(layer, turnover) + excess
    growth = float(ratio(turnover.arrivals(sizes).sum() - (turnover.exit + deaths) @ sizes, sizes.sum()))
    replacement = np.where(layer.dissolution_rate > 0, parting + np.add.outer(joining, joining) - growth, 0.0)

    scale = ratio(opportunity(sizes), opportunity(start))
    wanted = layer.totals * scale
    surplus = _surplus(wanted, replacement, turnover.moves)
    if np.isfinite(elapsed):
        surplus *= -np.expm1(-np.maximum(replacement, 0) * elapsed)
    renewal = np.maximum(replacement - ratio(carried(wanted + surplus, turnover.moves), wanted), 0)
    reached, scarcity = _with_surplus(layer, ratio(surplus, scale), start)
    bias = _bias(reached, _losing(reached, turnover, deaths), joining, arriving)
    return CorrectedRates(renewal * np.outer(scarcity, scarcity), bias, layer.totals * renewal, reached)


def _joining(turnover: Turnover, sizes: Floats) -> tuple[Floats, Floats]:
    """By group, those who enter or move in for each who is there; and the movers among them, by their origin."""
    arriving = ratio(turnover.moves.T * sizes, sizes[:, None])
    return ratio(turnover.arrivals(sizes), sizes) + arriving.sum(axis=1), arriving


def _losing(layer: LayerRates, turnover: Turnover, deaths: Floats) -> Floats:
    """By group, the rate at which people lose each tie while they themselves stay."""
    ending = separation_rate(layer, turnover) + (turnover.exit + deaths)
    return ratio((layer.totals * ending).sum(axis=1), layer.totals.sum(axis=1))


def carried(totals: Floats, moves: Floats) -> Floats:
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
        totals = np.maximum(wanted, carried(before, moves) * lifetime)
        # A population that grows faster than its ties end has no such solution.
        if (totals - before).max() <= 1e-12 * wanted.max() or totals.max() > 1e6 * wanted.max():
            break
    return totals - wanted


def _with_surplus(layer: LayerRates, surplus: Floats, sizes: Floats) -> tuple[LayerRates, Floats]:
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


def _bias(layer: LayerRates, losing: Floats, joining: Floats, arriving: Floats) -> Floats:
    ends = np.roll(layer.shares * np.arange(layer.shares.shape[1]), -1, axis=1)
    above = np.roll(np.cumsum(layer.shares[:, ::-1], axis=1)[:, ::-1], -1, axis=1)
    above[:, -1] = 0
    rising = np.maximum(losing[:, None] * ends + joining[:, None] * above - arriving @ above, 0)
    bias = ratio(rising, ends) * ratio(ends.sum(axis=1), rising.sum(axis=1))[:, None]
    return np.where((ends > 0) & rising.any(axis=1, keepdims=True), bias, 1.0)
