"""A run that stops too soon says so, and one that has ended or settled does not. Any other notice fails a test."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import selmix as sx
from tests.support import matrix, noticing, quietly

TOWN = matrix([[1e7]], [1e6], kind="contacts")
SLOW = sx.Disease.seir(0.02, recovery=1 / 7, onset=1 / 3)
SIR = sx.Disease.sir(0.04, 0.2)
SIS = sx.Disease.sis(0.04, 0.2)
UNSETTLED = "neither ended nor settled"


def crowd(people=2000):
    return sx.partnerships(matrix([[10.0 * people]], [people], kind="contacts"), 0)


def test_a_growing_epidemic_is_not_given_a_peak_or_a_final_size():
    with noticing(UNSETTLED, "stops at 100", "still rising"):
        out = sx.simulate(TOWN, SLOW, initial=1e-5)
    assert "final size" not in str(out) and "peak" not in str(out)
    whole = sx.simulate(TOWN, SLOW, initial=1e-5, until=700)
    assert whole.final_size["a"] == approx(optimize.brentq(lambda z: 1 - np.exp(-1.4 * z) - z, 0.1, 1), abs=1e-4)


@pytest.mark.parametrize("until", [0.001, 10, 30, 50, 56, 57, 58, 70, 80, 90, 100, 120, 300, 5000])
def test_without_a_notice_the_final_size_is_near_that_of_theory(until):
    truth = optimize.brentq(lambda z: 1 - (1 - 1e-5) * np.exp(-2 * z) - z, 0.1, 1)
    with quietly():
        out = sx.simulate(TOWN, SIR, initial=1e-5, until=until)
    missing = 1 - out.final_size["a"] / truth
    assert missing > 0.005 if out.trend else missing < 0.015


@pytest.mark.parametrize(
    ("disease", "options"),
    [
        (SIS, {}),
        (SIS, {"initial": 0.5, "until": 0.01}),
        (SIS, {"initial": 0}),
        (sx.Disease.sis(0.01, 0.2), {}),
        (sx.Disease.si(0.04), {}),
        (SIR, {"demography": sx.Demography("steady", 0.02), "until": 1000}),
    ],
)
def test_what_has_settled_or_ended_has_no_notice(disease, options):
    assert sx.simulate(TOWN, disease, **options).trend is None


def test_a_second_wave_in_a_small_group_is_seen_behind_the_first():
    m = matrix([[1e7, 1e-7], [1e-7, 6e4]], [1e6, 1e4], kind="contacts")
    with noticing(UNSETTLED):
        sx.simulate(m, SIR, initial={"a": 0.01}, until=150)


def test_with_times_alone_the_notice_waits_for_a_final_size():
    out = sx.simulate(TOWN, SLOW, initial=1e-5, times=[50, 100])
    assert out.prevalence.index.tolist() == [50, 100]
    with noticing(UNSETTLED):
        assert out.final_size["a"] < 0.01


def test_a_delay_is_not_passed_off_as_an_aversion():
    delay = {"delay": sx.Change(5, end=70, contacts=0.5)}
    with noticing(UNSETTLED, "rising under 'delay'"):
        sx.scenarios(TOWN, SIR, delay, initial=1e-5)
    assert sx.scenarios(TOWN, SIR, delay, initial=1e-5, until=600).averted["share"].iloc[-1] < 0.001
    with noticing("any rebound is not seen"):
        sx.scenarios(TOWN, SIR, {"held": sx.Change(5, end=250, contacts=0.1)}, initial=1e-5, until=200)


def test_among_people_chance_alone_gives_no_notice():
    people = crowd(500)
    for seed in range(20):
        assert sx.simulate(people, SIS, 0.5, 60, seed=seed).trend is None
        assert sx.simulate(people, SIR, 0.02, 100, seed=seed).trend is None


@pytest.mark.parametrize("until", [12, 20, 28])
def test_among_people_a_wave_that_is_cut_short_is_noticed(until):
    with noticing(UNSETTLED):
        sx.simulate(crowd(), SIR, 0.01, until, runs=5, seed=1)


def test_arguments_that_can_have_no_effect_are_named():
    with noticing("rule 'drive' has no effect"):
        sx.simulate(TOWN, SIS, rule="drive", demography=sx.Demography("steady", 0.01))
    with noticing("end has no effect in the change at 1"):
        sx.simulate(TOWN, SIS, changes=sx.Change(1, end=5, coverage=0.1))
    couples = sx.Network(np.arange(20).reshape(-1, 2), ["a"] * 20)
    with noticing("partners has no effect"):
        sx.simulate(couples, SIS, 0.5, changes=[sx.Change(1, end=2, screening=1), sx.Change(3, partners=0.5)], seed=1)
