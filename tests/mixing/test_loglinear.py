import contextlib

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import selmix as sx
from tests.support import matrix, noticing, quietly, refusing, table


def glm(counts, *columns, offset=None, **options):
    """The same model by statsmodels, from a dense design."""
    i, j = (index.ravel() for index in np.indices(counts.shape))
    margins = [i == k for k in range(1, counts.shape[0])] + [j == k for k in range(1, counts.shape[1])]
    design = np.column_stack([np.ones(counts.size), *margins, *(np.ravel(c) for c in columns)]).astype(float)
    return sm.GLM(counts.ravel(), design, sm.families.Poisson(), offset=offset).fit(tol=1e-13, **options)


STEPS = np.subtract.outer(range(4), range(4))


def test_everything_agrees_with_statsmodels(laip):
    sizes = laip.sizes.to_numpy()
    pairs = np.log(np.outer(sizes, sizes) / sizes.sum()).ravel()
    peer = glm(laip.totals.to_numpy(), STEPS == 0, abs(STEPS), STEPS < 0, offset=pairs)
    fit = sx.loglinear(laip, "uniform + distance + upper", offset=True)
    assert fit.coefficients.to_numpy() == approx(np.c_[peer.params, peer.bse], abs=1e-7)
    assert fit.intervals(0.9).to_numpy() == approx(peer.conf_int(0.1), abs=1e-7)
    assert fit.fitted.totals.to_numpy().ravel() == approx(peer.mu)
    assert fit.residuals.to_numpy().ravel() == approx(peer.resid_pearson, abs=1e-7)
    assert fit.deviance_residuals.to_numpy().ravel() == approx(peer.resid_deviance, abs=1e-6)
    assert fit.adjusted_residuals.to_numpy().ravel() == approx(peer.get_influence().resid_studentized, abs=1e-6)
    assert fit.dispersion == approx(peer.pearson_chi2 / peer.df_resid)
    assert fit.p == approx(stats.chi2.sf(peer.deviance, peer.df_resid))


def test_overdispersion_is_quasi_poisson(amen):
    peer = glm(amen.totals.to_numpy(), STEPS == 0, scale="X2")
    smaller, fit = (sx.loglinear(amen, terms, overdispersion=True) for terms in ("independence", "uniform"))
    assert fit.coefficients["se"].to_numpy() == approx(peer.bse, rel=1e-6)
    assert sx.compare(smaller, fit)["p"].iloc[1] == approx(stats.f.sf((1283.851 - 79.255) / peer.scale, 1, 8), rel=1e-4)


def test_covariates_and_scores_are_aligned_by_label(marriages):
    middles = pd.Series([21.0, 29.5, 39.5, 49.5], index=marriages.totals.index)
    peer = glm(marriages.totals.to_numpy(), np.outer(middles, middles))
    product = table(np.outer(middles, middles), list(middles.index)).iloc[::-1, [2, 0, 3, 1]]
    by_scores = sx.loglinear(marriages, "association", scores=middles[::-1])
    by_covariate = sx.loglinear(marriages, "product", covariates={"product": product})
    for fit in (by_scores, by_covariate):
        assert fit.coefficients.iloc[-1].tolist() == approx([peer.params[-1], peer.bse[-1]], rel=1e-6)


def test_saturated_sum_to_zero_effects_are_centred_logs(amen):
    logs = np.log(amen.totals.to_numpy())
    centred = logs - logs.mean(axis=0) - logs.mean(axis=1, keepdims=True) + logs.mean()
    expected = [logs.mean(), *(logs.mean(axis=1) - logs.mean()), *(logs.mean(axis=0) - logs.mean()), *centred.ravel()]
    found = sx.loglinear(amen, "saturated", constraints="sum").coefficients
    assert found["estimate"].tolist() == approx(expected)
    assert found.at["intercept", "se"] == approx(np.sqrt((1 / amen.totals.to_numpy()).sum()) / 16)


def test_odds_ratios_have_woolfs_interval(amen):
    fit = sx.loglinear(amen, "saturated")
    odds = 275 * 497 / (48 * 23)
    se = np.sqrt(1 / 275 + 1 / 497 + 1 / 48 + 1 / 23)
    found = fit.odds_ratio(("black", "white"), ("black", "white"))
    assert found.tolist() == approx(odds * np.exp(np.array([0, -1.959964, 1.959964]) * se))
    assert fit.odds_ratios.at["latino", "latino"] == approx(275 * 262 / (23 * 21))


