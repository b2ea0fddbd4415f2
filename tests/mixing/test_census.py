"""Nobody is their own partner."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import selmix as sx
from tests.support import matrix, noticing

AT_RANDOM = 0.25 * (np.full((10, 10), 16.0) - 4 * np.eye(10))
"""Ten groups of four, with a quarter of all real pairs tied."""


@pytest.mark.parametrize("kind", ["ties", "contacts", None])
def test_ties_at_random_show_no_preference(kind):
    fit = sx.loglinear(matrix(AT_RANDOM, [4] * 10, kind=kind), "uniform", offset=True, undirected=True)
    assert (fit.coefficients.at["uniform", "estimate"], fit.deviance) == approx((0, 0), abs=1e-9)


def test_a_survey_of_everybody_is_a_census():
    groups = np.repeat(["a", "b", "c"], 5)
    partners = [(own, groups[other]) for own in range(15) for other in range(15) if own != other]
    survey = sx.read_survey(
        pd.DataFrame({"part_id": range(15), "class": groups}), pd.DataFrame(partners, columns=["part_id", "class"])
    )
    m = sx.contact_matrix(survey, by="class", sizes=dict.fromkeys("abc", 5))
    assert sx.loglinear(m, "uniform", offset=True).coefficients.at["uniform", "estimate"] == approx(0, abs=1e-9)


def test_the_fit_is_that_of_a_regression_over_pairs_of_people():
    group = np.repeat(range(5), [1, 3, 5, 8, 12])
    pairs = np.array(list(combinations(range(len(group)), 2)))
    alike = group[pairs[:, 0]] == group[pairs[:, 1]]
    tied = np.random.default_rng(1).random(len(pairs)) < np.where(alike, 0.5, 0.2)
    ends = np.eye(5)[group[pairs]].sum(axis=1)
    peer = sm.GLM(tied.astype(float), np.c_[ends, alike], sm.families.Poisson()).fit(tol=1e-13)
    network = sx.Network(pairs[tied], [f"g{each}" for each in group])
    with noticing("leaves out 1 cell", "g0 with g0"):
        fit = sx.loglinear(network.matrix, "uniform", offset=True, undirected=True)
    assert fit.coefficients.loc["uniform"].tolist() == approx([peer.params[-1], peer.bse[-1]], abs=1e-7)


def test_a_table_that_may_be_a_samples_keeps_the_papers_offset_and_says_so():
    m = matrix([[6, 3], [2, 9]], [4, 5])
    with noticing("Except in a census", "'a', 'b'"):
        fit = sx.loglinear(m, "uniform", offset=True)
    assert fit.coefficients.at["uniform", "estimate"] == approx(np.log(6 * 9 / (3 * 2)) / 2)


@pytest.mark.parametrize(
    "method",
    [
        lambda m: sx.loglinear(m, "uniform", undirected=True),
        lambda m: sx.fit_preferred(m, common=True, undirected=True),
        sx.indices,
        lambda m: sx.project(m, m.sizes * 100),
    ],
)
def test_methods_that_count_every_pair_say_so_of_a_small_census(method):
    with noticing("among their own possible partners"):
        method(matrix(AT_RANDOM, [4] * 10, kind="ties"))
