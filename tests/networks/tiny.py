"""Models of so few people that every network can be listed."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import stats

import selmix as sx
from selmix.networks.ergm.model import NetworkModel, sampler_of
from tests.networks.support import one_group, shares
from tests.support import matrix, table


def two_sides(degrees, **options):
    m = sx.MixingMatrix(table([[1.5], [0.7]], "ab", "x"), {"m:a": 2, "m:b": 1, "f:x": 3}, ("m", "f"))
    return sx.network_model(m, degrees, **options)


TINY = {
    "one population": lambda: sx.network_model(one_group(5, 1.2), shares(a={1: 0.5})),
    "two sides": lambda: two_sides(shares(**{"m:a": {1: 0.55}, "f:x": {0: 0.35}})),
    "mixed, with a cap": lambda: sx.network_model(matrix([[1.0, 1.1], [1.1, 0.6]], [3, 2]), shares(a={0: 0.3, 1: 0.7})),
    "a gap": lambda: sx.network_model(one_group(5, 1.2), shares(a={1: 0.0})),
    "independent": lambda: sx.network_model(one_group(4, 1.2)),
    "extras": lambda: sx.network_model(one_group(5, 1.6), targets={"three_paths": 4.2, "four_cycles": 0.5}),
}
ALSO_BY_PAIRING = ("one population", "two sides", "mixed, with a cap")
"""These are drawn by Metropolis steps, but could be by pairing."""


def drawn_otherwise(model, **changes):
    """The same model, with another method or number of steps."""
    return NetworkModel(replace(sampler_of(model), **changes), None, None)


def assert_follows_enumeration(model, graphs, chances, draws):
    seen = Counter(tuple(sorted(map(tuple, model.draw(seed).edges.tolist()))) for seed in range(draws))
    observed = np.array([seen[graph] for graph in graphs])
    assert observed[chances > 0].sum() == draws
    # Neighbours in order of chance are pooled, so that every class is expected often enough.
    order = np.argsort(chances, kind="stable")
    pool = np.unique(np.cumsum(chances[order] * draws) // 20, return_inverse=True)[1]
    assert stats.chisquare(np.bincount(pool, observed[order]), np.bincount(pool, chances[order] * draws)).pvalue > 1e-3