def test_terms_on_one_attribute_of_several():
    labels = [f"{race}:{age}" for race in ("b", "a") for age in ("young", "mid", "old")]
    race = np.repeat([0, 1], 3)
    age = np.tile([0, 1, 2], 2)
    logs = 3 + 1.2 * np.equal.outer(race, race) - 0.7 * abs(np.subtract.outer(age, age))
    m = sx.MixingMatrix(table(np.exp(logs) * np.arange(1, 7), labels).rename_axis("race:age"))
    with noticing("not whole numbers"):
        fit = sx.loglinear(m, "uniform(race) + distance(age)")
    assert fit.coefficients["estimate"][["uniform(race)", "distance(age)"]].tolist() == approx([1.2, -0.7])
    with refusing("Did you mean 'race'"):
        sx.loglinear(m, "uniform(rase)")


def test_a_quadrant_and_its_square_give_the_same_fit(amen):
    quadrant = sx.loglinear(amen, "differential")
    square = sx.loglinear(amen.square(), "differential")
    pd.testing.assert_frame_equal(square.coefficients, quadrant.coefficients)
    pd.testing.assert_frame_equal(square.fitted.totals, quadrant.fitted.square().totals)


def test_both_sides_reports_share_selection_and_keep_their_own_margins(addhealth):
    men = np.array([[573, 94], [53, 2644]])
    women = np.array([[722, 27], [213, 3221]]).T
    alone = [glm(counts).deviance for counts in (men, women)]
    assert sx.loglinear(addhealth).deviance == approx(sum(alone))
    fit = sx.loglinear(addhealth, "uniform(race)")
    odds = [np.log(x[0, 0] * x[1, 1] / (x[0, 1] * x[1, 0])) for x in (men, women)]
    assert fit.df == 1
    assert min(odds) < 2 * fit.coefficients.at["uniform(race)", "estimate"] < max(odds)
    assert fit.fitted.per_person.sum(axis=1).tolist() == approx([667 / 820, 2697 / 4260, 749 / 954, 3434 / 4538])


def test_the_later_of_two_aliased_terms_is_dropped_and_named(amen):
    with noticing("aliased", "'distance'"):
        fit = sx.loglinear(amen, "diagonals + distance")
    assert (fit.aliased, fit.df) == (("distance",), 6)
    assert fit.coefficients.loc["distance"].isna().all()


def test_an_empty_cell_in_a_saturated_table_gives_no_large_finite_coefficient():
    with noticing("infinite"):
        fit = sx.loglinear(matrix([[0, 5], [7, 9]]), "saturated")
    assert (fit.deviance, fit.df) == (0, 0)
    assert fit.coefficients["estimate"].tolist() == [-np.inf, np.inf, np.inf, -np.inf]
    assert fit.coefficients["se"].isna().all()
    assert fit.fitted.totals.to_numpy() == approx(np.array([[0, 5], [7, 9]]))


def test_a_large_sparse_saturated_table_has_its_log_odds_ratios():
    x = np.random.default_rng(1).poisson(0.8, (45, 45))
    x[0, 0] = 2
    with quietly():
        found = sx.loglinear(sx.MixingMatrix(pd.DataFrame(x)), "saturated").coefficients[-44 * 44 :]
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(x)
        variances = 1 / x
        odds = (logs[1:, 1:] - logs[:1, 1:] - logs[1:, :1] + logs[0, 0]).ravel()
    errors = np.sqrt(variances[1:, 1:] + variances[:1, 1:] + variances[1:, :1] + variances[0, 0]).ravel()
    expected = np.c_[odds, np.where(np.isfinite(odds), errors, np.nan)]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_an_empty_diagonal_cell_leaves_the_other_coefficients_finite(amen):
    totals = amen.totals
    totals.iat[3, 3] = 0
    with noticing("'differential[other]'"):
        fit = sx.loglinear(sx.MixingMatrix(totals), "differential")
    assert fit.infinite == ("differential[other]",)
    assert fit.coefficients["estimate"].tolist()[-4:] == approx([3.233, 2.213, 1.493, -np.inf], abs=5e-4)
    assert (fit.deviance, fit.df) == (approx(7.126, abs=5e-4), 5)


def test_restricted_mixing_is_infinite_homophily():
    with noticing("6 empty cells"):
        fit = sx.loglinear(matrix(np.diag([4, 9, 2])), "uniform")
    assert fit.coefficients.at["uniform", "estimate"] == np.inf


