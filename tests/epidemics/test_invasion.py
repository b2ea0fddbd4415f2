import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize

import selmix as sx
from selmix.epidemics.invasion.chains import estimated_r0
from selmix.epidemics.population import make_population
from tests.networks.support import DEGREE_ONE, monogamous, one_group, printed_totals, shares
from tests.support import matrix, noticing, quietly, refusing, table

SIR = sx.Disease.sir(2.0, 1.0)


@pytest.fixture(scope="module")
def model():
    return sx.network_model(printed_totals(), DEGREE_ONE, 130_000)


def test_r0_on_fixed_ties_is_the_chance_of_passing_times_a_partners_other_partners():
    with quietly():
        model = sx.network_model(one_group(50_000, 2.2), shares(a=[0.1, 0.2, 0.3, 0.2, 0.2]))
    others = (0.3 * 2 + 0.2 * 6 + 0.2 * 12) / 2.2
    for contacts in (model, model.draw(1, fixed=True), sx.partnerships(model, np.inf)):
        assert (sx.r0(contacts, SIR), sx.r0(contacts, SIR).se) == (approx(others * 2 / 3), 0)
    assert sx.r0(model, sx.Disease.si(1.0)) == approx(others)
    with refusing("cannot go much beyond 1.909"):
        sx.with_r0(model, SIR, 2.5)


def test_r0_under_monogamy_counts_the_partners_who_come_after_the_source():
    sigma, partnered, tau, gamma = 2.0, 0.6, 5.0, 0.4
    rho = sigma * partnered / (1 - partnered)
    again = sigma / (sigma + gamma) * rho / (rho + gamma)
    p = sx.partnerships(monogamous(20_000, partnered), 1 / sigma)
    assert sx.r0(p, sx.Disease.sir(tau, gamma)) == approx(again / (1 - again) * tau / (tau + sigma + gamma))
    assert sx.r0(p, sx.Disease.si(tau)) == np.inf


def test_simulated_chains_agree_with_the_formula(model):
    once = sx.MixingMatrix(printed_totals().totals, printed_totals().sizes, ("male", "female"), "contacts")
    p = sx.partnerships({"main": sx.Layer(model, 0.7), "once": sx.Layer(once, 0, transmission=0.1)})
    disease = sx.Disease(
        ["S", "acute", "chronic", "R"],
        table([[0, 2.0], [1.0, 0]], ["male", "female"]),
        infectious={"acute": 4, "chronic": 1},
        transitions=[("acute", "chronic", 3.0), ("chronic", "R", {"male": 1.0, "female": 0.5})],
    )
    value, se = estimated_r0(make_population(p, disease, None), np.random.default_rng(1))
    assert sx.r0(p, disease) == approx(value, abs=4 * se)
    assert 0 < se < 0.01 * value


def test_with_reinfection_r0_is_one_where_the_pair_equations_are_at_their_threshold():
    p = sx.partnerships(monogamous(20_000, 0.7), 0.5, demography=sx.Demography("steady", 0.1))

    def growth(tau):
        late = sx.simulate(p, sx.Disease.sis(tau, 0.7), 1e-9, times=[15, 20], engine="pairs").overall_prevalence
        return np.log(late[20] / late[15])

    number = sx.r0(p, sx.Disease.sis(optimize.brentq(growth, 1, 10, xtol=1e-3), 0.7))
    assert number == approx(1, abs=4 * number.se)
    assert 0 < number.se < 0.01 and "±" in repr(number)


def test_a_clustered_network_is_not_given_the_formula():
    triangles = sx.Network(
        [[u + a, u + b] for u in range(0, 3000, 3) for a, b in ((0, 1), (0, 2), (1, 2))], ["a"] * 3000
    )
    with noticing("the largest has 3 people"):
        assert sx.r0(triangles, SIR) == 0


def households(size, count=1000):
    ties = [(size * h + i, size * h + j) for h in range(count) for i, j in itertools.combinations(range(size), 2)]
    return sx.Network(ties, ["a"] * (size * count))


def lines(size, count=1000):
    return sx.Network([(k, k + 1) for k in range(size * count) if (k + 1) % size], ["a"] * (size * count))


@pytest.mark.parametrize(("make", "size"), [(households, 4), (households, 10), (lines, 3), (lines, 10)])
def test_generations_cannot_grow_where_no_chain_can_pass_a_small_component(make, size):
    network = make(size)
    with noticing(f"the largest has {size} people"):
        number = sx.r0(network, SIR)
    assert (number, number.se) == (0, 0)
    found = sx.extinction(network, SIR)
    assert (found.chance, found.se) == (1, 0)
    with refusing("zero however high transmission is"):
        sx.with_r0(network, SIR, 0.3)


