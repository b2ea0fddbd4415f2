"""The closed form of a model with a parameter for each cell, against formulas and against Newton's method."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse

import selmix as sx
from selmix.core.covariance import Covariance
from selmix.mixing.loglinear.fit import design_of
from selmix.mixing.loglinear.lu import SquareFactors
from selmix.mixing.loglinear.rank import find_rank
from selmix.mixing.loglinear.saturated import SaturatedSolution
from selmix.mixing.loglinear.solution import solve
from tests.support import quietly


def matrix(counts):
    labels = [f"g{k}" for k in range(len(counts))]
    return sx.MixingMatrix(pd.DataFrame(counts, labels, labels))


def saturated(counts, constraints="first"):
    with quietly():
        return sx.loglinear(matrix(counts), "saturated", constraints=constraints)


def interactions(fit, column):
    values = fit.coefficients[column].filter(like="saturated").to_numpy()
    return values.reshape(round(len(values) ** 0.5), -1)


def test_a_table_of_single_years_of_age_has_its_log_odds_ratios_and_woolfs_errors():
    counts = np.random.default_rng(1).poisson(2.0, (85, 85)).astype(float)
    counts[0, 0] = 3
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = np.log(counts[1:, 1:]) + np.log(counts[0, 0]) - np.log(counts[1:, :1]) - np.log(counts[:1, 1:])
        woolf = np.sqrt(1 / counts[1:, 1:] + 1 / counts[0, 0] + 1 / counts[1:, :1] + 1 / counts[:1, 1:])
    assert np.isposinf(odds).any() and np.isneginf(odds).any() and np.isnan(odds).any()
    fit = saturated(counts)
    np.testing.assert_allclose(interactions(fit, "estimate"), odds, atol=1e-12)
    np.testing.assert_allclose(interactions(fit, "se"), np.where(np.isfinite(odds), woolf, np.nan))


def test_effects_that_sum_to_zero_are_centred_logs_in_a_large_table():
    counts = np.random.default_rng(2).poisson(50.0, (30, 30))
    centring = np.eye(30) - 1 / 30
    fit = saturated(counts, "sum")
    assert interactions(fit, "estimate") == approx(centring @ np.log(counts) @ centring, abs=1e-10)
    assert interactions(fit, "se") == approx(np.sqrt(centring**2 @ (1 / counts) @ centring**2))


def test_one_empty_cell_sends_every_centred_effect_the_way_of_its_weight():
    counts = np.random.default_rng(2).poisson(50.0, (30, 30))
    counts[4, 7] = 0
    centring = np.eye(30) - 1 / 30
    expected = -np.inf * np.outer(centring[4], centring[7])
    assert np.array_equal(interactions(saturated(counts, "sum"), "estimate"), expected)


def test_the_factors_of_effects_that_sum_to_zero_stay_sparse():
    design = design_of(saturated(np.random.default_rng(2).poisson(50.0, (30, 30)), "sum"))
    factors = SquareFactors(design)._factors
    assert factors.L.nnz + factors.U.nnz < 3 * design.nnz


@pytest.mark.parametrize("constraints", ["first", "sum"])
@pytest.mark.parametrize("mean", [1.0, 3.0, 40.0])
@pytest.mark.parametrize("from_survey", [False, True])
def test_any_combination_is_as_the_general_solver_finds_it(constraints, mean, from_survey):
    rng = np.random.default_rng(3)
    table = rng.poisson(mean, (5, 5)).astype(float)
    design = design_of(saturated(table, constraints))
    counts = table.ravel()
    offset = rng.normal(size=25)
    covariance = Covariance.of_independent(rng.normal(size=(40, 25)) * counts) if from_survey else None
    combinations = sparse.vstack([sparse.eye_array(25), design[1:] - design[:-1]], format="csr")
    closed = SaturatedSolution(design, counts, covariance, forced=counts == 0, offset=offset)
    general = solve(design, counts, offset, covariance)
    assert np.array_equal(closed.forced, general.forced)
    np.testing.assert_allclose(closed.estimate(combinations), general.estimate(combinations), atol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_the_rank_keeps_just_the_columns_that_raise_numpys(seed):
    rng = np.random.default_rng(seed)
    design = rng.choice([0.0, 1.0, -1.0], (12, 12), p=[0.8, 0.15, 0.05])
    ranks = [0, *(np.linalg.matrix_rank(design[:, : k + 1]) for k in range(12))]
    found = find_rank(sparse.csr_array(design))
    assert found.kept.tolist() == np.flatnonzero(np.diff(ranks)).tolist()
    assert found.null.shape[1] == 12 - ranks[-1]
    assert design @ found.null == approx(0, abs=1e-9)


def test_a_large_square_design_with_an_aliased_column_is_not_taken_for_invertible():
    design = np.random.default_rng(4).normal(size=(150, 150))
    design[:, 90] = design[:, 3] - 0.3 * design[:, 20]
    assert find_rank(sparse.csr_array(design)).kept.tolist() == [k for k in range(150) if k != 90]
