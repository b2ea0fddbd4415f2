"""Fits printed by Morris (1991, 1993), and fits by R's glm."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.support import noticing, reference, table


@pytest.mark.parametrize(
    ("terms", "deviance", "df"), [("independence", 1283.851, 9), ("uniform", 79.255, 8), ("differential", 7.126, 5)]
)
def test_amen_deviances(amen, terms, deviance, df):
    fit = sx.loglinear(amen, terms)
    assert (fit.deviance, fit.df) == (approx(deviance, abs=5e-4), df)


def test_amen_coefficients(amen):
    assert sx.loglinear(amen, "uniform").coefficients.loc["uniform"].tolist() == approx([2.006, 0.064], abs=5e-4)
    found = sx.loglinear(amen, "differential").coefficients
    margins = [2.384, 0.468, 0.752, -0.488, 0.503, 1.579, 0.852]
    assert found["estimate"].tolist() == approx([*margins, 3.233, 2.213, 1.493, 0.748], abs=5e-4)
    assert found["se"].tolist()[-4:] == approx([0.200, 0.180, 0.159, 0.253], abs=5e-4)
    assert list(found.index[[0, 1, 4, 7]]) == ["intercept", "row[latino]", "column[latino]", "differential[black]"]


@pytest.mark.parametrize(
    ("terms", "deviance", "df", "coefficients"),
    [
        ("independence", 37929.418, 9, []),
        ("uniform", 11142.247, 8, [1.943]),
        ("differential", 8000.599, 5, []),
        ("distance", 1328.976, 8, [-1.905]),
        ("uniform + distance", 62.113, 7, []),
        ("differential + distance", 46.150, 4, []),
        ("distance + upper", 25.577, 7, [-2.517, 1.551]),
        ("uniform + distance + upper", 21.524, 6, [-0.311, -2.663, 1.241]),
        ("differential + distance + upper", 5.027, 3, []),
        ("differential[25-34] + distance + upper", 8.681, 6, [-0.239, -2.555, 1.468]),
    ],
)
def test_marriages(marriages, terms, deviance, df, coefficients):
    fit = sx.loglinear(marriages, terms)
    assert (fit.deviance, fit.df) == (approx(deviance, abs=5e-4), df)
    assert fit.coefficients["estimate"].tolist()[7 : 7 + len(coefficients)] == approx(coefficients, abs=5e-4)


def test_marriages_differential_column_with_its_misprints_corrected(marriages):
    estimates = sx.loglinear(marriages, "differential").coefficients["estimate"]
    assert np.abs(estimates + 1.405).min() < 5e-4
    assert np.abs(estimates - 2.986).min() < 5e-4


def test_positive_association_means_clustering_on_the_diagonal(marriages):
    assert sx.loglinear(marriages, "association").coefficients.at["association", "estimate"] > 0


def test_laip_with_the_offset_and_a_block_factor(laip):
    block = table(np.kron(np.eye(2, dtype=int), np.ones((2, 2), dtype=int)), laip.groups)
    fit = sx.loglinear(laip, "differential + block", offset=True, factors={"block": block})
    assert (fit.deviance, fit.df) == (approx(0.096, abs=5e-4), 4)
    printed = [1.590, 1.204, 1.378, 1.407, 0.908, 1.061, 5.288, 0.599, 1.219, 2.094, 1.867]
    assert np.exp(fit.coefficients["estimate"]).tolist()[1:] == approx(printed, abs=5e-4)


@pytest.fixture
def mobility():
    fits = json.loads(reference("tables/reference_fits.json").read_text())["occupational_status"]["models"]
    return sx.read_matrix(reference("tables/occupational_status.csv")), fits


@pytest.mark.parametrize("constraints", ["first", "sum"])
@pytest.mark.parametrize(
    ("model", "terms"),
    [
        ("independence", "independence"),
        ("uniform_diagonal", "uniform"),
        ("quasi_independence", "differential"),
        ("quasi_symmetry", "symmetry"),
        ("absolute_distance", "diagonals"),
        ("linear_distance", "distance"),
        ("uniform_association", "association"),
    ],
)
def test_mobility_table_agrees_with_r(mobility, model, terms, constraints):
    m, fits = mobility
    fit = sx.loglinear(m, terms, constraints=constraints)
    assert (fit.deviance, fit.df) == (approx(fits[model]["deviance"], abs=1e-6), fits[model]["df"])


def test_signed_diagonals_fit_the_empty_corner_as_zero(mobility):
    m, fits = mobility
    steps = table(np.subtract.outer(range(8), range(8)), m.groups)
    with noticing("1 empty cell fitted as zero", "1 parameter aliased"):
        fit = sx.loglinear(m, "step", factors={"step": steps})
    assert (fit.deviance, fit.df) == (approx(fits["signed_diagonals"]["deviance"], abs=1e-6), 36)
    assert fit.fitted.totals.at["8", "1"] == 0


def test_independence_within_countries_agrees_with_r():
    expected = json.loads(reference("tables/reference_fits.json").read_text())["erikson"]["models"]
    fits = [
        sx.loglinear(sx.MixingMatrix(rows.pivot(index="origin", columns="destination", values="count")))
        for _, rows in pd.read_csv(reference("tables/erikson.csv")).groupby("country")
    ]
    assert sum(fit.deviance for fit in fits) == approx(expected["conditional_independence"]["deviance"], abs=1e-6)
    assert sum(fit.df for fit in fits) == expected["conditional_independence"]["df"]


@pytest.mark.parametrize(("model", "terms"), [("rc1", "rc"), ("homogeneous_rc_diagonal", "rc_equal + differential")])
def test_estimated_scores_agree_with_gnm(mobility, model, terms):
    m, fits = mobility
    fit = sx.loglinear(m, terms, starts=3)
    assert (fit.deviance, fit.df) == (approx(fits[model]["deviance"], abs=1e-6), fits[model]["df"])


def test_three_countries_agree_with_gnm():
    expected = json.loads(reference("tables/reference_fits.json").read_text())["erikson"]["models"]
    layers = {
        country: sx.MixingMatrix(rows.pivot(index="origin", columns="destination", values="count"))
        for country, rows in pd.read_csv(reference("tables/erikson.csv")).groupby("country")
    }
    names = {"conditional_independence": "independence", "constant_association": "saturated", "unidiff": "unidiff"}
    for model, terms in names.items():
        fit = sx.loglinear(layers, terms)
        assert (fit.deviance, fit.df) == (approx(expected[model]["deviance"], abs=1e-6), expected[model]["df"])
    assert fit.strengths["estimate"].to_dict() == approx(expected["unidiff"]["multipliers"], abs=1e-6)
    assert fit.change[["deviance", "df"]].tolist() == approx([212.716467 - 186.618521, 2], abs=1e-5)
