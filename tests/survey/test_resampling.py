"""Replicates, against surveys in which the rows are really repeated; and their seeds, notices and refusals."""

import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from selmix.survey.survey import records_of
from tests.support import SHIPPED, matrix, noticing, quietly, refusing
from tests.survey import support
from tests.survey.support import people

BANDS = {"age": [0, 18]}


@pytest.fixture(autouse=True)
def quiet():
    with quietly():
        yield


def rates(survey, **options):
    return sx.contact_matrix(survey, bands=BANDS, **options).per_person.to_numpy()


@pytest.mark.parametrize("missing", ["redistribute", "drop_contact", "drop_respondent"])
@pytest.mark.parametrize("sizes", [None, {"0-17": 300, "18+": 700}])
def test_a_replicate_is_the_survey_with_its_rows_repeated(missing, sizes):
    def prepared(survey):
        return survey.weight_by_day().cap_weights(1.5).where(s=[0, 1]).poststratify(population, "age", BANDS)

    rows = people()
    population = {"0-17": 400, "18+": 600}
    replicate = sx.resample(prepared(support.diary(rows, weight="w")), seed=1)[0]
    times = (records_of(replicate).design.copies * 119 / 120).round().astype(int)
    repeated = prepared(support.diary([rows[k] for k in np.repeat(range(120), times)], weight="w"))
    found, expected = (sx.contact_matrix(s, "age", BANDS, sizes, missing) for s in (replicate, repeated))
    assert found.totals.to_numpy() == approx(expected.totals.to_numpy())
    assert found.totals_se.to_numpy() == approx(expected.totals_se.to_numpy(), rel=0.01)
    assert pickle.loads(pickle.dumps(found)).per_person_se.equals(found.per_person_se)
    assert sx.degrees(replicate).mean.item() == approx(sx.degrees(repeated).mean.item())


def test_a_filter_may_come_before_or_after():
    survey = support.diary(people(), weight="w", strata="s", cluster="c")
    whole = sx.resample(survey, seed=1)[3]
    rates(whole)
    assert rates(whole.where(dayofweek="1-5")) == approx(rates(sx.resample(survey.where(dayofweek="1-5"), seed=1)[3]))


def test_an_item_depends_on_the_seed_and_its_number_alone():
    survey = support.diary(people(), weight="w")
    in_order = [rates(each) for each in sx.resample(survey, n=8, seed=5)]
    elsewhere = pickle.loads(pickle.dumps(sx.resample(survey, n=500, seed=5)))
    assert (rates(elsewhere[7]) == in_order[7]).all() and (rates(elsewhere[2:][1]) == in_order[3]).all()
    assert (rates(sx.resample(survey, seed=6)[7]) != in_order[7]).any()
    unseeded = sx.resample(survey)
    assert (rates(unseeded[0]) == rates(sx.resample(survey, seed=unseeded.seed)[0])).all()


def test_changed_arguments_are_noticed_and_so_is_what_was_done_to_the_data(tmp_path):
    replicates = sx.resample(support.diary(people()), seed=1)
    path = tmp_path / "sizes.csv"
    for k, size in enumerate([10, 2000]):
        path.write_text(f"group,size\n0-17,{size}\n18+,50\n")
        assert sx.contact_matrix(replicates[k], bands=BANDS, sizes=path).sizes.tolist() == [size, 50]
    with noticing("is a range"):
        sx.contact_matrix(replicates[2], bands=BANDS, sizes=path)


def test_a_group_that_is_not_drawn_is_missing():
    survey = support.diary([(10, [30]), *[(30, [10, 30])] * 9])
    with noticing("drew nobody in '0-17'"):
        lost = [np.isnan(rates(each)[0, 0]) for each in sx.resample(survey, 400, seed=1)]
    assert np.mean(lost) == approx(0.9**9, abs=4 * np.sqrt(0.25 / 400))


def test_replicates_work_in_every_estimate():
    survey = support.nsfg()
    by = ["sex", "race"]
    replicate = sx.resample(survey, seed=1)[0]
    found = sx.reconcile(replicate, by=by).matrix
    expected = sx.reconcile(survey, by=by).matrix
    assert ((found.totals - expected.totals).abs() <= 4 * expected.totals_se).all(axis=None)
    assert not found.totals.equals(expected.totals)
    found = sx.durations(replicate, "partner_age")
    expected = sx.durations(survey, "partner_age")
    assert 0 < abs(found.overall - expected.overall) < 4 * expected.overall_se
    assert sx.balance(sx.contact_matrix(replicate, by), "precision").balanced


def test_replicates_of_a_closure_are_held_at_its_bounds():
    result = sx.close_population(SHIPPED / "college" / "groups.csv", SHIPPED / "college" / "partners.csv")
    with noticing("was held at zero", "was raised to it"):
        drawn = list(sx.resample(result, 40, seed=1))
    for each in drawn:
        assert (each.shares >= 0).all(axis=None) and each.shares.sum(axis=1).to_numpy() == approx(1)
        assert each.matrix.per_person.sum(axis=1).to_numpy() == approx(each.rates.to_numpy())


def test_a_survey_s_replicate_is_closed_on_the_scale_of_its_effective_sample():
    options = {"by": ["sex", "age"], "bands": {"age": [15]}, "sampled": {"age": (15, 44)}, "rate": 3}
    survey = support.nsfg()
    found, expected = (sx.close_population(each, **options) for each in (sx.resample(survey, seed=1)[0], survey))
    # Counting a twice-drawn respondent as one of double weight would double the variances.
    assert (found.variances / expected.variances).mean() == approx(1, abs=0.5)


def test_a_replicate_that_fails_says_so_and_spares_the_others():
    labels = ["m:a", "f:a", "m:outside", "f:outside"]
    groups = pd.DataFrame({"size": 1000, "sampled": 30, "active": 30}, labels[:2])
    partners = pd.DataFrame([[0, 29, 0, 1], [29, 0, 1, 0]], labels[:2], labels)
    replicates = sx.resample(sx.close_population(groups, partners), 20, seed=1)
    sound = []
    for k in range(20):
        with suppress(sx.SelmixError):
            replicates[k]
            sound.append(k)
    failed = min(set(range(20)) - set(sound))
    with refusing(f"Replicate {failed}: Nobody reports a partner"):
        replicates[failed]
    assert max(sound) > failed


def test_bad_input_is_refused(amen):
    survey = support.diary(people())
    for text, attempt in {
        "without a covariance": lambda: sx.resample(sx.balance(matrix([[1, 2], [3, 4]], [10, 10]))),
        "DataFrame cannot be resampled": lambda: sx.resample(amen.totals),
        "n is 0": lambda: sx.resample(amen, 0),
        "The seed is": lambda: sx.resample(amen, seed="one"),
        "from 0 to 199": lambda: sx.resample(amen)[200],
        "already a replicate": lambda: sx.resample(sx.resample(survey)[0]),
        "nothing to resample": lambda: sx.resample(support.diary(people(1))),
        "Resample the survey": lambda: sx.resample(sx.reconcile(survey, by="age", bands=BANDS)),
    }.items():
        with refusing(text):
            attempt()
