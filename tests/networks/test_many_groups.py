"""Hundreds of groups, whose cells hold about one tie each."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import linalg, stats

import selmix as sx
from selmix.networks.ergm import fitting
from selmix.networks.ergm.model import sampler_of
from tests.networks.support import many_groups, shares
from tests.support import matrix, noticing, refusing


def for_each_group(m, by_degree):
    return pd.DataFrame(dict.fromkeys(m.groups, by_degree))


def test_225_groups_are_fitted_with_one_notice_and_vary_as_they_should():
    m = many_groups(225, 225 * 444, 0.4, within=0)
    with noticing("and 217 more leave no room for higher degrees, so their degrees are capped at 2"):
        model = sx.network_model(m, for_each_group(m, {0: 0.61, 1: 0.38, 2: 0.01}))
    networks = [model.draw(seed) for seed in range(10)]
    people = np.mean([np.bincount(network.degree) for network in networks], axis=0)
    expected = 99_900 * np.array([0.61, 0.38, 0.01])
    assert (np.abs(people - expected) < 4 * np.sqrt(expected / 10)).all()
    # With ties spread so widely, a cell's are Poisson, and a group's stubs are a sum of independent degrees.
    between = np.concatenate([network.matrix.totals.to_numpy()[np.triu_indices(225, 1)] for network in networks])
    assert np.bincount(between.astype(int))[:4] / len(between) == approx(
        stats.poisson.pmf(range(4), 177.6 / 225), abs=4e-3
    )
    stubs = np.concatenate([network.matrix.totals.sum(axis=1) for network in networks])
    assert stubs.var() == approx(444 * 0.26, rel=4 * np.sqrt(2 / len(stubs)))


@pytest.mark.parametrize("within", [0, 900])
def test_the_spread_of_the_ties_is_that_of_their_whole_precision_matrix(within):
    m = matrix([[within, 0, 700, 200], [0, 0, 300, 800], [700, 300, 0, 0], [200, 800, 0, 0]], [1500, 1000, 900, 1200])
    approximation = sampler_of(sx.network_model(m, shares(a={1: 0.45}, c={0: 0.4}, d={1: 0.7}))).approximation
    targets = approximation.targets
    ends = targets.ends.toarray()
    in_stubs = 1 / (targets.sizes * [law.variance for law in targets.degrees]) - 1 / targets.stubs
    precision = np.diag(1 / targets.ties) + ends.T @ np.diag(in_stubs) @ ends
    covariance = np.linalg.inv(precision)
    spread = approximation.spread
    assert spread.covariance() == approx(covariance)
    assert spread.stub_variances == approx((ends @ covariance @ ends.T).diagonal())
    assert spread.stability == approx(min(1, linalg.eigvalsh(precision, np.diag(1 / targets.ties))[0]))
    rng = np.random.default_rng(1)
    rough = np.array([spread.rough_draw(rng) for _ in range(3000)])
    assert rough.var(axis=0) == approx(covariance.diagonal(), rel=4 * np.sqrt(2 / 3000))


@pytest.mark.parametrize("degrees", [None, {1: 0.3}])
def test_fixed_counts_keep_the_ties_of_cells_that_have_less_than_half_a_tie(degrees):
    m = many_groups(80, 80 * 800, 0.8, within=0.96)
    network = sx.network_model(m, degrees).draw(1, fixed=True)
    if degrees:
        assert (network.degree == 1).sum() == approx(0.3 * 64_000, abs=2)
    assert (network.matrix.totals - m.totals).abs().max(axis=None) <= 2
    between = network.matrix.totals.sum(axis=1) - np.diag(network.matrix.totals)
    assert between.to_numpy() == approx(79 * 0.32, abs=3)


def test_independent_ties_in_many_small_cells_fall_on_every_pair_alike():
    model = sx.network_model(many_groups(8, 64, 3.0, within=0))
    seen = np.zeros((64, 64))
    for seed in range(1000):
        network = model.draw(seed)
        seen += network.to_scipy().toarray()
    assert sx.Network(network.edges, network.groups).edges.tolist() == network.edges.tolist()
    u, v = np.triu_indices(64, 1)
    chances = np.where(u // 8 == v // 8, 3 / 56, 3 / 64)
    squares = (seen[u, v] - 1000 * chances) ** 2 / (1000 * chances * (1 - chances))
    assert 1e-3 < stats.chi2.sf(squares.sum(), len(u)) < 1 - 1e-3


def test_small_groups_that_are_too_many_to_refine_are_named():
    with noticing("few ties in 'g0', 'g1', 'g2' and 77 more"):
        model = sx.network_model(many_groups(80, 8000, 0.8, within=0.9), {1: 0.5})
    assert len(model.draw(1).edges) == approx(3200, abs=4 * np.sqrt(3200))


def test_too_many_cells_are_refused(monkeypatch):
    m = many_groups(80, 80_000, 0.8, within=0)
    with refusing("'three_paths' as a target, at most 3,000 pairs"):
        sx.network_model(m, targets={"three_paths": 100})
    monkeypatch.setattr(fitting, "CELLS", fitting.CELLS._replace(most=1000))
    with refusing("more than 1,000 pairs of groups", "Merge groups"):
        sx.network_model(m, {1: 0.5})
