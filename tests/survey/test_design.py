"""Standard errors, against textbook formulas and a slow twin that differentiates numerically."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

import selmix as sx
from selmix.survey.reconciliation import reports
from tests.support import noticing, quietly, refusing
from tests.survey.support import diary, rates

BANDS = {"age": [0, 20, 40]}


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(5)
    cluster = np.arange(120) // 10
    people = pd.DataFrame(
        {
            "part_id": range(120),
            "age": rng.integers(0, 60, 120),
            "sex": rng.choice(["f", "m"], 120),
            "dayofweek": rng.integers(0, 7, 120),
            "w": rng.uniform(1, 5, 120),
            "stratum": cluster // 4,
            "cluster": cluster % 4,
        }
    )
    owner = np.repeat(range(120), rng.poisson(4, 120))
    age = np.clip(people["age"].to_numpy()[owner] + rng.normal(0, 20, len(owner)), 0, 59).round()
    partners = pd.DataFrame({"part_id": owner, "age": np.where(rng.random(len(owner)) < 0.3, np.nan, age)})
    return people, partners.assign(months=rng.exponential(30, len(owner)).round())


@pytest.fixture(scope="module")
def nudged(tables):
    """By stratum and cluster, the survey with that cluster's weights a little higher, and a little lower."""
    people, partners = tables

    def at(stratum, cluster, factor):
        rows = (people["stratum"] == stratum) & (people["cluster"] == cluster)
        changed = people.assign(w=people["w"] * np.where(rows, factor, 1))
        return sx.read_survey(changed, partners, weight="w", strata="stratum", cluster="cluster")

    return [[(at(h, c, 1.0001), at(h, c, 0.9999)) for c in range(4)] for h in range(3)]


def linearised(estimate, nudged):
    """The covariance of any estimate, from how it moves with the weights of each cluster."""

    def values(survey):
        found, _ = estimate(survey)
        return np.ravel(found)

    total = 0
    for clusters in nudged:
        total += 4 * np.cov([(values(higher) - values(lower)) / 0.0002 for higher, lower in clusters], rowvar=False)
    return np.atleast_2d(total)


def matrix_of(prepare=lambda s: s, then=lambda m: m, **options):
    def estimate(survey):
        m = then(sx.contact_matrix(prepare(survey), bands=BANDS, sizes={0: 10, 20: 30, 40: 20}, **options))
        return m.per_person, m.per_person_se

    return estimate


def coefficients(survey):
    found = sx.loglinear(sx.contact_matrix(survey, bands=BANDS), "saturated").coefficients[-4:]
    return found["estimate"], found["se"]


def field(make, name):
    def estimate(survey):
        found = make(survey)
        return getattr(found, name), getattr(found, f"{name}_se")

    return estimate


ESTIMATES = {
    "dropping": matrix_of(missing="drop_contact"),
    "redistributing": matrix_of(),
    "a domain": matrix_of(lambda s: s.where(sex="f")),
    "day weights": matrix_of(lambda s: s.weight_by_day()),
    "two adjustments, then a domain": matrix_of(
        lambda s: s.weight_by_day().poststratify({"f": 70, "m": 30}, "sex").where(dayofweek=range(6))
    ),
    "balanced": matrix_of(then=sx.balance),
    "geometric": matrix_of(then=lambda m: sx.balance(m, "geometric")),
    "regrouped": matrix_of(then=lambda m: sx.regroup(m, [0, 40])),
    "coefficients": coefficients,
    **{name: field(lambda s: sx.degrees(s, "sex"), name) for name in ("shares", "mean", "concurrency", "kappa")},
    **{
        f"duration {name}": field(lambda s: sx.durations(s, "months", "age", BANDS), name)
        for name in ("mean", "by_pair", "overall")
    },
}


def by_weights(survey):
    return sx.contact_matrix(survey, bands=BANDS, missing="drop_respondent")


def by_weights_merged(survey):
    m = sx.regroup(sx.balance(by_weights(survey)), [0, 40])
    return m.per_person, m.per_person_se


ESTIMATES |= {
    "totals with estimated sizes": field(by_weights, "totals"),
    "rates with estimated sizes": by_weights_merged,
}


@pytest.mark.parametrize("name", ESTIMATES)
def test_errors_agree_with_numerical_linearisation(tables, nudged, name):
    with quietly():
        _, errors = ESTIMATES[name](sx.read_survey(*tables, weight="w", strata="stratum", cluster="cluster"))
        expected = np.sqrt(linearised(ESTIMATES[name], nudged).diagonal())
    assert np.ravel(errors) == approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("sizes", [None, {0: 100, 20: 120, 40: 110}])
