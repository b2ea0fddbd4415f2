"""The draws' law, against enumeration and closed forms."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import selmix as sx
from selmix.networks.ergm.model import NetworkModel
from selmix.networks.ergm.stub_weights import stub_weights
from selmix.networks.kernels.pairing import shuffle
from tests.networks.support import DEGREE_ONE, assert_centred, enumerated, one_group, printed_totals, shares
from tests.support import matrix, noticing, quietly, table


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


def assert_follows_enumeration(model, graphs, chances, draws=6000):
    seen = Counter(tuple(sorted(map(tuple, model.draw(seed).edges.tolist()))) for seed in range(draws))
    observed = np.array([seen[graph] for graph in graphs])
    assert observed[chances > 0].sum() == draws
    # Neighbours in order of chance are pooled, so that every class is expected often enough.
    order = np.argsort(chances, kind="stable")
    pool = np.unique(np.cumsum(chances[order] * draws) // 20, return_inverse=True)[1]
    assert stats.chisquare(np.bincount(pool, observed[order]), np.bincount(pool, chances[order] * draws)).pvalue > 1e-3


@pytest.mark.parametrize("name", TINY)
def test_tiny_models_have_their_targets_and_their_draws_follow_the_law(name):
    with quietly():
        model = TINY[name]()
    graphs, counts, chances = enumerated(model)
    assert chances @ counts[model.targets.index].to_numpy() == approx(model.targets.to_numpy(), abs=0.02, rel=0.01)
    assert_follows_enumeration(model, graphs, chances)
    if name in ("one population", "two sides", "mixed, with a cap"):
        assert_follows_enumeration(NetworkModel(replace(model._sampler, method="pairing"), None, None), graphs, chances)


def test_the_law_of_a_groups_stubs_is_poisson_without_degree_terms():
    for people in (20, 5_000, 10**8):
        lowest, weights = stub_weights(-special.gammaln(np.arange(1, 41)), people, 0.7 * people, 12 * np.sqrt(people))
        kept = np.arange(len(weights))[lowest + np.arange(len(weights)) < 0.7 * people + 12 * np.sqrt(people)]
        assert np.diff(weights[kept]) == approx(np.log(people), abs=1e-4)


def test_the_coefficients_for_degree_one_targets():
    found = sx.network_model(printed_totals(), DEGREE_ONE, people=13_049).coefficients
    assert found["estimate"].tolist() == approx(
        [-7.719, -11.418, -12.417, -10.382, 0.501, 0.881, 1.398, 2.227], abs=1.5e-3
    )
    assert found["se"].isna().all()


def test_counts_vary_as_the_model_says():
    """In an exponential family, a statistic's variance is the slope of its mean in its coefficient."""
    model = sx.network_model(one_group(4000, 0.8), shares(a={1: 0.5}))
    draws = model.simulate(3000, seed=1)
    assert_centred(model, draws)
    nudged = [sx.network_model(one_group(4000, 0.8 + a), shares(a={1: 0.5 + b})) for a, b in ((1e-5, 0), (0, 1e-5))]
    means, thetas = (
        np.array([get(each) - get(model) for each in nudged])
        for get in (lambda m: m.targets, lambda m: m.coefficients["estimate"])
    )
    expected = np.linalg.solve(thetas, means)
    errors = np.sqrt((np.outer(expected.diagonal(), expected.diagonal()) + expected**2) / len(draws))
    assert (np.abs(draws[model.targets.index].cov().to_numpy() - expected) < 4 * errors).all()
    assert abs(draws["ties"].autocorr()) < 4 / np.sqrt(3000)


