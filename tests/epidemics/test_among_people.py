import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize

import selmix as sx
from tests.epidemics import twin
from tests.networks.support import DEGREE_ONE, monogamous, one_group, printed_totals, shares
from tests.support import cut_short, matrix, noticing, quietly, refusing, table


def assert_near(runs, expected):
    assert np.mean(runs) == approx(expected, abs=4.5 * np.std(runs, ddof=1) / len(runs) ** 0.5)


@pytest.mark.parametrize("external", [0.0, 1e-300], ids=["heap", "general loop"])
@pytest.mark.parametrize("drawn", [False, True])
def test_the_final_size_on_fixed_ties_is_that_of_the_generating_function(external, drawn):
    law = np.array([0.1, 0.2, 0.3, 0.2, 0.2])
    with quietly():
        model = sx.network_model(one_group(20_000, 2.2), shares(a=law))
    psi, chance, first = np.polynomial.Polynomial(law), 2 / 3, 0.02
    theta = optimize.brentq(lambda x: 1 - chance + chance * (1 - first) * psi.deriv()(x) / 2.2 - x, 0, 1)
    contacts = model.draw(1, fixed=True) if drawn else model
    out = sx.simulate(contacts, sx.Disease.sir(2.0, 1.0, external=external), first, 200, runs=20, seed=1)
    assert_near(out.runs["final_size"], 1 - (1 - first) * psi(theta))
    assert out.runs["died_out"].all()


def test_both_loops_agree_on_a_staged_and_fatal_disease():
    network = sx.network_model(matrix([[600, 300], [300, 300]], [300, 200])).draw(1)
    means = []
    for external in (0.0, 1e-300):
        disease = sx.Disease.seir(table([[1, 2], [0.3, 1.5]]), {"a": 1, "b": 0.5}, 0.3, onset=2, external=external)
        out = sx.simulate(network, disease, 0.05, times=[4], runs=300, seed=1)
        means.append(out.to_frame().groupby(["group", "compartment"])["count"].agg(["mean", "sem"]))
    assert ((means[0]["mean"] - means[1]["mean"]).abs() < 4 * np.hypot(means[0]["sem"], means[1]["sem"])).all()


@cut_short
def test_poisson_partnerships_follow_their_three_equations():
    k, tau, gamma, eta, first = 1.5, 2.0, 1.0, 0.8, 0.02

    def change(time, state):
        s, i, phi = state
        return -tau * phi * s, tau * phi * s - gamma * i, k * tau * phi * s + eta * k * i - (eta + gamma + tau) * phi

    times = [1.0, 3.0, 8.0]
    s, i, _ = integrate.solve_ivp(change, (0, 8), [1 - first, first, k * first], t_eval=times, rtol=1e-9).y
    p, disease = sx.partnerships(sx.network_model(one_group(20_000, k)), 1 / eta), sx.Disease.sir(tau, gamma)
    out = sx.simulate(p, disease, first, times=times, runs=20, seed=1)
    for time, expected in zip(times, i, strict=True):
        assert_near(out.run_prevalence.loc[time], expected)
    assert_near(out.runs["final_size"], 1 - s[-1])
    assert sx.r0(p, disease) == approx(k * tau * (1 + eta / gamma) / (eta + gamma + tau), rel=1e-9)


def test_the_pair_equations_are_dietz_and_hadelers():
    tau, gamma, sigma, partnered, first = 4.0, 0.5, 2.0, 0.6, 0.05
    rho = sigma * partnered / (1 - partnered) ** 2

    def change(time, state):
        x0, x1, p00, p01, p11 = state
        return (
            sigma * (2 * p00 + p01) - rho * x0 * (x0 + x1) + gamma * x1,
            sigma * (2 * p11 + p01) - rho * x1 * (x0 + x1) - gamma * x1,
            rho * x0**2 / 2 - sigma * p00 + gamma * p01,
            rho * x0 * x1 - (sigma + tau + gamma) * p01 + 2 * gamma * p11,
            rho * x1**2 / 2 - (sigma + 2 * gamma) * p11 + tau * p01,
        )

    q = np.array([1 - first, first])
    start = [*(1 - partnered) * q, *partnered / 2 * np.array([q[0] ** 2, 2 * q[0] * q[1], q[1] ** 2])]
    _, x1, _, p01, p11 = integrate.solve_ivp(change, (0, 30), start, t_eval=[2, 10, 30], rtol=1e-10, atol=1e-12).y
    p = sx.partnerships(monogamous(20_000, partnered), 1 / sigma)
    out = sx.simulate(p, sx.Disease.sis(tau, gamma), first, times=[2, 10, 30], engine="pairs")
    assert out.overall_prevalence.tolist() == approx(x1 + p01 + 2 * p11, rel=1e-6)


@cut_short
def test_one_off_contacts_give_the_matrixs_epidemic():
    m = matrix([[60_000, 20_000], [20_000, 10_000]], [10_000, 8000], kind="contacts")
    disease, p = sx.Disease.sir(table([[0.3, 0.1], [0.5, 0.2]]), 1.0), sx.partnerships(m, 0)
    out = sx.simulate(p, disease, 0.03, 8, runs=12, seed=1)
    assert_near(out.runs["final_size"], sx.simulate(m, disease, 0.03, 8).runs.at[0, "final_size"])
    assert sx.r0(p, disease) == approx(sx.r0(m, disease))
    with refusing("one-off contacts", "at most 1"):
        sx.simulate(p, sx.Disease.sir(2, 1))


