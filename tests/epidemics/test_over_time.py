import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate

import selmix as sx
from tests.networks.runs import assert_on_target
from tests.networks.support import monogamous, one_group, shares
from tests.support import cut_short, matrix, noticing, quietly, refusing, table

TWO = matrix([[300, 100], [100, 200]], [100, 300], kind="ties")


def odds(totals):
    return np.diff(np.diff(np.log(totals.to_numpy()), axis=0), axis=1)


def test_a_timeline_adjusts_for_size_and_then_rakes_to_the_rates():
    line = sx.timeline(TWO, 1990, sizes={1980: {"b": 100, "a": 200}}, rates={1985: {"a": 6, "b": 3}})
    assert line.at(1990).totals.to_numpy() == approx(TWO.totals.to_numpy()) == line.at(2020).totals.to_numpy()
    between = line.at(1987.5)
    assert between.sizes.tolist() == approx([125, 250])
    assert between.per_person.sum(axis=1).tolist() == approx([5, 2])
    assert odds(between.totals) == approx(odds(TWO.totals))
    assert line.rates.loc[1980].tolist() == approx([6, 3])
    frame = sx.timeline(TWO, 1990, line.sizes, line.rates.loc[[1985]])
    assert frame.at(1983).totals.to_numpy() == approx(line.at(1983).totals.to_numpy())


def test_each_role_has_its_own_rates(laip):
    roles = sx.Roles(laip)
    assert roles.rates.loc["17-24"].tolist() == approx([17 / 15, 19 / 15])
    wanted = pd.DataFrame({"receptive": [4.0, 2, 2, 2], "insertive": [2.0, 2, 2, 4]}, roles.sizes.index)
    moved = sx.project(roles, dict.fromkeys(roles.sizes.index, 50), rates=wanted)
    assert moved.rates[wanted.columns].to_numpy() == approx(wanted.to_numpy())
    assert odds(moved.table.totals) == approx(odds(laip.totals))
    with noticing("At 1981: The two roles", "insertive × 0.5"):
        line = sx.timeline(roles, 1991, rates={1981: {"insertive": 8, "receptive": 2}})
    assert line.at(1981).rates.to_numpy() == approx(4)
    assert sx.timeline(roles, 1991, rates={1981: {"insertive": 8, "receptive": 2}}, anchor="receptive").rates.loc[
        1981
    ].tolist() == approx([2] * 8)


@cut_short
def test_transmission_by_role_follows_the_equations_written_out():
    x, n, (giving, getting) = np.array([[30.0, 90], [10, 200]]), np.array([50.0, 150]), (0.5, 0.1)

    def change(time, i):
        return (n - i) / n * (giving * x.T @ (i / n) + getting * x @ (i / n)) - 0.3 * i

    expected = integrate.solve_ivp(change, (0, 9), 0.01 * n, rtol=1e-10, atol=1e-12).y[:, -1] / n
    roles = sx.Roles(matrix(x, n, kind="contacts"))
    disease = sx.Disease.sis(table([[0, giving], [getting, 0]], ["insertive", "receptive"]), 0.3)
    assert sx.simulate(roles, disease, 0.01, 9).prevalence.iloc[-1].tolist() == approx(expected, rel=1e-6)
    assert sx.r0(roles, disease) == approx(max(np.linalg.eigvals((giving * x.T + getting * x) / n / 0.3)))
    assert sx.r0(roles, sx.Disease.sis(0.2, 0.3)) == approx(sx.r0(roles.matrix, sx.Disease.sis(0.2, 0.3)))


@pytest.mark.parametrize("rule", ["modified", "drive"])
@cut_short
def test_changing_contacts_are_rebalanced_for_deaths(rule):
    line, sizes = sx.timeline(TWO, 2000, rates={1990: {"a": 8, "b": 3}}), np.array([100.0, 300])

    def change(time, state):
        s, i = state[:2], state[2:]
        now = sx.project(line.at(time), dict(zip("ab", s + i, strict=True)), rule)
        force = now.per_person.to_numpy() @ (0.15 * i / (s + i))
        return np.r_[-force * s, force * s - 0.2 * i]

    state = np.r_[0.99 * sizes, 0.01 * sizes]
    for span in ((1990, 2000), (2000, 2005)):
        state = integrate.solve_ivp(change, span, state, rtol=1e-6).y[:, -1]
    out = sx.simulate(line, sx.Disease.si(0.15, 0.2), 0.01, 2005, rule=rule)
    assert out.sizes.index[0] == 1990 and out.incidence.index[0] > 1990
    assert out.sizes.iloc[-1].tolist() == approx(state[:2] + state[2:], rel=1e-4)


@cut_short
def test_a_short_burst_of_contacts_is_not_stepped_over():
    line = sx.timeline(one_group(1000, 0.001), 0, rates={500: 0.001, 500.5: 4.001, 501: 0.001})
    grown = sx.simulate(line, sx.Disease.si(1.0), 1e-6, 1000).overall_prevalence.iloc[-1]
    assert grown / (1 - grown) == approx(1e-6 * np.exp(1 + 2), rel=1e-5)


