"""Transmission per act, against closed forms and against the same disease converted by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import selmix as sx
from tests.networks.support import monogamous, one_group
from tests.support import cut_short, matrix, noticing, quietly, refusing

pytestmark = cut_short
MODEL = sx.network_model(one_group(2000, 1.5))
MEETINGS = matrix([[4000]], [2000], kind="contacts")
TIES = sx.partnerships(sx.Layer(MODEL, 2.0, acts=3))
SIR = sx.Disease.sir(0.3, 1.0, per_act=True)


def rate(chance, acts):
    return -acts * np.log(1 - chance)


def staged(transmission, acute, chronic, **options):
    return sx.Disease(
        ["S", "acute", "chronic", "R"],
        transmission,
        infectious={"acute": acute, "chronic": chronic},
        transitions=[("acute", "chronic", 2.0), ("chronic", "R", 0.5)],
        **options,
    )


def test_every_factor_applies_to_the_chance_in_one_act():
    with quietly():
        couples = sx.partnerships(sx.Layer(monogamous(20_000, 0.9), 1e9, transmission=0.8, acts=2))
    disease = sx.Disease(["S", "I"], 0.2, infectious={"I": 4}, infections=[("S", "I", 1.5)], per_act=True)
    change = sx.Change(0, transmission=0.9, susceptibility=0.95)
    out = sx.simulate(couples, disease, 0.5, times=[0.25], seed=1, changes=change)
    chance = 0.2 * 4 * 1.5 * 0.8 * 0.9 * 0.95
    expected = 4500 * (1 - (1 - chance) ** (2 * 0.25))
    assert out.infections.at[0.25, "a"] == approx(expected, abs=4 * expected**0.5)


@pytest.mark.parametrize("acts", [None, 4])
def test_one_off_contacts_give_the_epidemic_of_the_chance_over_their_acts(acts):
    per_act = sx.partnerships(sx.Layer(MEETINGS, 0, acts=acts))
    by_hand = staged(1.0, 1 - 0.4 ** (acts or 1), 1 - 0.8 ** (acts or 1))
    disease = staged(0.2, 3, 1, per_act=True)
    expected = sx.simulate(sx.partnerships(MEETINGS, 0), by_hand, 0.05, 5, seed=1).infections
    assert sx.simulate(per_act, disease, 0.05, 5, seed=1).infections.equals(expected)
    assert sx.r0(per_act, disease) == approx(2 * (by_hand.infectious["acute"] / 2 + by_hand.infectious["chronic"] * 2))


def test_lasting_ties_give_the_epidemic_and_the_invasion_of_the_rates():
    disease = staged(0.1, 9, 1, per_act=True)
    by_hand = staged(1.0, rate(0.9, 3), rate(0.1, 3))
    plain = sx.partnerships(MODEL, 2.0)
    expected = sx.simulate(plain, by_hand, 0.05, 5, seed=1).infections
    assert sx.simulate(TIES, disease, 0.05, 5, seed=1).infections.equals(expected)
    assert sx.r0(TIES, disease) == approx(sx.r0(plain, by_hand))
    dying_out = sx.extinction(plain, by_hand, introductions=200, size=50).chance
    assert sx.extinction(TIES, disease, introductions=200, size=50).chance == dying_out


def test_with_r0_finds_the_chance_and_never_passes_one():
    for wanted in (0.5, 2.1):
        tau = rate(sx.with_r0(TIES, SIR, wanted).transmission, 3)
        assert 1.5 * tau * 1.5 / (1.5 + tau) == approx(wanted)
    with refusing("chance in one act is then 1"):
        sx.with_r0(TIES, SIR, 2.3)


def test_chances_are_checked():
    with refusing("per act in 'ties'", "1.2", "at most 1"):
        sx.simulate(TIES, staged(0.3, 4, 1, per_act=True))
    with refusing("per act in 'ties'", "1.5"):
        sx.simulate(TIES, SIR, changes=sx.Change(1, transmission=5))
    with refusing("infinite rate"):
        sx.r0(TIES, replace(SIR, transmission=1))
    with refusing("True or False"):
        sx.Disease.si(0.1, per_act=2)


def test_acts_and_per_act_go_together():
    with noticing("acts of 'ties' have no effect"):
        sx.r0(TIES, replace(SIR, per_act=False))
    with refusing("no acts are given for 'ties'"):
        sx.r0(sx.partnerships(MODEL, 2.0), SIR)
    with refusing("a network has no acts"):
        sx.simulate(MODEL, SIR)
    with refusing("a matrix has no acts"):
        sx.simulate(one_group(100, 1.0), SIR)
    with noticing("taken as one act"):
        assert sx.r0(MEETINGS, SIR) == approx(0.6)
    with refusing('Engine "pairs" does not take a layer\'s acts'):
        sx.simulate(TIES, SIR, engine="pairs")


def test_a_given_network_takes_acts_as_a_layer():
    network = MODEL.draw(1)
    people = sx.partnerships(network, float("inf"), acts=3)
    by_hand = sx.Disease.sir(rate(0.3, 3), 1.0)
    expected = sx.simulate(sx.partnerships(network, float("inf")), by_hand, 0.05, 5, seed=1).infections
    assert sx.simulate(people, SIR, 0.05, 5, seed=1).infections.equals(expected)
