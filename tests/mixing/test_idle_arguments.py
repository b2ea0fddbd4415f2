"""An argument that can have no effect draws a notice."""

import numpy as np
import pytest

import selmix as sx
from tests.support import matrix, noticing, table

COUNTS = [[60, 25, 8], [31, 70, 22], [5, 30, 44]]
CORNER = table([[1, 1, 0], [1, 1, 0], [0, 0, 0]])
OPTIONS = {"factors": {"own": CORNER}, "covariates": {"own": CORNER}, "scores": {"a": 1, "b": 2, "c": 5}, "starts": 3}
USED_BY = {"factors": "own", "covariates": "own", "scores": "association", "starts": "rc_equal"}


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_that_no_term_takes(name):
    with noticing(name, "no effect"):
        sx.loglinear(matrix(COUNTS), "uniform", **{name: OPTIONS[name]})
    with noticing(name, "no effect"):
        sx.rank_models(matrix(COUNTS), ["uniform", "distance"], **{name: OPTIONS[name]})


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_that_one_candidate_takes_draws_no_notice(name):
    assert len(sx.rank_models(matrix(COUNTS), ["uniform", USED_BY[name]], **{name: OPTIONS[name]})) == 2


def test_scores_of_an_attribute_that_the_term_does_not_name():
    counts = np.random.default_rng(1).poisson(30, (4, 4))
    m = matrix(counts, rows=["x:a", "x:b", "y:a", "y:b"], attributes=["place", "age"])
    sx.loglinear(m, "association(age)", scores={"a": 1, "b": 3})
    with noticing("scores has no effect on 'association'"):
        sx.loglinear(m, "association", scores={"a": 1, "b": 3})


def test_undirected_with_two_sides(amen):
    with noticing("undirected has no effect"):
        sx.loglinear(amen, undirected=True)


@pytest.mark.parametrize("options", [{"method": "geometric"}, {"method": "precision"}, {"trust": "male"}])
def test_a_choice_of_balance_for_a_quadrant(amen, options):
    with noticing("no effect"):
        sx.balance(amen, **options)


@pytest.mark.parametrize("rule", ["drive", "selection"])
def test_a_rule_beside_rates(rule):
    m = matrix([[60, 25], [25, 70]], [100, 200])
    sizes = {"a": 300, "b": 150}
    with noticing("rule has no effect"):
        projected = sx.project(m, sizes, rule, rates=2)
    assert np.allclose(projected.totals, sx.project(m, sizes, rates=2).totals)
    with noticing("rule has no effect"):
        sx.timeline(m, 0, sizes={1: sizes}, rates={1: 2}, rule=rule)


def test_a_kind_of_values_without_any():
    with noticing("values has no effect"):
        sx.complete(None, {"a": 100, "b": 200}, 2, values="shares")


def test_bands_of_an_attribute_that_is_summed_over():
    m = matrix(np.ones((4, 4)), rows=["x:0-9", "x:10+", "y:0-9", "y:10+"], attributes=["place", "age"])
    with noticing("bands has no effect on 'age'"):
        sx.regroup(m, {"age": [0]}, by=["place"])
