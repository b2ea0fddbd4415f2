"""An observation may name a group by some of its attributes, and then takes in all values of the rest."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from selmix.inference.observations import read_observations
from selmix.inference.observer import Observer
from tests.support import matrix, quietly, refusing

GROUPS = [":".join(values) for values in product(["female", "male"], ["15-24", "25-44"], ["class 1", "class 2"])]
SIZES = 100.0 * np.arange(1, 9)
INITIAL = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8])
CONTACTS = matrix(np.diag(SIZES / 2), SIZES, GROUPS, kind="ties")
POSITIONS = {"15-24": [0, 1, 4, 5], "female:15-24": [0, 1], "male:class 2": [5, 7], "25-44:class 1": [2, 6]}


def surveys(names):
    return Observer(read_observations(pd.DataFrame({"group": names, "time": 1, "positive": 0, "tested": 1})))


@pytest.mark.parametrize("on_partnerships", [False, True])
def test_prevalence_is_pooled_over_the_attributes_not_named(on_partnerships):
    contacts = CONTACTS
    if on_partnerships:
        with quietly():
            contacts = sx.partnerships(sx.network_model(CONTACTS), duration=1.0)
    outbreak = sx.simulate(contacts, sx.Disease.si(0), dict(zip(GROUPS, INITIAL, strict=True)), times=[1], seed=1)
    expected = [np.average(INITIAL[members], weights=SIZES[members]) for members in POSITIONS.values()]
    assert surveys(list(POSITIONS)).truth(outbreak) == approx(expected)


def test_a_misspelt_combination_gets_a_suggestion():
    with refusing("Unknown group", "'female:15-25'", "'female:15-24'"):
        surveys(["female:15-25"]).truth(sx.simulate(CONTACTS, sx.Disease.si(0), times=[1]))


def test_a_value_of_two_attributes_is_refused():
    contacts = matrix(np.eye(2), [10, 10], ["yes:no", "no:yes"])
    with refusing("more than one attribute"):
        surveys(["yes"]).truth(sx.simulate(contacts, sx.Disease.si(0), times=[1]))


def test_a_combination_that_no_group_has_is_refused():
    contacts = matrix(np.eye(2), [10, 10], ["female:young:low", "male:old:low"])
    with refusing("Unknown group 'female:old'"):
        surveys(["female:old"]).truth(sx.simulate(contacts, sx.Disease.si(0), times=[1]))
