"""Networks' law and fits at full precision, against enumeration and the theory of exponential families."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.networks.support import DEGREE_ONE, assert_centred, enumerated, one_group, printed_totals, shares
from tests.networks.tiny import ALSO_BY_PAIRING, TINY, assert_follows_enumeration, drawn_otherwise
from tests.support import noticing, quietly, refusing


@pytest.mark.parametrize("name", TINY)
def test_tiny_models_have_their_targets_and_their_draws_follow_the_law(name):
    with quietly():
        model = TINY[name]()
    graphs, counts, chances = enumerated(model)
    assert chances @ counts[model.targets.index].to_numpy() == approx(model.targets.to_numpy(), abs=0.02, rel=0.01)
    assert_follows_enumeration(model, graphs, chances, draws=6000)
    if name in ALSO_BY_PAIRING:
        assert_follows_enumeration(drawn_otherwise(model, method="pairing"), graphs, chances, draws=6000)


def test_a_dense_population_is_centred():
    model = sx.network_model(one_group(200, 6), shares(a={0: 0.02, 6: 0.22}))
    assert_centred(model, model.simulate(300, seed=2))


def test_degrees_too_spread_out_for_the_model_hold_the_ties():
    with noticing("degenerate"):
        model = sx.network_model(one_group(300, 1.5), shares(a=[0.4, 0.4, 0.1]))
    draws = model.simulate(400, seed=1)
    assert (model.remedy, set(draws["ties"])) == ("ties held", {225})
    assert_centred(model, draws)


def test_a_dense_gap_can_be_drawn():
    with noticing("held"):
        assert set(sx.network_model(one_group(200, 5), shares(a={0: 0.5, 10: 0.5})).draw(1).degree) == {0, 10}


def test_extra_targets_that_cannot_be_met_are_an_error():
    with noticing("capped"), refusing("degenerate", "three_paths"):
        sx.network_model(one_group(100, 0.5), shares(a={0: 0.5, 1: 0.5}), targets={"three_paths": 30})


def test_a_large_observed_network_gives_back_its_coefficients():
    truth = sx.network_model(printed_totals(), DEGREE_ONE, people=30_000)
    fits = [sx.network_model(truth.draw(seed), degrees=[1]).coefficients for seed in range(200)]
    scores = pd.DataFrame([(fit["estimate"] - truth.coefficients["estimate"]) / fit["se"] for fit in fits])
    assert scores.mean().abs().max() < 4 / np.sqrt(200)
    assert scores.std().to_numpy() == approx(1, abs=4 / np.sqrt(400))
