"""Models that differ from a fitted one in one respect, to compare it with."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import listening
from selmix.core.matrix import MixingMatrix
from selmix.mixing.schemes import proportionate
from selmix.networks.ergm.fitting import network_model
from selmix.networks.ergm.model import NetworkModel

_PASSING = 0.005
"""The share kept at each degree that people need only pass through."""


def matrix_of(model: NetworkModel) -> MixingMatrix:
    groups = list(model._targets.groups)
    return MixingMatrix(pd.DataFrame(model._targets.totals, groups, groups), model.sizes, kind="ties")


def _refitted(model: NetworkModel, matrix: MixingMatrix, shares: list[Floats]) -> NetworkModel:
    table = pd.DataFrame({name: pd.Series(each) for name, each in zip(model._targets.groups, shares, strict=True)})
    with listening(lambda message: None):
        return network_model(matrix, table)


def mixing_proportionately(model: NetworkModel) -> NetworkModel:
    """The same degrees, with no preferences."""
    shares = [np.where(law.targeted, law.shares, np.nan) for law in model._targets.degrees]
    return _refitted(model, proportionate(matrix_of(model)), shares)


def least_concurrent(model: NetworkModel) -> NetworkModel:
    """The same ties, shared out as evenly as can be, which makes a partner's other partners fewest."""
    t = model._targets
    return _refitted(model, matrix_of(model), [_even(mean) for mean in ratio(t.stubs, t.sizes)])


def _even(mean: float) -> Floats:
    low, above = divmod(mean, 1)
    below = np.arange(low, 0, -1)
    passing = min(_PASSING, (1 - above) / (2 * (below + 1).sum() + 1))
    above += passing * below.sum()
    return np.r_[np.full(len(below), passing), 1 - passing * len(below) - above, above]
