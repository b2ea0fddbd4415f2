"""The laws that replicates are drawn from, read off exactly by putting fixed values in place of the random ones.

verification/test_replicate_spread.py checks the same laws by drawing many.
"""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from selmix.survey.replicates import bootstrap, matrices, tables
from tests.support import SHIPPED, matrix, noticing, quietly
from tests.survey.support import diary, people


@pytest.fixture(autouse=True)
def quiet():
    with quietly():
        yield


def always(value):
    return lambda *_: value


ONE_DEVIATION_UP = SimpleNamespace(poisson=lambda mean: mean + np.sqrt(mean))
AT_THE_MEAN = SimpleNamespace(poisson=lambda mean: mean, multinomial=lambda n, shares: n[:, None] * shares)


@pytest.mark.parametrize(("rule", "of_single"), [("centre", 12**2), ("certainty", 0)])
def test_all_the_bootstrap_s_outcomes_have_the_variance_of_the_design(rule, of_single):
    counts = [2, 3, 7, 12]
    rows = [(30, [30] * count, {"s": k // 3, "c": k}) for k, count in enumerate(counts)]
    draw = bootstrap.of_survey(diary(rows, strata="s", cluster="c", single_cluster=rule))
    totals = []
    # Two of the first stratum's three clusters are drawn. 0 and 2 have an exponential's mean and variance.
    for first, second, factor in itertools.product(range(3), range(3), [0.0, 2.0]):
        rng = SimpleNamespace(integers=always(np.array([first, second])), standard_exponential=always(factor))
        totals.append(sx.contact_matrix(draw(rng), bands={"age": [0]}).totals.iat[0, 0])
    assert np.mean(totals) == approx(sum(counts))
    assert np.var(totals) == approx(3 * np.var(counts[:3], ddof=1) + of_single)


def test_the_observed_counts_are_the_poisson_means(amen, addhealth):
    drawn = matrices.of_matrix(amen)(ONE_DEVIATION_UP)
    assert (drawn.totals - amen.totals).to_numpy() == approx(np.sqrt(amen.totals.to_numpy()))
    groups = addhealth.totals.index
    counts = pd.read_csv(SHIPPED / "addhealth" / "partners.csv", index_col=0).loc[groups, groups]
    drawn = matrices.of_matrix(addhealth)(ONE_DEVIATION_UP)
    expected = np.sqrt(counts).div(addhealth.respondents, axis=0)
    assert (drawn.per_person - addhealth.per_person).to_numpy() == approx(expected.to_numpy())


def test_a_symmetric_table_s_diagonal_moves_by_two_ends_for_each_tie():
    m = matrix([[200, 50], [50, 800]])
    with noticing("drawn once"):
        drawn = matrices.of_matrix(m)(ONE_DEVIATION_UP)
    assert drawn.balanced and drawn.observed
    assert (drawn.totals - m.totals).to_numpy() == approx(np.sqrt([[400, 50], [50, 1600]]))


@pytest.mark.parametrize("balanced", [False, True])
def test_the_log_normal_law_has_the_estimate_s_mean_and_variance(balanced):
    m = sx.contact_matrix(diary(people(400), weight="w"), bands={"age": [0, 18]})
    if balanced:
        m = sx.balance(m)
    draw = matrices.of_matrix(m)
    # The distinct cells and the two sizes each take one normal draw, and the logs are linear in those.
    normals = 5 if balanced else 6
    centre = draw(SimpleNamespace(standard_normal=np.zeros))
    moved = [draw(SimpleNamespace(standard_normal=always(unit))) for unit in np.eye(normals)]
    log_variance = sum(np.log(each.totals / centre.totals) ** 2 for each in moved).to_numpy()
    mean = centre.totals.to_numpy() * np.exp(log_variance / 2)
    assert all(each.balanced == balanced for each in moved)
    assert mean == approx(m.totals.to_numpy())
    assert mean * np.sqrt(np.expm1(log_variance)) == approx(m.totals_se.to_numpy())


def test_the_mean_draw_of_reconciled_tables_gives_the_result_back():
    files = [SHIPPED / "addhealth" / f"{name}.csv" for name in ("degrees", "partners", "sizes")]
    result = sx.reconcile(*files, likelihood="poisson", terms="uniform")
    drawn = tables.of_reconciliation(result)(AT_THE_MEAN)
    assert (drawn.likelihood, drawn.terms) == ("poisson", "uniform")
    assert drawn.matrix.totals.to_numpy() == approx(result.matrix.totals.to_numpy())
    assert not sx.resample(result, seed=1)[0].matrix.totals.equals(result.matrix.totals)


def test_the_mean_draw_of_a_closure_gives_the_result_back():
    result = sx.close_population(SHIPPED / "college" / "groups.csv", SHIPPED / "college" / "partners.csv", rate=2)
    drawn = tables.of_closure(result)(AT_THE_MEAN)
    assert drawn.sizes.to_numpy() == approx(result.sizes.to_numpy())
    assert drawn.shares.to_numpy() == approx(result.shares.to_numpy())
