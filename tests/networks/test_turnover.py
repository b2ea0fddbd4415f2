"""Ties meet their targets while people come, go and move, or a notice gives the level that they will reach."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.networks.support import one_group, shares
from tests.support import matrix, noticing, quietly, reference, refusing, table

AGES = ["15-24", "25-44"]
NOTHING = sx.Disease.sis(0, 1)


@pytest.fixture(scope="module")
def two_ages():
    return sx.MixingMatrix.from_rates(
        table([[0.5, 0.2], [0.1, 0.7]], AGES), dict(zip(AGES, [10_000, 20_000], strict=True)), kind="ties"
    )


def assert_ties(history, expected, since, until=np.inf):
    """Each count's mean is within four errors, for Poisson counts that are independent from one time to the next."""
    trace = history.trace
    values = trace[trace["time"].between(since, until)].groupby("statistic")["value"]
    for pair, count in expected.items():
        found = values.get_group(f"mixing[{pair}]")
        assert found.mean() == approx(count, abs=4 * (count / len(found)) ** 0.5), pair


def assert_ties_per_person(history, expected, times, rel):
    found = sum(history.at(time).matrix.per_person for time in times) / len(times)
    assert found.to_numpy() == approx(np.array(expected), rel=rel)


@pytest.mark.parametrize("degrees", [None, pd.DataFrame([[0.5, 0.6]], [1], AGES)])
def test_with_ageing_a_change_in_contacts_reaches_its_level_or_the_one_that_is_announced(two_ages, degrees):
    p = sx.partnerships(sx.network_model(two_ages, degrees), 3.0, demography=sx.Demography.ageing(AGES, entry="steady"))
    change = sx.Change(1, groups="25-44", contacts=0.5)
    with noticing("'15-24' and '25-44' will exceed their target of time 1", "about 0.115", "not 0.1."):
        history = sx.simulate(p, NOTHING, 0, until=80, seed=1, spells=True, changes=change).history()
    # The young bring 0.5 / 10 ties each as they age. Such a tie ends at 1 / 3, and leaves the pair by ageing at 1 / 10.
    between = 0.05 / (1 / 3 + 1 / 10)
    assert_ties_per_person(history, [[0.5, between], [between / 2, 0.35]], range(20, 81, 5), rel=0.035)


def test_with_ageing_a_timeline_reaches_its_rates(two_ages):
    line = sx.timeline(two_ages, 0, rates={1: {"15-24": 0.7, "25-44": 0.45}})
    ageing = sx.Demography.ageing(AGES, entry="steady")
    history = sx.partnerships(sx.network_model(two_ages), 3.0, timeline=line, demography=ageing).simulate(80, seed=1)
    assert_ties_per_person(history, line.at(1).per_person, range(20, 81, 5), rel=0.035)


@pytest.mark.parametrize("degrees", [None, shares(a=[0.4, 0.6], b=[0.6, 0.4])])
def test_ties_that_movers_carry_through_an_untargeted_pair_do_not_move_the_other_pairs(degrees):
    with quietly():
        apart = sx.network_model(matrix([[6000, 0], [0, 16_000]], [10_000, 40_000]), degrees)
    with noticing("'a' and 'b' will exceed their target", "about 0.267 for each person in 'a', not 0."):
        p = sx.partnerships(apart, 1.0, demography=sx.Demography(moves=table([[0, 0.4], [0.1, 0]])))
    history = p.simulate(times=np.arange(0, 30, 2.0), seed=1, spells=False)
    assert_ties(history, {"a, a": 3000, "b, b": 8000, "a, b": (6000 * 0.4 + 16_000 * 0.1) / (1 + 0.4 + 0.1)}, since=6)


def test_the_other_pairs_hold_while_a_surplus_builds_up():
    apart = sx.network_model(matrix([[100_000, 0], [0, 100_000]], [100_000, 100_000]))
    with quietly():
        p = sx.partnerships(apart, 1.0, demography=sx.Demography(moves=table([[0, 0.5], [0.5, 0]])))
    history = p.simulate(times=[0.5], seed=1, spells=False)
    assert_ties(history, {"a, a": 50_000, "b, b": 50_000, "a, b": 50_000 * (1 - np.exp(-2 * 0.5))}, since=0)