def test_a_staged_disease_with_turnover_agrees_with_the_slow_twin():
    assert np.abs(twin.gaps(200, seed=1)).max() < 4


@pytest.fixture(scope="module")
def deadly():
    layers = {
        "main": sx.Layer(monogamous(1000, 0.6), 3.0),
        "casual": sx.Layer(sx.network_model(one_group(1000, 0.8)), 0.3, transmission=0.5),
    }
    return sx.partnerships(layers, demography=sx.Demography(60, 0.03)), sx.Disease.sis(4.0, 0.5, 0.3, external=0.01)


def test_infection_passes_only_along_open_ties_between_the_living(deadly):
    out = sx.simulate(*deadly, 0.05, 10, seed=1, tree=True, spells=True)
    tree, spells, people = out.tree, out.history().spells, out.history().people.set_index("person")
    passed = tree.dropna().astype({"source": int})
    passed = passed.assign(u=passed[["source", "person"]].min(axis=1), v=passed[["source", "person"]].max(axis=1))
    joined = passed.reset_index().merge(spells, on=["u", "v", "layer"]).query("start <= time and not end < time")
    assert sorted(joined["index"]) == list(passed.index) and len(passed) > 1000
    assert not (passed["time"].to_numpy() > people["end"][passed["source"]].to_numpy()).any()
    assert (len(passed), len(tree) - len(passed) - 50) == tuple(out.who_infected_whom["a"])
    assert out.sizes["a"].iloc[-1] == people["end"].isna().sum() < 1000 - out.deaths["a"].iloc[-1] + 700


def test_neither_the_times_nor_what_is_kept_change_the_epidemic(deadly):
    daily = sx.simulate(*deadly, 0.05, times=np.arange(1, 361) / 36, runs=2, seed=1, tree=True, spells=True)
    monthly = sx.simulate(*deadly, 0.05, times=np.arange(30, 361, 30) / 36, runs=3, seed=1)
    pd.testing.assert_frame_equal(daily.runs, monthly.runs[:2])
    assert daily.runs.at[0, "peak"] >= daily.run_prevalence[0].max()


def test_without_deaths_the_partnerships_are_the_same_whatever_the_disease():
    p = sx.partnerships(sx.network_model(printed_totals(), DEGREE_ONE, 13_049), 1.0)
    out = sx.simulate(p, sx.Disease.sis(5, 1), 0.1, 3, seed=4, spells=True)
    pd.testing.assert_frame_equal(out.history().spells, p.simulate(3, seed=4).spells)


def test_memory_does_not_grow_with_time(deadly):
    peaks = []
    for until in (1, 10, 100):
        tracemalloc.start()
        sx.simulate(deadly[0], sx.Disease.sis(4.0, 0.5), 0.05, times=[until], seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]


def test_nothing_passes_through_the_dead():
    line = sx.Network([[0, 1], [1, 2]], ["first", "between", "last"])
    disease = sx.Disease.si(1.0, {"first": 0, "between": 3.0, "last": 0})
    for demography in (None, sx.Demography(moves=table([[0, 1e-300], [0, 0]], ["first", "last"]))):
        out = sx.simulate(line, disease, {"first": 1}, times=[50], runs=1000, seed=1, demography=demography)
        assert out.final_size["last"] == approx(1 / 4, abs=4 * (3 / 16 / 1000) ** 0.5)
        assert out.deaths.iloc[-1].tolist() == [0, 1, 0]


def test_a_population_that_dies_out_leaves_no_negative_count_and_no_nan():
    p = sx.partnerships(sx.network_model(one_group(200, 2.0)), 1.0)
    out = sx.simulate(p, sx.Disease.si(5.0, 1.0, external=1.0), 0.1, 60, runs=3, seed=1)
    assert (out.to_frame()["count"] >= 0).all() and out.prevalence.notna().all(axis=None)
    assert (out.sizes + out.deaths).to_numpy() == approx(200) and out.sizes["a"].iloc[-1] == 0


def test_the_first_cases_are_right_on_average():
    model = sx.network_model(matrix([[10, 0], [0, 10]], [130, 70]))
    out = sx.simulate(model, sx.Disease.si(0), 0.01, times=[1], runs=500, seed=1)
    assert set(out.runs["final_size"]) == {0.01}
    assert out.final_size["a"] * 130 == approx(1.3, abs=4 * (0.21 / 500) ** 0.5)
    with noticing("0.2 of a person"):
        sx.simulate(model, sx.Disease.si(0), 0.001)


@cut_short
def test_what_an_engine_cannot_do_is_refused(deadly):
    (p, disease), m = deadly, one_group(100, 1.0)
    with refusing("single layer"):
        sx.simulate(p, disease, engine="pairs")
    with refusing("monogamy", "'a'"):
        sx.simulate(sx.partnerships(sx.network_model(m), 1), disease, engine="pairs")
    with refusing("a rule or an anchor", "leave out rule"):
        sx.simulate(p, disease, rule="drive")
    with refusing("does not take a tree", 'engine "events"'):
        sx.simulate(m, disease, tree=True)
    with refusing("one place only"):
        sx.simulate(p, disease, demography=sx.Demography(exit=0.1))
    with refusing("not a DataFrame"):
        sx.simulate(m.totals, disease)
    with refusing("tree=True"):
        sx.simulate(m, disease, until=1).tree  # noqa: B018
