"""A given network as a fixed layer, against the equations of Ball, Mollison and Scalia-Tomba."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, optimize, special

import selmix as sx
from tests.networks.support import one_group
from tests.support import refusing

SIR = sx.Disease.sir(1.0, 1.0)


def cliques(households, size):
    pairs = np.array(list(itertools.combinations(range(size), 2)))
    return (size * np.arange(households)[:, None, None] + pairs).reshape(-1, 2)


def with_households(households, size):
    people = households * size
    home = sx.Network(cliques(households, size), ["a"] * people)
    outside = sx.Layer(one_group(people, 2.0, kind="contacts"), 0, transmission=0.5)
    return sx.partnerships({"home": sx.Layer(home, np.inf), "outside": outside})


def further_cases(susceptible, infected):
    """The law of the final size in one household, by Ball's triangular equations, with both rates at one."""
    k = np.arange(susceptible + 1)
    escape = 1 / (1 + susceptible - k)
    equations = special.comb(susceptible - k, k[:, None] - k) / escape[:, None] ** (k + infected)
    return linalg.solve_triangular(equations, special.comb(susceptible, k), lower=True)


def final_size(size, initial):
    def gap(share):
        escape = (1 - initial) * np.exp(-share)
        cases = 0.0
        for a in range(1, size + 1):
            chance = special.comb(size, a) * (1 - escape) ** a * escape ** (size - a)
            cases += chance * (a + further_cases(size - a, a) @ np.arange(size - a + 1))
        return cases / size - share

    return optimize.brentq(gap, 0.01, 1)


@pytest.mark.parametrize("size", [2, 4])
def test_the_final_size_is_the_closed_forms(size):
    assert final_size(2, 0.002) == approx(0.5402, abs=5e-5)
    runs = sx.simulate(with_households(40_000 // size, size), SIR, 0.002, until=45, runs=6, seed=1).runs["final_size"]
    assert runs.mean() == approx(final_size(size, 0.002), abs=4 * runs.sem())
    assert runs.sem() < 0.006


def test_r0_with_households_of_two():
    found = sx.r0(with_households(500, 2), SIR)
    assert found == approx((1 + 3**0.5) / 2, abs=4 * found.se)
    assert found.se < 0.015


def test_a_chain_dies_out_as_the_households_do():
    """Each infected household starts others while any of its members is infectious."""

    def gap(chance):
        value = {(s, 0): 1.0 for s in range(4)}
        for s, i in itertools.product(range(4), range(1, 5)):
            value[s, i] = (s * value.get((s - 1, i + 1), 0) + value[s, i - 1]) / (s + 2 - chance)
        return value[3, 1] - chance

    found = sx.extinction(with_households(500, 4), SIR, size=200, introductions=4000)
    assert found.chance == approx(optimize.brentq(gap, 0, 0.9), abs=4 * found.se)


def test_people_keep_the_networks_order_and_ids():
    groups = {f"p{k}": "ba"[k % 2] for k in range(400)}
    home = sx.Network([(f"p{k}", f"p{k + 1}") for k in range(0, 400, 2)], groups)
    within_a = sx.assume("preferred", {"a": 200, "b": 200}, {"a": 1.0, "b": 0.0}, h=1, kind="ties")
    p = sx.partnerships({"other": sx.Layer(sx.network_model(within_a), 1), "home": sx.Layer(home, np.inf)})
    out = sx.simulate(p, SIR, 0.1, until=5, tree=True, spells=True, seed=1)
    history = out.history()
    assert sorted(history.at(5, "home").edges.tolist()) == home.edges.tolist()
    assert (history.at(0, "other").edges % 2 == 1).all()
    assert (out.tree["person"].map(groups) == out.tree["group"]).all()
    assert history.diagnostics.at[("home", "ties"), "mean"] == 200


def test_what_a_given_network_cannot_do_is_refused():
    ring = sx.Network([(k, (k + 1) % 2000) for k in range(2000)], ["a"] * 2000)
    once = one_group(2000, 1, kind="contacts")
    with refusing("keeps its ties"):
        sx.Layer(ring, 10)
    with refusing("separate clusters", "2,000"):
        sx.r0(sx.partnerships({"ring": sx.Layer(ring, np.inf), "once": sx.Layer(once, 0)}), SIR)
    with refusing("which is a given network"):
        sx.partnerships({"ring": sx.Layer(ring, np.inf), "once": sx.Layer(once, 0, given={"ring": 2})})
    with refusing("same people in the same order"):
        sx.partnerships({"a": sx.Layer(ring, np.inf), "b": sx.Layer(sx.Network([(0, 1)], ["a"] * 3), np.inf)})