def test_ties_that_exits_end_sooner_run_with_a_notice_and_keep_their_number():
    model = sx.network_model(one_group(20_000, 0.8), shares(a={1: 0.6}))
    with noticing("will last 50 on average, not 100"):
        p = sx.partnerships(model, 100.0, demography=sx.Demography("steady", 0.01))
    history = p.simulate(times=np.arange(0, 601, 150.0), seed=1)
    assert_ties(history, {"a, a": 8000}, since=0)
    assert history.diagnostics.at["duration", "mean"] == approx(50, rel=4 / (600 * 8000 / 50) ** 0.5)
    assert -history.spells.query("start < 0")["start"].mean() == approx(50, abs=4 * 50 / 8000**0.5)


def test_one_long_duration_runs_on_ten_year_bands():
    ages = ["15-24", "25-34", "35-44", "45-54", "55-64"]
    m = sx.assume("preferred", dict.fromkeys(ages, 4000), 0.45, h=0.4, kind="ties")
    with noticing("'55-64' and '55-64' will last 260 on average, not 272.5"):
        p = sx.partnerships(sx.network_model(m), 272.5, demography=sx.Demography.ageing(ages, 52, "steady"))
    history = p.simulate(times=np.arange(0, 5000, 500.0), seed=1, spells=False)
    assert_ties(history, {f"{age}, {age}": 4000 * 0.45 * (0.4 + 0.6 / 5) / 2 for age in ages}, since=0)


def test_endless_ties_run_with_exits():
    with noticing("those of people who leave are not replaced"):
        p = sx.partnerships(sx.network_model(one_group(20_000, 1.0)), np.inf, demography=sx.Demography(exit=0.1))
    assert_ties(p.simulate(times=[5], seed=1), {"a, a": 10_000 * np.exp(-2 * 0.1 * 5)}, since=0)


def last_sizes(sizes, demography):
    m = sx.assume("proportionate", sizes, 1.0, kind="ties")
    return sx.simulate(m, NOTHING, until=1000, demography=demography).sizes.iloc[-1]


def offered(caught, name):
    return json.loads(re.search(name + r"(\{.*\})", str(caught[0].message))[1])


def test_steady_entry_on_a_shrinking_pyramid_gives_notice_of_the_drift():
    sizes = {"0-9": 1200, "10-19": 1000, "20-39": 2200}
    # 120 a year pass through every band, so each settles at 120 times its width.
    with noticing("keep '10-19' steady", "'10-19' grows most, by 20.0%"):
        found = last_sizes(sizes, sx.Demography.ageing(list(sizes), entry="steady"))
    # The last band also has the 10 a year that it needed at the start.
    assert found.tolist() == approx([1200, 1200, 130 * 20], rel=1e-5)


def test_the_exit_rates_that_are_offered_hold_the_real_pyramid():
    people = pd.read_csv(reference("nsfg_2013_2015/respondents.csv")).query("age <= 44")
    bands = people["age"].map(lambda age: f"{age // 5 * 5}-{age // 5 * 5 + 4}")
    sizes = people.groupby(people["sex"] + ":" + bands)["weight"].sum()
    with pytest.warns(sx.SelmixWarning, match="the sizes drift") as caught:
        last_sizes(sizes, sx.Demography.ageing(sizes.index, entry="steady"))
    held = sx.Demography.ageing(sizes.index, entry="steady", exit=offered(caught, "raise exit by "))
    assert last_sizes(sizes, held).to_dict() == approx(sizes.to_dict(), rel=1e-5)


def test_growth_without_end_is_refused_with_the_least_exit_rate():
    sizes = {"0-19": 1000, "20+": 2500}
    with refusing("'20+' would grow without end", 'raise exit by {"20+": 0.02}'):
        last_sizes(sizes, sx.Demography.ageing(list(sizes), entry="steady"))
    held = sx.Demography.ageing(list(sizes), entry="steady", exit={"20+": 0.02})
    assert last_sizes(sizes, held).to_dict() == approx(sizes)


def test_one_number_for_entry_with_ageing_names_the_way_to_give_births():
    sizes = {"0-4": 600, "5-17": 1500, "18-64": 6000, "65+": 1900}
    with pytest.warns(sx.SelmixWarning, match="shared among all ages") as caught:
        sx.Demography.ageing(list(sizes), entry=120, exit={"65+": 0.065})
    births = sx.Demography.ageing(list(sizes), entry=offered(caught, "entry="), exit={"65+": 0.065})
    assert last_sizes(sizes, births)["0-4"] == approx(120 * 5)


def test_steady_entry_with_nobody_to_replace_draws_a_notice():
    with noticing("has no effect here"):
        sx.Demography("steady")
