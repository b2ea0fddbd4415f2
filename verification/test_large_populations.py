"""Partnerships and epidemics among many people, against their targets and the equations that are their limits."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import selmix as sx
from tests.epidemics.test_among_people import assert_near
from tests.networks.runs import assert_on_target
from tests.networks.support import DEGREE_ONE, printed_totals, shares
from tests.support import matrix, quietly, table


def test_monogamy_by_group_follows_the_pair_equations_through_deaths_and_turnover():
    m = matrix([[4000, 1500], [1500, 4500]], [10_000, 10_000])
    with quietly():
        model = sx.network_model(m, shares(a=[0.45, 0.55], b=[0.4, 0.6]))
    demography = sx.Demography({"a": 900}, 0.03, table([[0, 0.05], [0, 0]]))
    p = sx.partnerships(model, table([[0.3, 0.5], [0.5, 0.8]]), demography=demography)
    disease = sx.Disease.seir(table([[6, 2], [4, 5]]), 0.3, 0.1, onset=6, waning=0.5, external=0.002)
    exact = sx.simulate(p, disease, 0.05, times=[10], engine="pairs")
    out = sx.simulate(p, disease, 0.05, times=[10], runs=16, seed=1)
    expected = exact.to_frame().set_index(["group", "compartment"])["count"]
    for key, runs in out.to_frame().groupby(["group", "compartment"])["count"]:
        assert_near(runs, expected[key])
    assert out.who_infected_whom.to_numpy() == approx(exact.who_infected_whom.to_numpy(), rel=0.06)


def test_as_durations_shrink_the_epidemic_becomes_the_matrixs():
    m = matrix([[1800, 600], [600, 600]], [1800, 1200], kind="ties")
    disease = sx.Disease.sir(1.6, 1.0)
    limit = sx.simulate(m, disease, 0.05, 12).runs.at[0, "final_size"]
    model = sx.network_model(m)
    found = [sx.simulate(sx.partnerships(model, d), disease, 0.05, 12, runs=6, seed=1) for d in (1, 0.1, 0.01)]
    gaps = [limit - out.runs["final_size"].mean() for out in found]
    assert gaps[0] > 2 * gaps[1] > 4 * abs(gaps[2])
    assert abs(gaps[2]) < 0.025


def test_with_ties_that_movers_carry_r0_is_one_where_the_pair_equations_are_at_their_threshold():
    with quietly():
        apart = sx.network_model(
            matrix([[7000, 0], [0, 3000]], [10_000, 10_000]), shares(a=[0.3, 0.7], b=[0.7, 0.3]), seed=1
        )
        p = sx.partnerships(apart, 0.5, demography=sx.Demography(moves=table([[0, 0.2], [0.2, 0]])))

    def growth(tau):
        late = sx.simulate(p, sx.Disease.sis(tau, 0.5), 1e-9, times=[25, 30], engine="pairs").overall_prevalence
        return np.log(late[30] / late[25])

    number = sx.r0(p, sx.Disease.sis(optimize.brentq(growth, 1, 4, xtol=2e-3), 0.5))
    assert number == approx(1, abs=4 * number.se)


@pytest.mark.parametrize("exit_rate", [0.05, 0.25])
def test_the_drift_of_turnover_is_corrected(exit_rate):
    large = sx.network_model(printed_totals(), DEGREE_ONE, 60_000)
    history = sx.partnerships(large, 1.0, demography=sx.Demography("steady", exit_rate)).simulate(60, 1, spells=False)
    assert_on_target(history, within=0.02)
