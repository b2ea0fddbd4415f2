"""The spread of many replicates, against linearised errors and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.conftest import addhealth as addhealth
from tests.conftest import amen as amen
from tests.support import SHIPPED, matrix, noticing, quietly, reference
from tests.survey import support
from tests.survey.support import people

BANDS = {"age": [0, 18]}


@pytest.fixture(autouse=True)
def quiet():
    with quietly():
        yield


def spread(values):
    return np.std(values, axis=0, ddof=1)


def within_chance(errors, draws):
    """Four standard errors of a standard deviation."""
    return approx(np.asarray(errors), rel=4 / np.sqrt(2 * draws))


def test_bootstrap_errors_on_nsfg_are_within_a_tenth_of_the_linearised_ones_from_r():
    peer = json.loads(reference("nsfg_2013_2015/survey_reference.json").read_text())
    replicates = sx.resample(support.nsfg(), n=1000, seed=1)
    found = [sx.contact_matrix(each, ["sex", "race"], missing="drop_contact").per_person for each in replicates]
    errors = pd.DataFrame(spread(found), found[0].index, found[0].columns)
    for row in peer["mean_current_partners_by_sex_race_partner_race"]:
        cell = f"{row['sex']}:{row['race']}", f"{'M' if row['sex'] == 'F' else 'F'}:{row['partner_race']}"
        assert errors.at[cell] == approx(row["se"], rel=0.1)


@pytest.mark.parametrize("rule", ["centre", "certainty"])
def test_a_single_cluster_is_treated_as_the_survey_was_told(rule):
    rows = [(30, [30] * (k % 4), {"s": min(k // 20, 2), "c": k // 5 if k < 40 else 0}) for k in range(44)]
    rows[40:] = [(30, [30] * 3, extra) for _, _, extra in rows[40:]]
    survey = support.diary(rows, strata="s", cluster="c", single_cluster=rule)
    options = {"bands": {"age": [0]}}
    totals = [sx.contact_matrix(each, **options).totals for each in sx.resample(survey, 1000, seed=1)]
    # Two strata have clusters of 6, 7, 8 and 9 partners, and the single cluster has 12.
    variance = 2 * 4 * np.var([6, 7, 8, 9], ddof=1) + 12**2 * (rule == "centre")
    assert spread(totals).item() == approx(np.sqrt(variance), rel=4 * np.sqrt(8 / 4 / 1000))


def test_counts_are_poisson(amen, addhealth):
    drawn = [each.totals for each in sx.resample(amen, 2000, seed=1)]
    assert (np.abs(np.mean(drawn, axis=0) - amen.totals) <= 4 * np.sqrt(amen.totals / 2000)).all(axis=None)
    assert spread(drawn) == approx(np.sqrt(amen.totals.to_numpy()), rel=4 * np.sqrt(3 / 4 / 2000))
    counts = pd.read_csv(SHIPPED / "addhealth" / "partners.csv", index_col=0).loc[addhealth.totals.index]
    drawn = [each.per_person for each in sx.resample(addhealth, 2000, seed=1)]
    assert spread(drawn) == within_chance(np.sqrt(counts[counts.index]).div(addhealth.respondents, axis=0), 2000)


def test_a_tie_of_a_symmetric_table_is_drawn_once():
    with noticing("drawn once"):
        drawn = list(sx.resample(matrix([[200, 50], [50, 800]]), 2000, seed=1))
    assert all(each.balanced and each.observed for each in drawn)
    assert spread([each.totals for each in drawn]) == within_chance(np.sqrt([[400, 50], [50, 1600]]), 2000)


@pytest.mark.parametrize("balanced", [False, True])
def test_an_estimate_keeps_its_mean_and_covariance(balanced):
    m = sx.contact_matrix(support.diary(people(400), weight="w"), bands=BANDS)
    m = sx.balance(m) if balanced else m
    drawn = list(sx.resample(m, 2000, seed=1))
    totals = [each.totals for each in drawn]
    assert all(each.balanced == balanced for each in drawn)
    assert (np.abs(np.mean(totals, axis=0) - m.totals) < 4 * m.totals_se / np.sqrt(2000)).all(axis=None)
    assert spread(totals) == within_chance(m.totals_se, 2000)
    assert spread([each.per_person for each in drawn]) == within_chance(m.per_person_se, 2000)


def test_replicates_of_reconciled_tables_have_the_conditional_likelihood_s_errors():
    result = sx.reconcile(*(SHIPPED / "addhealth" / f"{name}.csv" for name in ("degrees", "partners", "sizes")))
    drawn = list(sx.resample(result, 200, seed=1))
    assert spread([each.matrix.totals for each in drawn]) == within_chance(result.matrix.totals_se, 200)
    assert spread([each.concurrency for each in drawn]) == within_chance(result.concurrency_se, 200)


def test_replicates_of_a_closure_have_bailey_s_variance_where_the_target_is_known():
    labels = ["m:a", "f:a", "m:outside", "f:outside"]
    groups = pd.DataFrame({"size": 10_000, "sampled": 1000, "active": 1000}, labels[:2])
    partners = pd.DataFrame([[0, 600, 0, 900], [600, 0, 900, 0]], labels[:2], labels)
    result = sx.close_population(groups, partners, rate=2)
    sizes = [each.sizes[labels[2:]] for each in sx.resample(result, 100, seed=1)]
    assert spread(sizes) == within_chance(np.sqrt(result.variances[labels[2:]]), 100)
