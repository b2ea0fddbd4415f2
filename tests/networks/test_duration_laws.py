import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import selmix as sx
from tests.networks.runs import assert_on_target, assert_visits, visited
from tests.networks.support import enumerated, one_group, shares
from tests.support import matrix, refusing, table

PERIODS = {
    "fixed": sx.Period.fixed(1),
    "gamma": sx.Period.gamma(1, 0.4),
    "weibull": sx.Period.weibull(1, 1.5),
    "lognormal": sx.Period.lognormal(1, 1),
    "mixture": sx.Period.mixture({0.25: 0.7, 2.75: 0.3}),
}


@pytest.fixture(scope="module")
def tiny():
    return sx.network_model(one_group(4, 1.2), shares(a={1: 0.6}), seed=1)


@pytest.mark.parametrize("name", PERIODS)
def test_the_equilibrium_is_the_enumerated_one_whatever_the_law(tiny, name):
    graphs, _, chances = enumerated(tiny)
    spells = sx.partnerships(tiny, PERIODS[name]).simulate(100_000, seed=2).spells
    assert_visits(visited(spells, np.arange(0, 100_000, 20.0)), [frozenset(graph) for graph in graphs], chances)


def test_ties_have_the_law_and_the_first_ones_its_steady_ages():
    peer = stats.weibull_min(0.7, scale=3)
    period = sx.Period.weibull(peer.mean(), peer.std())
    spells = sx.partnerships(one_group(10_000, 0.8, kind="ties"), period).simulate(200, seed=1).spells
    new = spells[spells["start"].between(0, 5, inclusive="right")]
    assert stats.kstest((new["end"] - new["start"]).fillna(200), peer.cdf).pvalue > 0.001

    def steady(ages):
        return stats.gamma(1 / 0.7).cdf((ages / 3) ** 0.7)

    first = spells[spells["start"] <= 0]
    assert stats.kstest(-first["start"], steady).pvalue > 0.001
    assert stats.kstest(first["end"].fillna(200), steady).pvalue > 0.001


def test_one_law_is_stretched_to_the_mean_of_each_pair():
    ties = matrix([[600, 300], [300, 400]], [1000, 1000], kind="ties")
    layer = sx.Layer(ties, table([[1.0, 2.0], [2.0, 5.0]]), law=sx.Period.fixed(99))
    history = sx.partnerships(layer).simulate(500, seed=1)
    ended = history.spells.dropna()
    means = np.array([1.0, 2.0, 5.0])[ended["u"] // 1000 + ended["v"] // 1000]
    assert np.allclose(ended["end"] - ended["start"], means)
    assert_on_target(history)


@pytest.mark.parametrize("exit_rate", [0.05, 0.42])
def test_exits_count_towards_the_mean_and_the_first_ages(exit_rate):
    """A fixed length L, cut short at the rate μ, has the mean (1 − exp(−μL)) / μ."""
    both = 2 * exit_rate
    length = -np.log(1 - both) / both
    p = sx.partnerships(
        one_group(6000, 0.8, kind="ties"), sx.Period.fixed(1), demography=sx.Demography("steady", exit_rate)
    )
    history = p.simulate(30, seed=1)
    spells = history.spells
    assert (spells["end"] - spells["start"]).max() == approx(length, rel=1e-6)
    ages = -spells.loc[spells["start"] <= 0, "start"]
    assert stats.kstest(ages, stats.truncexpon(both * length, scale=1 / both).cdf).pvalue > 0.001
    assert history.diagnostics.loc[["ties", "duration"], "gap"].abs().max() < 0.02


def test_a_mover_takes_what_is_left_of_a_tie_at_the_new_pairs_pace():
    ties = matrix([[1000, 500], [500, 1000]], [2000, 2000], kind="ties")
    layer = sx.Layer(ties, table([[1.0, 2.0], [2.0, 4.0]]), law=sx.Period.fixed(1))
    moving = sx.Demography(moves=table([[0, 0.1], [0.1, 0]]))
    history = sx.partnerships(layer, demography=moving).simulate(150, seed=1)
    stays = history.people.groupby("person")

    def pace(time, tie):
        own = [stays.get_group(person) for person in (tie.u, tie.v)]
        return 1 / [1, 2, 4][sum(each["group"][each["start"] <= time].iloc[-1] == "b" for each in own)]

    for tie in history.spells.query("start > 0").dropna().head(40).itertuples():
        moves = [
            time for person in (tie.u, tie.v) for time in stays.get_group(person)["start"] if tie.start < time < tie.end
        ]
        assert integrate.quad(pace, tie.start, tie.end, (tie,), points=moves or None)[0] == approx(1)
    assert history.diagnostics.filter(like="mixing", axis=0)["gap"].abs().max() < 0.03


def test_an_exponential_period_is_a_plain_mean():
    ties = one_group(500, 0.8, kind="ties")
    plain = sx.partnerships(ties, 3.0).simulate(10, seed=1).spells
    assert sx.partnerships(ties, sx.Period.exponential(3)).simulate(10, seed=1).spells.equals(plain)


def test_a_law_is_refused_where_it_has_no_meaning():
    ties = one_group(500, 0.8, kind="ties")
    law = PERIODS["gamma"]
    with refusing("has its own law"):
        sx.Layer(ties, law, law=law)
    with refusing("no law of duration"):
        sx.Layer(ties, np.inf, law=law)
    with refusing("Give a Period"):
        sx.Layer(ties, 2, law="gamma")
    with refusing("exponential durations", "joint_degrees"):
        sx.partnerships({"a": sx.Layer(ties, law), "b": sx.Layer(ties, 1, given={"a": 0.5})})
