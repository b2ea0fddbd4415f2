import pytest
from pytest import approx

import selmix as sx
from tests.networks.support import monogamous, one_group

FATAL = sx.Disease.si(0.5, mortality=0.1)
GROWING = sx.Demography(exit=0.02, births=0.06)


@pytest.mark.parametrize("duration", [8.0, sx.Period.gamma(8, 4)], ids=["exponential", "gamma"])
def test_ties_lost_to_a_disease_are_replaced_although_its_victims_have_more(duration):
    p = sx.partnerships(one_group(20_000, 1.2, kind="ties"), duration, demography=GROWING)
    history = sx.simulate(p, FATAL, 0.05, times=[60], seed=1, spells=True).history()
    assert history.at(60).degree.mean() == approx(1.2, abs=0.04)


def test_the_pair_equations_replace_them_alike():
    p = sx.partnerships(monogamous(40_000, 0.5), 1.0, demography=sx.Demography(exit=0.02, births=0.15))
    disease = sx.Disease.si(8.0, mortality=0.2)
    solved = sx.simulate(p, disease, 0.1, times=[20], engine="pairs").prevalence.iloc[-1].item()
    runs = sx.simulate(p, disease, 0.1, times=[20], runs=4, seed=1).run_prevalence.iloc[-1]
    assert runs.mean() == approx(solved, abs=0.012)
    assert solved > 0.1