@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 2, 30]), min_size=16, max_size=16).filter(any),
    st.sampled_from(
        ["independence", "uniform", "differential + distance", "symmetry", "diagonals + upper", "saturated"]
    ),
    st.sampled_from(["first", "sum"]),
)
def test_sparse_tables_satisfy_the_likelihood_equations(cells, terms, constraints):
    counts = np.reshape(cells, (4, 4))
    with quietly():
        fit = sx.loglinear(matrix(counts), terms, constraints=constraints)
    fitted = fit.fitted.totals.to_numpy()
    assert np.r_[fitted.sum(axis=0), fitted.sum(axis=1)] == approx(np.r_[counts.sum(axis=0), counts.sum(axis=1)])
    if terms != "independence":
        assert np.trace(fitted) == approx(np.trace(counts))
    estimates = fit.coefficients["estimate"]
    assert (estimates[np.isfinite(estimates)].abs() < 25).all()
    assert bool(fit.infinite) == (fitted == 0).any()


def test_an_estimate_has_coefficients_but_no_errors(laip):
    with noticing("Fit the observed table first"):
        fit = sx.loglinear(sx.balance(laip), "uniform")
    assert np.isfinite(fit.coefficients["estimate"]).all()
    assert fit.coefficients["se"].isna().all()
    assert np.isnan([fit.p, fit.aic, fit.bic]).all()


def test_a_symmetric_table_may_count_each_tie_twice():
    with noticing("both its ends"):
        sx.loglinear(matrix([[8, 2, 1], [2, 6, 3], [1, 3, 4]]))


def test_an_undirected_table_counts_each_tie_once():
    i, j = np.triu_indices(3)
    design = np.column_stack([np.ones(6), *((i == k) * 1.0 + (j == k) for k in (1, 2)), i == j])
    peer = sm.GLM([20, 10, 5, 30, 8, 10], design, sm.families.Poisson(), offset=np.log(np.where(i == j, 0.5, 1))).fit()
    fit = sx.loglinear(matrix([[40, 10, 5], [10, 60, 8], [5, 8, 20]]), "uniform", undirected=True)
    assert (fit.deviance, fit.df) == (approx(peer.deviance), 2)
    assert fit.coefficients.to_numpy() == approx(np.c_[peer.params, peer.bse], abs=1e-6)
    assert fit.fitted.totals.sum().tolist() == approx([55, 78, 33])
    assert fit.odds_ratio(("a", "b"), ("a", "b"))["estimate"] == approx(np.exp(2 * peer.params[-1]))


def test_two_sides_that_a_stray_tie_hides_are_pointed_out(amen):
    totals = amen.square().totals
    totals.iat[0, 0] = 1
    totals.iat[0, 4] = 1
    with noticing("between 'male', 'female', but the matrix is one population"):
        sx.loglinear(sx.MixingMatrix(totals))


def test_compare_tests_only_nested_models(amen):
    fits = [sx.loglinear(amen, terms) for terms in ("independence", "uniform", "differential", "distance")]
    found = sx.compare(*fits)
    assert found["against"].tolist() == ["", "independence", "uniform", "independence"]
    row = found.loc["differential"]
    assert (row["conditional_deviance"], row["conditional_df"]) == (approx(79.255 - 7.126, abs=1e-3), 3)
    assert row["p"] == approx(stats.chi2.sf(72.129, 3), rel=1e-3)
    assert (row["aic"], row["bic"]) == approx((7.126 - 10, 7.126 - 5 * np.log(1470)), abs=1e-3)
    assert np.isnan(sx.compare(fits[1], fits[3])["p"]).all()


def test_compare_refuses_different_tables(amen, laip):
    with refusing("different tables"):
        sx.compare(sx.loglinear(amen), sx.loglinear(laip))


def test_sides_with_different_labels_have_no_diagonal():
    counts = np.array([[5, 2, 1], [1, 4, 6]])
    m = sx.MixingMatrix(table(counts, "ab", "xyz"), sides=("m", "f"))
    assert sx.loglinear(m, "association").deviance == approx(glm(counts, np.outer([1, 2], [1, 2, 3])).deviance)
    with refusing("needs a diagonal"):
        sx.loglinear(m, "uniform")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("diferential", "Did you mean 'differential'"),
        ("uniform +", "character 10"),
        ("uniform distance", "Expected +"),
        ("uniform + uniform", "twice"),
        ("differential[blak]", "Did you mean 'black'"),
        ("distance[black]", "only uniform and differential"),
        ("uniform(race)", "attributes"),
        ("__import__('os').system('true')", "cannot be read"),
    ],
)
def test_bad_terms_are_explained(amen, terms, message):
    with refusing(message):
        sx.loglinear(amen, terms)


@given(st.lists(st.sampled_from([*"+()[],'\" a", "uniform", "differential", "distance"]), max_size=10))
def test_any_text_gives_a_fit_or_a_selmix_error(pieces):
    with quietly(), contextlib.suppress(sx.SelmixError):
        assert sx.loglinear(matrix([[5, 2], [1, 7]]), "".join(pieces)).df in (0, 1)