@pytest.mark.parametrize("options", [{}, {"likelihood": "poisson"}, {"terms": "uniform"}])
def test_a_reconciliations_errors_agree_with_numerical_linearisation(tables, nudged, monkeypatch, sizes, options):
    # How much each group's reports count for is part of the estimator, and is held while the weights move.
    monkeypatch.setattr(reports, "effective_sizes", lambda members, weights: np.array([40.0, 30.0, 35.0]))

    def estimate(survey):
        r = sx.reconcile(survey, sizes=sizes, by="age", bands=BANDS, sampled={"age": (0, 59)}, **options)
        values = r.matrix.totals, r.matrix.per_person, r.degrees, r.alpha, r.concurrency, r.kappa
        errors = r.matrix.totals_se, r.matrix.per_person_se, r.degrees_se, r.alpha_se, r.concurrency_se, r.kappa_se
        return [np.concatenate([np.ravel(each) for each in part]) for part in (values, errors)]

    with quietly():
        _, errors = estimate(sx.read_survey(*tables, weight="w", strata="stratum", cluster="cluster"))
        assert errors == approx(np.sqrt(linearised(estimate, nudged).diagonal()), rel=1e-5, abs=1e-9)


def test_merging_groups_gives_what_the_direct_estimate_does(tables):
    survey = sx.read_survey(*tables, weight="w", strata="stratum", cluster="cluster")
    with quietly():
        fine, direct = (
            sx.contact_matrix(survey, bands={"age": limits}, missing="drop_contact")
            for limits in ([0, 20, 30, 70], [0, 30])
        )
    merged = sx.regroup(fine, [0, 30])
    for view in ("totals", "totals_se", "per_person", "per_person_se"):
        pd.testing.assert_frame_equal(getattr(merged, view), getattr(direct, view))
    assert sx.loglinear(merged).deviance == approx(sx.loglinear(direct).deviance)


def test_dropping_respondents_does_not_shrink_the_population(tables):
    with quietly():
        assert by_weights(sx.read_survey(*tables, weight="w")).sizes.sum() == approx(tables[0]["w"].sum())


def test_bands_and_filters_after_poststratification_make_a_domain(tables):
    people = tables[0]
    weights = 100 / people.groupby("sex")["sex"].transform("size")
    survey = sx.read_survey(*tables).poststratify({"f": 100, "m": 100}, "sex")
    with quietly():
        assert sx.contact_matrix(survey, bands={"age": [30]}).sizes.item() == approx(weights[people["age"] >= 30].sum())
        assert sx.degrees(survey.where(dayofweek=1), "dayofweek").mean.item() == approx(
            sx.degrees(survey, "dayofweek").mean["1"]
        )


def test_a_fit_within_one_cluster_has_no_errors(tables):
    survey = sx.read_survey(*tables, strata="stratum", cluster="cluster").where(stratum=0, cluster=0)
    with noticing("no standard errors"):
        assert sx.loglinear(sx.contact_matrix(survey, bands={"age": [0, 30]})).coefficients["se"].isna().all()


def test_a_simple_sample_has_the_textbook_error():
    counts = [2, 0, 4, 7, 1]
    m = sx.contact_matrix(diary([(30, [30] * n) for n in counts]), bands={"age": [0]})
    assert m.per_person_se.iat[0, 0] == approx(stats.sem(counts))
    assert (m.observed, m.totals.iat[0, 0]) == (True, 14)


def test_one_respondent_shows_no_variance_and_that_is_not_zero():
    with noticing("fewer than 5 respondents in '0-17'"):
        m = sx.contact_matrix(diary([(5, [5])] + [(30, [30] * n) for n in range(5)]), bands={"age": [0, 18]})
    assert m.per_person_se.isna().to_numpy().tolist() == [[True, True], [False, False]]


@pytest.mark.parametrize(("rule", "lone"), [("centre", (6 / 5) ** 2), ("certainty", 0)])
def test_a_stratum_with_one_cluster(rule, lone):
    people = [(30, [30] * n, {"s": s}) for n, s in [(0, 1), (2, 1), (3, 1), (5, 1), (10, 2)]]
    with noticing("only one cluster in stratum '2'"):
        m = sx.contact_matrix(diary(people, strata="s", single_cluster=rule), bands={"age": [0]})
    assert m.per_person_se.iat[0, 0] ** 2 == approx(4 * np.var([0, 2, 3, 5], ddof=1) / 25 + lone)
    with refusing("stratum '2'"):
        diary(people, strata="s", single_cluster="error")


