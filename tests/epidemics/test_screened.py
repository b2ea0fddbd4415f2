"""Screening finds people in the compartments that it names, and arguments without effect are pointed out."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

import selmix as sx
from selmix.epidemics.outbreak import mean_trajectory
from tests.networks.support import monogamous
from tests.support import matrix, noticing, quietly, refusing

ONE = matrix([[1e4]], [1000])
STAGED = sx.Disease(
    ["S", "I", "A", "T", "TA"],
    0,
    infectious={"I": 1, "A": 2, "T": 0.04, "TA": 0.04},
    transitions=[("I", "A", 0.4), ("T", "TA", 0.3)],
)


def last_counts(outbreak):
    return outbreak.to_frame().groupby("compartment")["count"].mean()


@pytest.mark.parametrize("among_people", [False, True])
def test_nobody_is_moved_back_from_a_later_treated_stage(among_people):
    contacts = matrix([[4000]], [4000], kind="ties")
    if among_people:
        contacts = sx.network_model(contacts)
    change = sx.Change(0, screening=0.5, screened=["I", "A"], treated="T")
    out = sx.simulate(contacts, STAGED, 1, times=[5], changes=change, seed=1)
    rates = np.array([[-0.9, 0.4, 0.5, 0], [0, -0.5, 0.5, 0], [0, 0, -0.3, 0.3], [0, 0, 0, 0]])
    expected = 4000 * linalg.expm(5 * rates)[0]
    error = 4 * np.sqrt(4000 / 4) if among_people else 1e-4
    assert last_counts(out)[["I", "A", "T", "TA"]].tolist() == approx(expected, abs=error)


@pytest.mark.parametrize(("screened", "treated"), [("A", False), ("I", True)])
def test_partners_are_treated_only_in_the_screened_compartments(screened, treated):
    with quietly():
        couples = sx.partnerships(monogamous(4000, 0.5), duration=1e9)
    disease = sx.Disease(["S", "I", "A", "T"], 0, infectious={"I": 1, "A": 1})
    changes = [sx.Change(0, screening=1, screened="I", treated="T"), sx.Change(0, partners=1, screened=screened)]
    out = sx.simulate(couples, disease, 1, times=[1], changes=changes, seed=1)
    expected = 2000 * np.exp(-1) + 2000 * np.exp(-2 if treated else -1)
    assert last_counts(out)["I"] == approx(expected, abs=130)
    assert mean_trajectory(out).entries[0, 0].tolist() == [0, 0, 0, last_counts(out)["T"]]


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        (sx.Change(0, screening=0.5, treated="T"), "even those in 'TA'"),
        (sx.Change(1, end=2, coverage=0.5), "end has no effect"),
        (
            [sx.Change(0, end=1, screening=1, screened="I", treated="T"), sx.Change(2, partners=0.5)],
            "partners has no effect",
        ),
    ],
)
def test_a_change_that_may_not_do_what_was_meant_draws_a_notice(changes, text):
    with noticing(text):
        sx.simulate(ONE, STAGED, until=3, changes=changes)


def test_screened_is_checked():
    with refusing("screening too"):
        sx.Change(0, screened="I")
    for screened, text in [("B", "Unknown compartment in screened"), ("T", "where treatment leads")]:
        with refusing(text):
            sx.simulate(ONE, STAGED, changes=sx.Change(0, screening=1, screened=screened, treated="T"))


def test_transmission_without_an_infectious_factor_draws_a_notice():
    with noticing("transmission has no effect"):
        sx.Disease(["S", "I"], 0.1, infectious={"I": 0})


def test_the_uninfected_are_not_cured_unless_that_is_asked_for():
    contacts = sx.assume("proportionate", {"all": 1000}, 1, kind="contacts")
    with refusing("'S', who are not infected"):
        sx.simulate(contacts, sx.Disease.sir(0.5, 0.3), changes=sx.Change(0, screening=1, screened="S"))
