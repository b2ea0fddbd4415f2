"""How a layer's weights depend on degrees in other layers, and which degrees then go together."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats, ratio

_RARE = 1e-9
_MOST_SWEEPS = 2000


class Dependence(NamedTuple):
    others: tuple[int, ...]
    factors: Floats
    """On a layer's weights: by group, own degree, and the degree in each of the others. The last of each stands for
    all higher ones too."""
    partnered: Floats | None = None
    """If lasting ties depend on one other layer in one direction. Group by own degree: the share with a tie there."""


def one_way(parent: int, factor: Floats, partnered: Floats) -> Dependence:
    """Each group's `factor` is for those with a tie in the parent layer. The factors of each own degree get a mean of
    one, so the layer keeps its shares."""
    means = 1 + (factor[:, None] - 1) * partnered
    factors = np.column_stack([np.ones(len(means)), factor])
    return Dependence((parent,), ratio(factors[:, None], means[:, :, None]), partnered)


def gain_rates(shares: Floats) -> Floats:
    """By degree, the rate of gaining a tie that keeps these shares when each tie ends at rate one."""
    k = np.arange(shares.shape[-1])
    return ratio(np.roll(shares * k, -1, axis=-1), shares)


def degree_generator(up: Floats) -> Floats:
    """Of one person's degree, which rises at these rates and falls by one for each tie."""
    flows = np.diag(up[:-1], 1) + np.diag(np.arange(1.0, len(up)), -1)
    return flows - np.diag(flows.sum(axis=1))


def without_rare_degrees(shares: Floats) -> Floats:
    """Without the degrees that are too high to matter."""
    return shares[: np.flatnonzero(shares > _RARE)[-1] + 1]


def partnered_shares(own: Floats, parent: Floats, pace: float, factor: float) -> Floats | None:
    """By own degree, the share with a tie in the parent layer, from the joint chain of the two degrees.

    `pace` is how fast the parent's ties end, over how fast the layer's own do. None if the shares cannot be kept.
    """
    width = len(own)
    own = without_rare_degrees(own)
    parent = without_rare_degrees(parent)
    factors = np.where(np.arange(len(parent)) > 0, factor, 1.0)
    switching = max(pace, 1e-6) * np.kron(degree_generator(gain_rates(parent)), np.eye(len(own)))
    joint = np.outer(parent, own)
    for _ in range(_MOST_SWEEPS):
        means = factors @ joint / joint.sum(axis=0)
        if not means.min() > 1e-7 * max(factor, 1):
            return None
        flows = switching.copy()
        for j, parent_factor in enumerate(factors):
            block = slice(j * len(own), (j + 1) * len(own))
            flows[block, block] += degree_generator(parent_factor * gain_rates(own) / means)
        # One balance equation is redundant, and gives way to the shares' sum.
        flows[:, 0] = 1
        joint = np.maximum(np.linalg.solve(flows.T, np.eye(len(flows))[0]), 1e-300).reshape(joint.shape)
        if np.abs(joint.sum(axis=0) - own / own.sum()).max() < 1e-6:
            return np.pad(1 - joint[0] / joint.sum(axis=0), (0, width - len(own)), mode="edge")
    return None