def test_poststratification_weights_each_class_by_its_size():
    survey = diary([(30, [30] * n, {"sex": sex}) for n, sex in [(1, "f"), (3, "f"), (2, "f"), (10, "m")]])
    with quietly():
        m = sx.contact_matrix(survey.poststratify({"m": 300, "f": 100}, "sex"), bands={"age": [0]})
    assert (m.per_person.iat[0, 0], m.sizes.item()) == approx((8, 400))


def test_a_cap_on_weights_keeps_their_total():
    survey = diary([(30, [30] * n, {"w": w}) for n, w in [(1, 17), (0, 1), (0, 1), (0, 1)]], weight="w").cap_weights(2)
    with noticing("1 weight capped"):
        m = sx.contact_matrix(survey, bands={"age": [0]})
    assert (m.per_person.iat[0, 0], m.sizes.item()) == approx((0.5, 20))


def test_a_zero_weight_is_in_the_ledger():
    assert rates(diary([(30, [30], {"w": 0}), (30, [], {"w": 2})], weight="w"), [0]).item() == 0


def test_a_fit_is_not_fooled_by_the_scale_of_weights_or_sizes(tables):
    people, partners = tables
    with quietly():
        small, large = (
            sx.loglinear(
                sx.contact_matrix(
                    sx.read_survey(people.assign(w=people["w"] * k), partners, weight="w"), bands=BANDS, sizes=sizes
                ),
                "uniform",
            )
            for k, sizes in [(1, None), (1e5, {0: 1e7, 20: 5e7, 40: 2e6})]
        )
    assert (large.deviance, large.p, large.aic) == approx((small.deviance, small.p, small.aic))
    assert large.coefficients.loc["uniform"].tolist() == approx(small.coefficients.loc["uniform"].tolist())


def test_a_fit_has_the_cluster_robust_errors_of_a_regression(tables):
    people, partners = tables
    with quietly():
        fit = sx.loglinear(
            sx.contact_matrix(sx.read_survey(people, partners), bands=BANDS, missing="drop_contact"), "uniform"
        )
    counts = pd.crosstab(partners["part_id"], partners["age"] // 20).reindex(range(120), fill_value=0).to_numpy()
    i = np.repeat(people["age"].to_numpy() // 20, 3)
    j = np.tile(range(3), 120)
    design = np.column_stack([i >= 0, i == 1, i == 2, j == 1, j == 2, i == j]).astype(float)
    peer = sm.GLM(counts.ravel(), design, sm.families.Poisson()).fit()
    assert fit.coefficients.at["uniform", "estimate"] == approx(peer.params[-1])
    # Scores about each group's own means, as for a survey, summed within respondents.
    centred = counts - pd.DataFrame(counts).groupby(i[::3]).transform("mean").to_numpy()
    scores = (centred.ravel()[:, None] * design).reshape(120, 3, -1).sum(axis=1) @ peer.cov_params()
    assert fit.coefficients.at["uniform", "se"] == approx(np.sqrt(120 / 119 * (scores[:, -1] ** 2).sum()), rel=1e-5)


def test_rao_scott_sees_through_copies_of_the_same_contact(tables):
    people, partners = tables
    with quietly():
        once, thrice = (
            [sx.loglinear(m, terms) for terms in ("uniform", "differential")]
            for k in (1, 3)
            for m in [sx.contact_matrix(sx.read_survey(people, pd.concat([partners] * k)), bands=BANDS)]
        )
    assert (thrice[0].deviance, thrice[0].design_effect) == approx((3 * once[0].deviance, 3 * once[0].design_effect))
    assert (thrice[0].p, sx.compare(*thrice)["p"].iloc[1]) == approx((once[0].p, sx.compare(*once)["p"].iloc[1]))


def test_rao_scott_on_a_two_by_two_table_is_the_ratio_of_variances(tables):
    with quietly():
        m = sx.contact_matrix(sx.read_survey(*tables), bands={"age": [0, 30]}, missing="drop_contact")
    effect = sx.loglinear(m, "saturated").coefficients["se"].iloc[-1] ** 2 / (1 / m.totals.to_numpy()).sum()
    fit = sx.loglinear(m)
    assert (fit.design_effect, fit.p) == approx((effect, stats.f.sf(fit.deviance / effect, 1, 119)))
