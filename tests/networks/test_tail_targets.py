"""Shares with so many partners or more, shares of everybody, and max_degree."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special

import selmix as sx
from selmix.networks.ergm.model import sampler_of
from selmix.networks.ergm.variants import mixing_proportionately
from tests.networks.support import assert_centred, enumerated, one_group, shares
from tests.support import matrix, noticing, refusing

UNEQUAL = matrix([[3000, 3000], [3000, 9000]], [12_000, 10_000])
"""Mean degrees of 0.5 and 1.2."""


def people_by_degree(model):
    return sampler_of(model).targets.counts


@pytest.mark.parametrize("degrees", [{"2+": 0.22}, pd.Series({"2+": 0.22}), shares(a={"2+": 0.22})])
def test_concurrency_with_a_cap_has_the_degrees_that_were_solved_by_hand(degrees):
    model = sx.network_model(one_group(500_000, 0.7), degrees, max_degree=3)
    assert people_by_degree(model)[0] / 1000 == approx([273.7, 116.3, 96.3, 13.7], abs=0.05)
    assert model.caps.item() == 3
    assert model.targets.tolist() == approx([175_000, 110_000])


def test_a_pooled_target_is_one_coefficient_and_each_group_keeps_its_mean():
    k = np.arange(30)

    def laws(unknowns):
        *log_lambda, concurrent = unknowns
        return special.softmax(np.outer(log_lambda, k) - special.gammaln(k + 1) + concurrent * (k >= 2), axis=1)

    def gaps(unknowns):
        return [*(laws(unknowns) @ k - [0.5, 1.2]), [12 / 22, 10 / 22] @ laws(unknowns)[:, 2:].sum(axis=1) - 0.15]

    solution = optimize.fsolve(gaps, np.zeros(3), xtol=1e-12)
    model = sx.network_model(UNEQUAL, {"2+": 0.15})
    assert model.coefficients["estimate"].filter(like="degree").to_dict() == approx({"degree[2+]": solution[2]})
    assert people_by_degree(model)[:, :6] == approx(laws(solution)[:, :6] * [[12_000], [10_000]])
    assert_centred(model, model.simulate(200, seed=1))


@pytest.mark.parametrize(
    ("degrees", "max_degree"),
    [
        ({0: 0.4, "2+": 0.2, "4+": 0.005}, None),
        ({1: 0.5, 3: 0.01}, {"a": 2}),
        ({0: 0.4, 1: 0.4, "2+": 0.2}, 5),
        (shares(a={"2+": 0.05}, b={0: 0.3, "3+": 0.1, 3: 0.08}), None),
        (None, 2),
    ],
)
def test_draws_meet_the_targets_as_they_were_given_and_keep_to_the_caps(degrees, max_degree, tmp_path):
    model = sx.network_model(UNEQUAL, degrees, max_degree=max_degree)
    if isinstance(degrees, dict):
        assert {k: model.targets[f"degree[{k}]"] / 22_000 for k in degrees} == approx(degrees)
    elif degrees is not None:
        assert model.targets[["degree[a, 2+]", "degree[b, 3+]", "degree[b, 3]"]].tolist() == approx([600, 1000, 800])
    assert_centred(model, model.simulate(100, seed=1))
    fixed = model.simulate(1, seed=1, fixed=True)
    assert (fixed[model.targets.index] - model.targets).abs().max(axis=None) <= 1
    network = model.draw(1)
    assert (network.degree <= model.caps.to_numpy()[network.groups.codes]).all()

    model.save(tmp_path / "model.json")
    loaded = sx.load_model(tmp_path / "model.json")
    assert np.array_equal(loaded.draw(1).edges, network.edges)
    pd.testing.assert_frame_equal(loaded.coefficients, model.coefficients)
    assert people_by_degree(mixing_proportionately(model)) == approx(people_by_degree(model), abs=1e-4)


@pytest.mark.parametrize("degrees", [{"2+": 0.25}, shares(a={"2+": 0.25})])
def test_a_tiny_model_has_its_targets_by_enumeration(degrees, rough_fits):
    model = sx.network_model(matrix([[1.6, 1.4], [1.4, 0.6]], [3, 2]), degrees, max_degree=3)
    _, counts, chances = enumerated(model)
    last_round = model.diagnostics
    errors = last_round["sd"] / np.sqrt(last_round["effective_samples"])
    assert len(errors) == 4
    assert ((chances @ counts[errors.index] - last_round["target"]).abs() < 4 * errors).all()


def test_a_small_population_is_refined_by_simulation(rough_fits):
    model = sx.network_model(one_group(500, 0.7), {"2+": 0.22}, max_degree=3, seed=1)
    assert model.diagnostics["target"].to_dict() == approx({"mixing[a, a]": 175, "degree[2+]": 110})
    assert_centred(model, model.simulate(200, seed=1))


def test_partnerships_keep_a_tail_target_and_a_cap():
    model = sx.network_model(UNEQUAL, {"2+": 0.15}, people=11_000, max_degree={"a": 3})
    found = sx.partnerships(model, 1.0).simulate(100, seed=1, spells=False).diagnostics
    assert "degree[a, 4]" not in found.index
    assert ((found["mean"] - found["target"]).abs() < 5 * found["se"]).all()


def test_rounding_the_sizes_keeps_the_shares():
    pooled = sx.network_model(UNEQUAL, {"2+": 0.15}, people=10_007, max_degree=3)
    assert pooled.targets["degree[2+]"] == approx(0.15 * 10_007)
    own = sx.network_model(UNEQUAL, shares(a={"2+": 0.05}), people=10_007, max_degree=3)
    assert own.targets["degree[a, 2+]"] == approx(0.05 * own.sizes["a"])


def test_a_pooled_share_counts_those_who_have_no_ties():
    model = sx.network_model(matrix([[8000, 0], [0, 0]], [10_000, 10_000]), {0: 0.7})
    assert people_by_degree(model)[:, 0] == approx([4000, 10_000])


@pytest.mark.parametrize("degrees", [{"2+": 0.0}, {0: 0.6, 1: 0.4}])
def test_pooled_shares_that_leave_no_room_are_a_cap_with_one_notice(degrees):
    with noticing("'a', 'b' leave no room for higher degrees, so their degrees are capped at 1"):
        model = sx.network_model(matrix([[1000, 2000], [2000, 3000]], [10_000, 10_000]), degrees)
    assert people_by_degree(model) == approx(np.array([[7000, 3000], [5000, 5000]]))


def test_a_cap_that_nobody_could_reach_is_said_to_be_left_out():
    with noticing("could come near max_degree"):
        assert sx.network_model(UNEQUAL, max_degree=1000).method == "independent"


def test_an_observed_network_can_fit_a_tail():
    truth = sx.network_model(UNEQUAL, shares(a={"2+": 0.05}, b={"2+": 0.3}))
    network = truth.draw(1)
    fit = sx.network_model(network, degrees=["2+"]).coefficients
    assert ((fit["estimate"] - truth.coefficients["estimate"]).abs() < 4 * fit["se"]).all()
    with refusing("partners, but max_degree is 2"):
        sx.network_model(network, max_degree=2)


@pytest.mark.parametrize(
    ("degrees", "max_degree", "message"),
    [
        (
            {"2+": 0.5},
            None,
            "whole population: its mean degree is 0.8182, but its degree shares need it to be at least 1",
        ),
        ({"2+": 0.05}, 2, "degree 2+ is 0.05, but the groups' mean degrees need it to be at least 0.09091"),
        ({"2+": 0.1}, 1, "degree 2+, but max_degree is 1"),
        ({"2+": 0.1, "3+": 0.2}, None, "degree 3+ is 0.2, which is more than its share of degree 2+"),
        ({"2+": 0.1, 3: 0.2}, None, "degree 2+ is 0.1, but those of the degrees in it sum to 0.2"),
        ({0: 0.4, 1: 0.3, "2+": 0.2}, None, "leaves 0.8 for degrees 0 to 1"),
        ({"2+": 0.0}, None, "'b': its mean degree is 1.2"),
        (shares(a={"2+": 0.3}), None, "'a': its mean degree is 0.5, but its degree shares need it to be at least 0.6"),
        (None, 1, "'b': its mean degree is 1.2, but max_degree needs it to be at most 1"),
        (None, 2.5, "whole number"),
        (None, {"c": 2}, "Unknown group"),
        ({"2+": 1.5}, None, "at most 1"),
        ({"0+": 1}, None, "row '0+'"),
        ({"a": {"2+": 0.1}}, None, "DataFrame"),
        ({"2+": 0.1, "2 +": 0.1}, None, "more than one row"),
    ],
)
def test_impossible_targets_are_refused_by_name(degrees, max_degree, message):
    with refusing(message):
        sx.network_model(UNEQUAL, degrees, max_degree=max_degree)


def test_a_saved_term_of_an_unknown_group_is_refused(tmp_path):
    sx.network_model(UNEQUAL, {"2+": 0.15}).save(tmp_path / "model.json")
    stored = json.loads((tmp_path / "model.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(stored | {"shared_terms": [[7, 2, True]]}))
    with refusing("damaged"):
        sx.load_model(tmp_path / "model.json")