def test_without_the_disease_the_sizes_are_the_timelines():
    line = sx.timeline(TWO, 10, sizes={0: {"a": 400, "b": 50}})
    out = sx.simulate(line, sx.Disease.sis(0.3, 1), 0.1, times=[5, 20], demography=sx.Demography(exit=0.05))
    assert out.sizes.to_numpy() == approx(np.array([[250, 175], [100, 300]]))


def test_r0_over_time_and_the_rate_at_which_it_crosses_one():
    line, disease = sx.timeline(one_group(1000, 1.0), 1991, rates={1981: 11}), sx.Disease.sis(0.1, 0.25)
    assert sx.r0(line, disease)[[1981, 1986, 1991]].tolist() == approx([4.4, 2.4, 0.4])
    assert sx.threshold(line, disease).tolist() == approx([2.5] * 41)
    assert sx.r0(line, sx.with_r0(line, disease, 2, at=1986), at=1991) == approx(1 / 3)
    rate = sx.threshold(TWO, disease)
    assert sx.r0(sx.MixingMatrix(TWO.totals * rate / 1.75, TWO.sizes), disease) == approx(1)


def test_partnerships_follow_a_timeline_through_their_formation_rates():
    m = matrix([[9000, 3000], [3000, 9000]], [20_000, 20_000], kind="ties")
    model = sx.network_model(m, shares(a={1: 0.5}, b={1: 0.55}))
    line = sx.timeline(m, 2000, rates={1990: {"a": 0.9, "b": 0.3}})
    p = sx.partnerships(model, 0.1, timeline=line)
    history = p.simulate(2003, seed=1)
    for date in (1990, 1995, 2003):
        assert history.at(date).matrix.totals.to_numpy() == approx(line.at(date).totals.to_numpy(), rel=0.07)
    assert_on_target(history, within=0.02)
    poisson = sx.partnerships(
        sx.network_model(one_group(1000, 1.0)), 2.0, timeline=sx.timeline(one_group(9, 1.0), 5, rates={0: 3})
    )
    assert [sx.r0(poisson, sx.Disease.sir(1, 1), at=date) for date in (0, 5)] == approx([3 * 1.5 / 2.5, 1.5 / 2.5])


@cut_short
def test_the_pair_equations_follow_a_timeline():
    line = sx.timeline(one_group(100, 0.5), 4, rates={0: 0.7})
    p, disease = sx.partnerships(monogamous(10_000, 0.5), 0.3, timeline=line), sx.Disease.sis(6, 0.5)
    runs = sx.simulate(p, disease, 0.1, 6, runs=10, seed=1).runs["final_size"]
    assert runs.mean() == approx(sx.simulate(p, disease, 0.1, 6, engine="pairs").final_size["a"], abs=4.5 * runs.sem())


def test_what_a_timeline_cannot_be_is_refused(laip):
    with refusing("not balanced", "Roles"):
        sx.timeline(laip, 1991, rates={1981: 3})
    with refusing("At 1980", "No entry for 'b'"):
        sx.timeline(TWO, 1990, rates={1980: {"a": 3}})
    with refusing("until is 50", "starts at 1980"):
        sx.simulate(sx.timeline(TWO, 1990, rates={1980: 3}), sx.Disease.si(1), until=50)
    with refusing("both of 'insertive', 'receptive'"):
        sx.timeline(sx.Roles(laip), 1991, rates={1981: {"insertive": 3}})
    with quietly(), refusing("at most 1"):
        sx.partnerships(monogamous(3000, 0.5), 1.0, timeline=sx.timeline(one_group(100, 0.5), 4, rates={0: 1.5}))


def test_r0_on_a_timeline_is_the_threshold_of_what_is_simulated():
    groups = ["15-24", "25-34"]
    m, ageing = matrix([[1000, 200], [200, 800]], [1000, 200], groups), sx.Demography.ageing(groups)
    line = sx.timeline(m, 2000, sizes={1990: m.sizes})
    disease = sx.with_r0(line, sx.Disease.sis(0.1, 0.1), 1, ageing)
    late = sx.simulate(line, disease, 1e-8, times=[2200, 2300], demography=ageing).overall_prevalence
    assert late[2300] == approx(late[2200], rel=1e-4)


def test_partnerships_meet_a_timelines_rates_whatever_its_sizes():
    m = matrix([[8000, 2000], [2000, 12_000]], [10_000, 20_000], kind="ties")
    line = sx.timeline(m, 2000, sizes={1990: {"a": 500, "b": 6000}}, rates={1990: {"a": 2, "b": 0.5}})
    with noticing("not its sizes"):
        first = sx.partnerships(sx.network_model(m), 0.1, timeline=line).simulate(1990.1, seed=1).at(1990)
    assert first.matrix.per_person.sum(axis=1).tolist() == approx([2, 0.5], rel=0.05)


def test_a_layer_that_depends_on_a_changing_one_is_said_to_leave_its_targets():
    model, line = sx.network_model(one_group(2000, 1.0)), sx.timeline(one_group(2000, 1.0), 0, rates={1: 0.3})
    with noticing("'c' depend on having one in 'f'"):
        p = sx.partnerships({"f": sx.Layer(model, 1, timeline=line), "c": sx.Layer(model, 1, given={"f": 0.1})})
    with refusing("At 10", "not known beforehand"):
        sx.r0(p, sx.Disease.sir(1, 1), at=10)
