"""Estimated scores, unidiff, and the ranking of models."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pytest import approx
from scipy import optimize, stats

import selmix as sx
from selmix.report.figures.scores import scores
from tests.support import SHIPPED, matrix, noticing, quietly, refusing, table

ROWS = stats.zscore([0, 3, 4, 4.5, 8])
COLUMNS = stats.zscore([0, 1, 3, 2.5, 6])
MARGINS = 40 * np.outer([1, 2, 3, 2, 1], [2, 1, 1, 3, 2])


def exact(logs):
    return matrix(MARGINS * np.exp(logs))


def drawn(logs, seed=1):
    return matrix(np.random.default_rng(seed).poisson(MARGINS * np.exp(logs)))


@pytest.mark.parametrize("gamma", [0.6, -0.4])
def test_planted_scores_come_back(gamma):
    with quietly():
        free = sx.loglinear(exact(gamma * np.outer(ROWS, COLUMNS) + 0.5 * np.eye(5)), "rc + uniform", starts=4)
        equal = sx.loglinear(exact(gamma * np.outer(ROWS, ROWS)), "rc_equal", starts=4)
    assert free.scores["estimate"].tolist() == approx([*ROWS, *COLUMNS])
    assert free.coefficients["estimate"][["uniform", "rc"]].tolist() == approx([0.5, gamma])
    assert equal.scores.loc["both", "estimate"].tolist() == approx(ROWS)
    assert equal.coefficients.at["rc_equal", "estimate"] == approx(gamma)
    assert (free.df, equal.df) == (3 * 3 - 1, 16 - 4)


def numerical_fit(counts, logs, start, readings):
    """A general optimiser on identified parameters, and the delta method by finite differences."""
    x = counts.ravel()

    def residuals(theta):
        m = np.exp(logs(theta)).ravel()
        return np.sign(x - m) * np.sqrt(np.maximum(2 * (x * np.log(x / m) - x + m), 0))

    def slopes(function):
        return np.transpose(
            [np.ravel(function(best + h) - function(best - h)) / 2e-6 for h in 1e-6 * np.eye(len(best))]
        )

    best = optimize.least_squares(residuals, start, xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    covariance = np.linalg.inv(slopes(logs).T @ (np.exp(logs(best)).reshape(-1, 1) * slopes(logs)))
    errors = np.sqrt(np.diag(slopes(readings) @ covariance @ slopes(readings).T))
    return (residuals(best) ** 2).sum(), np.c_[readings(best), errors]


def test_scores_and_their_errors_agree_with_a_general_optimiser():
    def parts(theta):
        return np.r_[0, theta[9:13]], np.r_[0, theta[13:], 1]

    def logs(theta):
        return np.add.outer(theta[:5], np.r_[0, theta[5:9]]) + np.outer(*parts(theta))

    def readings(theta):
        r, c = parts(theta)
        return np.r_[r.std() * c.std(), stats.zscore(r), stats.zscore(c)]

    m = drawn(0.5 * np.outer(ROWS, COLUMNS))
    start = np.r_[np.full(5, 4.0), np.zeros(4), 1, 2, 3, 4, 0.2, 0.4, 0.6]
    deviance, expected = numerical_fit(m.totals.to_numpy(), logs, start, readings)
    fit = sx.loglinear(m, "rc", starts=3)
    assert fit.deviance == approx(deviance)
    assert np.r_[fit.coefficients.loc[["rc"]], fit.scores[["estimate", "se"]]] == approx(expected, abs=1e-5)
    pairs = fit.odds_ratio(("a", "e"), ("a", "e"))
    assert np.log(pairs["estimate"]) == approx(
        expected[0, 0] * np.ptp(expected[1:6, 0]) * np.ptp(expected[6:, 0]), 1e-4
    )


def test_unidiff_of_two_by_two_tables_is_a_ratio_of_log_odds_with_woolfs_errors():
    tables = np.array([[[30, 10], [12, 40]], [[50, 8], [9, 70]]])
    odds = np.log(tables).reshape(2, 4) @ [1, -1, -1, 1]
    variances = (1 / tables).sum(axis=(1, 2))
    fit = sx.loglinear({"x": matrix(tables[0]), "y": matrix(tables[1])}, "unidiff", starts=2)
    error = odds[1] / odds[0] * np.sqrt((variances / odds**2).sum())
    assert fit.strengths[["estimate", "se"]].to_numpy() == approx(np.array([[1, 0], [odds[1] / odds[0], error]]))
    assert fit.coefficients.loc["unidiff[b, b]"].tolist() == approx([odds[0], np.sqrt(variances[0])])


def test_planted_strengths_come_back_even_with_a_cell_that_is_always_empty():
    pattern = np.random.default_rng(1).normal(size=(5, 5))
    pattern[1, 3] = -np.inf
    with noticing("3 empty cells"):
        fit = sx.loglinear({k: exact(k * pattern / 2) for k in (2, 3, 1)}, "unidiff", starts=2)
    assert fit.strengths["estimate"].to_dict() == approx({2: 1, 3: 1.5, 1: 0.5})
    assert fit.df == 72 - 27 - 15 - 2


def test_unidiff_beside_a_diagonal_that_is_free_in_each_layer():
    pattern = np.random.default_rng(1).normal(size=(5, 5))
    layers = {k: exact(k * pattern / 2 + np.diag(ROWS) / k) for k in (1, 2)}
    with quietly():
        fit = sx.loglinear(layers, "differential + unidiff", varying="differential", starts=2)
    assert fit.strengths["estimate"].tolist() == approx([1, 2])
    assert fit.df == 2 * (16 - 5) - (16 - 5) - 1
    with quietly(), refusing("'uniform' is already part of the pattern"):
        sx.loglinear(layers, "uniform + unidiff")


def test_a_reversed_pattern_is_pointed_out():
    with noticing("reversed in 'y'"):
        fit = sx.loglinear({"x": exact(np.eye(5)), "y": exact(-0.5 * np.eye(5))}, "unidiff", starts=2)
    assert fit.strengths.at["y", "estimate"] == approx(-0.5)


def test_layers_share_the_scores_while_the_strength_changes():
    layers = {year: exact((0.3 + 0.05 * (year - 2000)) * np.outer(ROWS, COLUMNS)) for year in (2004, 2000, 2001)}
    with quietly():
        trend, free = (sx.loglinear(layers, "rc", starts=2, **{how: "rc"}) for how in ("trend", "varying"))
    assert trend.coefficients["estimate"][["rc", "rc*time"]].tolist() == approx([0.3, 0.05])
    assert free.coefficients["estimate"][["rc@2004", "rc@2000", "rc@2001"]].tolist() == approx([0.5, 0.3, 0.35])
    assert sx.compare(trend, free)["conditional_df"].iloc[1] == 1
    with refusing("only with free margins"):
        sx.loglinear(layers, "rc", varying="rc", margins="shared")


def test_scores_for_one_attribute_and_a_rectangular_table():
    labels = [f"{race}:{age}" for race in "xy" for age in "abcde"]
    logs = np.kron(np.eye(2), np.ones((5, 5))) + 0.4 * np.tile(np.outer(ROWS, COLUMNS), (2, 2))
    with quietly():
        m = sx.MixingMatrix(table(50 * np.exp(logs), labels), attributes=["race", "age"])
        fit = sx.loglinear(m, "uniform(race) + rc(age)", starts=2)
        wide = sx.MixingMatrix(table(50 * np.exp(np.outer([-1, 1], COLUMNS)), "pq", "abcde"), sides=("m", "f"))
        assert sx.loglinear(wide, "rc", starts=2).scores["estimate"].tolist() == approx([-1, 1, *COLUMNS])
    assert fit.scores.loc["column(age)", "estimate"].tolist() == approx(COLUMNS)


def test_a_group_without_ties_has_no_score():
    totals = drawn(0.5 * np.outer(ROWS, COLUMNS)).totals
    others = sx.loglinear(sx.MixingMatrix(totals.drop("c"), sides=("m", "f")), "rc", starts=2)
    totals.loc["c"] = 0
    with noticing("5 empty cells"):
        fit = sx.loglinear(sx.MixingMatrix(totals), "rc", starts=2)
    assert fit.scores.loc["row", "c"].isna().all()
    pd.testing.assert_frame_equal(fit.scores.dropna(), others.scores)


def test_only_tests_that_are_chi_squared_are_given():
    m = drawn(0.5 * np.outer(ROWS, COLUMNS))
    terms = ["independence", "rc", "association", "rc_equal", "rc + uniform", "uniform", "saturated"]
    fits = {each: sx.loglinear(m, each) for each in terms}
    for smaller, larger, df in [
        ("independence", "rc", np.nan),
        ("uniform", "rc + uniform", np.nan),
        ("association", "rc", 6),
        ("rc_equal", "rc", 3),
        ("rc", "rc + uniform", 1),
        ("rc", "saturated", 9),
    ]:
        assert sx.compare(fits[smaller], fits[larger])["conditional_df"].iloc[1] == approx(df, nan_ok=True)


@pytest.mark.parametrize(
    ("counts", "terms", "options", "message"),
    [
        ([[9, 0, 0], [3, 5, 2], [1, 4, 8]], "rc", {}, "did not converge"),
        ([[9, 2, 1], [3, 5, 2], [1, 4, 8]], "rc + differential", {}, "Use fewer terms"),
        ([[1, 2, 4], [2, 4, 8], [3, 6, 12]], "rc", {}, "no association"),
        ([[9, 2], [2, 5]], "rc", {"undirected": True}, "Use rc_equal"),
        ([[9, 2], [1, 5]], "unidiff", {}, "one matrix"),
        ([[9]], "rc", {}, "two rows and two columns"),
    ],
)
def test_what_cannot_be_estimated_is_refused(counts, terms, options, message):
    with refusing(message):
        sx.loglinear(matrix(counts), terms, starts=2, **options)


@settings(max_examples=8)
@given(st.lists(st.sampled_from([0, 1, 2, 5, 30]), min_size=16, max_size=16), st.sampled_from(["rc", "rc_equal"]))
def test_a_sparse_table_gives_an_error_or_a_stationary_fit(cells, terms):
    counts = np.reshape(cells, (4, 4))
    with quietly(), contextlib.suppress(sx.SelmixError):
        fit = sx.loglinear(matrix(counts), terms, starts=1)
        left = counts - fit.fitted.totals.to_numpy()
        found = fit.scores["estimate"].fillna(0).to_numpy()
        assert left @ found[-4:] + left.T @ found[:4] == approx(0, abs=1e-6)


def test_reconcile_refuses_products():
    files = (SHIPPED / "addhealth" / f"{name}.csv" for name in ("degrees", "partners", "sizes"))
    with quietly(), refusing("cannot fit 'rc'"):
        sx.reconcile(*files, terms="rc")


def test_the_scores_are_drawn_with_their_intervals(marriages):
    found = sx.loglinear(marriages, "rc", starts=2).scores
    ax = Figure().subplots()
    scores(ax, found)
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert lines["columns"] == approx(found.loc["column", "estimate"].to_numpy())
    assert lines["evenly spaced"] == approx(stats.zscore(range(4)))
    assert [tick.get_text() for tick in ax.get_xticklabels()] == list(marriages.totals.index)


def test_models_are_ranked_by_their_published_deviances(marriages):
    published = {"distance + upper": (25.577, 7), "uniform + distance + upper": (21.524, 6)}
    published["differential + distance + upper"] = (5.027, 3)
    for by, penalty in [("aic", 2), ("bic", np.log(marriages.totals.to_numpy().sum()))]:
        expected = pd.Series({terms: g2 - penalty * df for terms, (g2, df) in published.items()}).sort_values()
        support = np.exp(-(expected - expected.min()) / 2)
        found = sx.rank_models(marriages, list(published), by=by)
        assert list(found.index) == list(expected.index)
        assert found["difference"].tolist() == approx((expected - expected.min()).tolist(), abs=2e-3)
        assert found["weight"].tolist() == approx((support / support.sum()).tolist(), abs=1e-3)
    ready = sx.rank_models([sx.loglinear(marriages, terms) for terms in published], by="bic")
    pd.testing.assert_frame_equal(ready, found)


def test_what_cannot_be_ranked_is_refused(amen, laip):
    for arguments, options, message in [
        ((amen, []), {}, "no models"),
        ((amen,), {}, "no models"),
        ((amen, ["uniform", "uniform "]), {}, "twice"),
        ((amen, ["uniform", "unifrom"]), {}, "Model 'unifrom': Unknown term"),
        ((amen, ["uniform"]), {"by": "dic"}, "criterion"),
        ((amen, ["uniform"]), {"ofset": True}, "Did you mean 'offset'"),
        ((amen, ["uniform", sx.loglinear(laip)]), {}, "different tables"),
        ((sx.balance(laip), ["uniform"]), {}, "has no AIC"),
    ]:
        with quietly(), refusing(message):
            sx.rank_models(*arguments, **options)
