"""Births in proportion to the living, on the equations."""

import numpy as np
import pytest
from pytest import approx

import selmix as sx
from selmix.core.demography import turnover
from tests.support import matrix, noticing

BIRTHS = 0.03
CONTACTS = matrix([[900.0, 100.0], [100.0, 2900.0]], [1000, 3000])


@pytest.fixture(autouse=True)
def everybody_bears_into_the_first_group(monkeypatch):
    def with_births(demography, groups, sizes):
        flows = turnover(demography, groups, sizes)
        return flows._replace(births=np.full(len(groups), BIRTHS), newborn=np.eye(len(groups))[0])

    monkeypatch.setattr("selmix.epidemics.matrix_model.turnover", with_births)


def test_a_population_grows_at_births_less_exits():
    out = sx.simulate(CONTACTS, sx.Disease.sis(0.5, 0.2), times=[50], demography=sx.Demography(exit=0.01))
    assert out.sizes.loc[50].sum() == approx(4000 * np.exp(50 * (BIRTHS - 0.01)), rel=1e-7)
    assert out.sizes.loc[50, "b"] == approx(3000 * np.exp(-50 * 0.01), rel=1e-7)


def test_those_who_die_of_the_disease_bear_no_more():
    out = sx.simulate(CONTACTS, sx.Disease.si(0, mortality=0.4), 1.0, times=[5])
    infected = 4000 * np.exp(-0.4 * 5)
    born = 4000 * BIRTHS / (BIRTHS + 0.4) * (np.exp(BIRTHS * 5) - np.exp(-0.4 * 5))
    assert out.sizes.loc[5].sum() == approx(infected + born, rel=1e-7)


def test_a_timeline_with_sizes_says_that_it_sets_births_aside():
    line = sx.timeline(CONTACTS, 0, sizes={10: {"a": 2000, "b": 3000}})
    with noticing("births are not used"):
        out = sx.simulate(line, sx.Disease.sis(0.5, 0.2), times=[10])
    assert out.sizes.loc[10].tolist() == approx([2000, 3000])
