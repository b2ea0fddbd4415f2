import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.epidemics import joint_twin
from tests.networks.support import one_group
from tests.support import noticing


def test_an_epidemic_agrees_with_the_slow_twin():
    assert np.abs(joint_twin.gaps(runs=120, seed=1)).max() < 4


@pytest.mark.parametrize(
    ("period", "transform"),
    [
        (sx.Period.fixed(1), lambda s: np.exp(-s)),
        (sx.Period.mixture({0.1: 0.9, 9.1: 0.1}), lambda s: 0.9 / (1 + 0.1 * s) + 0.1 / (1 + 9.1 * s)),
    ],
    ids=["fixed", "mixture"],
)
def test_r0_follows_the_laplace_transform_of_the_durations(period, transform):
    """A case has ties that are part spent, and gains whole ones while it is infectious."""
    mean_degree = 0.8
    rate = 2.0 + 0.7
    whole = 1 - transform(rate)
    part_spent = 1 - whole / rate
    wanted = mean_degree * 2.0 / rate * (part_spent + whole / 0.7)
    found = sx.r0(sx.partnerships(one_group(10**6, mean_degree, kind="ties"), period), sx.Disease.sir(2.0, 0.7))
    assert found == approx(wanted, abs=4 * found.se)
    assert found.se < 0.015


def test_r0_with_joint_degrees_is_that_of_one_persons_chain():
    """Nobody has more than one partner, so a case is single, or with one who is infected or susceptible in a layer."""
    shares = np.array([0.5, 0.2])
    ending = np.array([0.3, 4.0])
    transmission = np.array([3.0, 6.0])
    one_off = 0.4 * np.array([1, 0.1, 2]) / (0.3 + 0.5 * 0.1 + 0.2 * 2)
    recovery = 0.25
    single = 0
    infected = np.array([1, 2])
    susceptible = np.array([3, 4])
    flows = np.zeros((5, 5))
    flows[single, susceptible] = shares * ending / 0.3
    flows[infected, single] = ending
    flows[susceptible, single] = ending
    flows[susceptible, infected] = transmission
    time = np.linalg.inv(np.diag(flows.sum(axis=1) + recovery) - flows)
    # By the state of the case, and the state in which its offspring starts.
    births = np.zeros((5, 5))
    births[susceptible, infected] = transmission
    reached = np.array([0.3, 0.5, 0.2]) * one_off / 0.4
    births[:, [single, *susceptible]] += np.outer(one_off[[0, 1, 2, 1, 2]], reached)
    wanted = np.abs(np.linalg.eigvals(time @ births)).max()

    layers = {
        "main": sx.Layer(one_group(10**6, 0.5, kind="ties"), 1 / 0.3, 3.0),
        "casual": sx.Layer(one_group(10**6, 0.2, kind="ties"), 1 / 4, 6.0),
        "once": sx.Layer(one_group(10**6, 0.4, kind="contacts"), 0, given={"main": 0.1, "casual": 2}),
    }
    p = sx.partnerships(layers, joint_degrees=pd.DataFrame([[0.3, 0.2], [0.5, 0]]))
    found = sx.r0(p, sx.Disease.sir(1.0, recovery))
    assert found == approx(wanted, abs=4 * found.se)
    assert found.se < 0.015 * wanted


def test_r0_says_that_it_does_not_follow_exact_ages():
    bands = ["15-24", "25-34"]
    contacts = sx.assume("proportionate", dict.fromkeys(bands, 1000), 2.0, kind="contacts")
    disease = sx.Disease.sir(0.5, 0.2)
    p = sx.partnerships(contacts, 0, demography=sx.Demography.ageing(bands, entry="steady", exact=True))
    with noticing("do not follow exact ages"):
        assert sx.r0(p, disease) == approx(sx.r0(contacts, disease, sx.Demography.ageing(bands, entry="steady")))
