"""The pair equations hold the ties that are wanted at each moment, while people change group."""

import numpy as np
import pytest
from pytest import approx

import selmix as sx
from tests.networks.support import shares
from tests.support import matrix, quietly, table

RARELY = 1e-6


def partners_per_person(totals, time, rates=None):
    """Half of everybody stays infected, so each tie end brings new infections at a quarter of the transmission."""
    m = matrix(totals, [10_000, 10_000], kind="ties")
    partnered = np.sum(totals, axis=1) / 10_000
    with quietly():
        model = sx.network_model(m, shares(a=[1 - partnered[0], partnered[0]], b=[1 - partnered[1], partnered[1]]))
        line = rates and sx.timeline(m, 0, rates={1: rates})
        p = sx.partnerships(model, 1.0, timeline=line, demography=sx.Demography(moves=table([[0, 0.2], [0.2, 0]])))
    out = sx.simulate(p, sx.Disease.si(RARELY), 0.5, times=[time - 0.01, time + 0.01], engine="pairs")
    return (4 * out.incidence.iloc[-1] / RARELY / 10_000).tolist()


def test_a_timeline_reaches_its_rates():
    assert partners_per_person([[4000, 2000], [2000, 4000]], 20, {"a": 0.6, "b": 0.3}) == approx([0.6, 0.3], rel=1e-3)


@pytest.mark.parametrize("time", [0.5, 20])
def test_only_the_untargeted_pair_has_a_surplus(time):
    surplus = 0.2 * (0.6 + 0.3) / 1.4 * (1 - np.exp(-1.4 * time))
    assert partners_per_person([[6000, 0], [0, 3000]], time) == approx([0.6 + surplus, 0.3 + surplus], rel=1e-3)
