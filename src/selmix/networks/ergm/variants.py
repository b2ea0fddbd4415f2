"""Models that differ from a fitted one in one respect, to compare it with."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import silently
from selmix.core.matrix import MixingMatrix
from selmix.mixing.schemes.proportionate import proportionate
from selmix.networks.ergm.fitting import network_model
from selmix.networks.ergm.model import NetworkModel, sampler_of

_PASSING = 0.005
"""The share kept at each degree that people need only pass through."""


def mixing_proportionately(model: NetworkModel) -> NetworkModel:
    """The same degrees, with no preferences."""
    laws = sampler_of(model).targets.degrees
    shares = [np.where(law.targeted, law.shares, np.nan) for law in laws]
    return _refitted(model, proportionate(_matrix_of(model)), shares)


def least_concurrent(model: NetworkModel) -> NetworkModel:
    """The same ties, shared out as evenly as can be, which makes a partner's other partners fewest."""
    targets = sampler_of(model).targets
    shares = [_evenest_shares(mean) for mean in ratio(targets.stubs, targets.sizes)]
    return _refitted(model, _matrix_of(model), shares)


def _matrix_of(model: NetworkModel) -> MixingMatrix:
    targets = sampler_of(model).targets
    groups = list(targets.groups)
    return MixingMatrix(pd.DataFrame(targets.totals, groups, groups), model.sizes, kind="ties")


def _refitted(model: NetworkModel, matrix: MixingMatrix, shares: list[Floats]) -> NetworkModel:
    groups = sampler_of(model).targets.groups
    table = pd.DataFrame({name: pd.Series(own) for name, own in zip(groups, shares, strict=True)})
    with silently():
        return network_model(matrix, table)


def _evenest_shares(mean: float) -> Floats:
    """Nearly everybody has one of the two degrees around the mean. Ties end one at a time, so a few have each lower."""
    floor, share_above = divmod(mean, 1)
    shortfalls = np.arange(floor, 0, -1)
    passing = min(_PASSING, (1 - share_above) / (2 * (shortfalls + 1).sum() + 1))
    share_above += passing * shortfalls.sum()
    share_at_floor = 1 - passing * len(shortfalls) - share_above
    return np.r_[np.full(len(shortfalls), passing), share_at_floor, share_above]