@pytest.mark.parametrize(
    ("people", "mean", "degrees"),
    [(2000, 0.1, {1: 0.095}), (1000, 0.3, {}), (200, 6, {0: 0.02, 6: 0.22}), (50_000, 30, {30: 0.1})],
)
def test_sparse_and_dense_populations_are_centred(people, mean, degrees):
    model = sx.network_model(one_group(people, mean), shares(a=degrees) if degrees else None)
    if people > 10_000:
        network = model.draw(1)
        assert sx.Network(network.edges, network.groups).degrees.at[30, "a"] == approx(
            0.1, abs=4 * np.sqrt(0.09 / people)
        )
        assert len(network.edges) == approx(750_000, abs=4 * np.sqrt(750_000))
    else:
        assert_centred(model, model.simulate(300, seed=2))


def test_pair_counts_need_64_bits():
    model = sx.network_model(one_group(100_000, 99_999 * special.expit(-10)))
    assert model.coefficients["estimate"].item() == approx(-10)
    assert len(model.draw(1).edges) == approx(226_987, abs=4 * 476)


def test_an_empty_cell_and_a_share_of_zero_never_occur():
    model = sx.network_model(matrix([[900, 800], [800, 0]], [1000, 1000]), shares(a={0: 0.0, 3: 0.0}))
    draws = model.simulate(300, seed=1)
    assert not draws[["mixing[b, b]", "degree[a, 0]", "degree[a, 3]"]].any(axis=None)
    assert draws["degree[a, 4]"].any()
    assert model.coefficients.at["degree[a, 3]", "estimate"] == -np.inf
    assert_centred(model, draws)


def test_where_everybody_has_one_partner_only_the_mixing_varies():
    m = sx.MixingMatrix(table([[700, 300], [300, 700]]), dict.fromkeys(["m:a", "m:b", "f:a", "f:b"], 1000), ("m", "f"))
    with noticing("capped at 1"):
        model = sx.network_model(m, shares(**{name: {1: 1.0} for name in m.groups}))
    draws = model.simulate(2000, seed=1)
    law = stats.nchypergeom_fisher(2000, 1000, 1000, 49 / 9)
    assert (draws["ties"] == 2000).all()
    assert draws["mixing[m:a, f:a]"].mean() == approx(law.mean(), abs=4 * law.std() / np.sqrt(2000))
    assert draws["mixing[m:a, f:a]"].std() == approx(law.std(), rel=4 / np.sqrt(4000))


@pytest.mark.parametrize("degrees", [None, DEGREE_ONE])
def test_counts_can_be_fixed_at_their_targets(degrees):
    model = sx.network_model(printed_totals(), degrees, people=13_049)
    draws = model.simulate(5, seed=1, fixed=True)
    assert (draws[model.targets.index] - model.targets).abs().max(axis=None) < 1
    assert draws["three_paths"].nunique() > 1


def test_shuffling_in_pieces_makes_every_order_equally_likely():
    rng, orders = np.random.default_rng(1), Counter()
    for _ in range(6000):
        shuffle(values := np.arange(4, dtype=np.int32), 2, rng)
        orders[tuple(values)] += 1
    assert len(orders) == 24
    assert stats.chisquare(list(orders.values())).pvalue > 1e-3


def test_degrees_too_spread_out_for_the_model_hold_the_ties():
    with noticing("degenerate"):
        model = sx.network_model(one_group(300, 1.5), shares(a=[0.4, 0.4, 0.1]))
    draws = model.simulate(400, seed=1)
    assert (model.remedy, set(draws["ties"])) == ("ties held", {225})
    assert_centred(model, draws)


def test_a_few_hubs_with_very_many_partners():
    m = sx.MixingMatrix(table([[4000]]), {"hub:a": 5, "client:a": 5000}, ("hub", "client"))
    with noticing("capped at 1"):
        model = sx.network_model(m, shares(**{"client:a": [0.2, 0.8]}))
    assert_centred(model, model.simulate(200, seed=1))


def test_a_complete_graph_and_a_dense_gap_can_be_drawn():
    assert len(sx.network_model(one_group(10, 9)).draw(1).edges) == 45
    with noticing("held"):
        assert set(sx.network_model(one_group(200, 5), shares(a={0: 0.5, 10: 0.5})).draw(1).degree) == {0, 10}
