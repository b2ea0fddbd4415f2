"""Births in proportion to the living, on a matrix and on pairs; and what equations cannot follow."""

import numpy as np
import pytest
from pytest import approx

import selmix as sx
from tests.networks.support import monogamous
from tests.support import matrix, noticing, quietly, refusing

BIRTHS = 0.03
YOUNG = "0-9"
OLD = "10+"
CONTACTS = matrix([[900.0, 100.0], [100.0, 2900.0]], [1000, 3000], [YOUNG, OLD])
SIS = sx.Disease.sis(0.5, 0.2)


def test_a_population_grows_at_births_less_exits():
    out = sx.simulate(CONTACTS, SIS, times=[50], demography=sx.Demography(exit=0.01, births=BIRTHS))
    assert out.sizes.loc[50].sum() == approx(4000 * np.exp(50 * (BIRTHS - 0.01)), rel=1e-7)
    assert out.sizes.loc[50, OLD] == approx(3000 * np.exp(-50 * 0.01), rel=1e-7)


def test_so_does_a_population_of_couples():
    with quietly():
        couples = sx.partnerships(monogamous(1000, 0.5), duration=1.0)
    out = sx.simulate(couples, SIS, times=[50], demography=sx.Demography(exit=0.01, births=BIRTHS), engine="pairs")
    assert out.sizes.loc[50].sum() == approx(1000 * np.exp(50 * (BIRTHS - 0.01)), rel=1e-7)


def test_those_who_die_of_the_disease_bear_no_more():
    out = sx.simulate(CONTACTS, sx.Disease.si(0, 0.4), 1.0, times=[5], demography=sx.Demography(births=BIRTHS))
    infected = 4000 * np.exp(-0.4 * 5)
    born = 4000 * BIRTHS / (BIRTHS + 0.4) * (np.exp(BIRTHS * 5) - np.exp(-0.4 * 5))
    assert out.sizes.loc[5].sum() == approx(infected + born, rel=1e-7)


@pytest.mark.parametrize("young", [1200, 3000])
def test_a_timeline_keeps_to_its_sizes_whether_births_are_too_many_or_too_few(young):
    line = sx.timeline(CONTACTS, 0, sizes={10: {YOUNG: young, OLD: 3000}})
    with noticing("besides the births"):
        out = sx.simulate(line, SIS, times=[10], demography=sx.Demography(births=BIRTHS))
    assert out.sizes.loc[10].tolist() == approx([young, 3000])


def test_exact_ages_get_a_notice():
    with noticing("do not follow exact ages"):
        sx.simulate(CONTACTS, SIS, times=[1], demography=sx.Demography.ageing([YOUNG, OLD], exact=True))


def test_pairs_refuse_durations_that_are_not_exponential():
    with quietly():
        couples = sx.partnerships(monogamous(1000, 0.5), duration=sx.Period.fixed(1.0))
    with refusing("constant rate"):
        sx.simulate(couples, SIS, engine="pairs")