def test_among_couples_more_transmission_is_not_offered_as_a_remedy():
    assert sx.r0(households(2), SIR) == 0
    with refusing("zero however high transmission is"):
        sx.with_r0(monogamous(2000, 0.5), SIR, 1.5)


def test_a_sparse_draw_keeps_the_r0_of_its_model():
    network = sx.network_model(one_group(100_000, 0.6)).draw(1)
    assert sx.r0(network, SIR) == approx(0.6 * 2 / 3, rel=0.03)


def test_reinfection_inside_households_stays_below_one():
    network = households(10, 200)
    disease = sx.Disease.sis(2.0, 1.0)
    with noticing('only means "below one"'):
        assert 0 < sx.r0(network, disease) < 1
    with refusing("stays below one"):
        sx.with_r0(network, disease, 1.2)


def test_on_a_clustered_network_a_number_below_the_threshold_comes_with_a_notice():
    ring = sx.Network([(k, (k + step) % 3000) for k in range(3000) for step in (1, 2)], ["a"] * 3000)
    with noticing('only means "below one"'):
        assert 0 < sx.r0(ring, sx.Disease.sir(0.5, 1.0)) < 1


def test_an_argument_that_can_have_no_effect_draws_a_notice():
    m = one_group(1000, 3.0)
    lasting = sx.partnerships(sx.network_model(m), 1.0)
    for contacts in (m, lasting):
        with noticing("at=5 has no effect"):
            assert sx.r0(contacts, SIR, at=5) == sx.r0(contacts, SIR)
    for function in (sx.threshold, sx.extinction):
        with noticing("at=5 has no effect"):
            function(m, SIR, at=5)
    with noticing("at=5 has no effect"):
        sx.with_r0(m, sx.Disease.sir(0.1, 1.0), 1.5, at=5)
    for option in ("introductions", "size"):
        with noticing("introductions and size have no effect"):
            sx.extinction(m, SIR, **{option: 50})
    with noticing("introductions has no effect"):
        sx.extinction(households(4), SIR, introductions=50)
    with noticing("size is 500", "reaches 100 people"):
        sx.extinction(sx.network_model(m).draw(1), SIR, introductions=50, size=500)


def test_transmission_is_set_from_r0_on_partnerships(model):
    p = sx.partnerships(model, 0.5)
    assert sx.r0(p, sx.with_r0(p, SIR, 1.2)) == approx(1.2)
    with noticing("set by simulation"):
        number = sx.r0(p, sx.with_r0(p, sx.Disease.sis(2.0, 1.0), 1.2), seed=5)
    assert number == approx(1.2, abs=4 * 2**0.5 * number.se)


def test_on_a_matrix_one_case_dies_out_as_a_branching_process_does():
    m = one_group(1000, 3.0)
    assert sx.extinction(m, sx.Disease.seir(1.0, 1.2, onset=1)).chance == approx(0.4)
    assert sx.extinction(m, sx.Disease.sir(0.3, 1.0)).chance == approx(1)
    assert sx.extinction(m, sx.Disease.si(0.3)).chance == approx(0, abs=1e-9)
    # Two sides with R of 4 one way and 1.5 the other.
    sides = sx.extinction(matrix([[0, 100], [100, 0]], [100, 100]), sx.Disease.sir(table([[0, 4], [1.5, 0]]), 1))
    assert sides.by_group["chance"].tolist() == approx([2.5 / (1.5 * 5), 5 / (4 * 2.5)])


@pytest.mark.parametrize("drawn", [False, True])
def test_on_poisson_ties_one_case_dies_out_as_theory_says(drawn):
    def ending(q):
        return integrate.quad(lambda t: np.exp(-t - 3 * (1 - np.exp(-2 * t)) * (1 - q)), 0, np.inf)[0] - q

    model = sx.network_model(one_group(30_000, 3.0))
    found = sx.extinction(
        model.draw(1) if drawn else model, sx.Disease.sir(2.0, 0.6, 0.4), introductions=4000, size=100
    )
    assert found.chance == approx(optimize.brentq(ending, 0, 0.9), abs=4 * found.se)


def test_reinfection_inside_small_clusters_is_no_large_outbreak():
    assert (
        sx.extinction(sx.network_model(one_group(5000, 0.5)), sx.Disease.sis(10, 1), introductions=300, size=100).chance
        == 1
    )
