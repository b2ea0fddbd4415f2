import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.support import noticing, quietly, refusing
from tests.survey.support import diary


def test_degrees_follow_their_definitions():
    found = sx.degrees(
        diary([(30, [30] * k, {"w": w}) for k, w in [(0, 2), (1, 4), (3, 1), (1, 2), (1, 1)]], weight="w")
    )
    assert found.shares["all"].tolist() == approx([0.2, 0.7, 0, 0.1])
    mean = 1.0
    variance = 0.7 + 0.9 - 1
    assert (found.mean.item(), found.concurrency.item(), found.kappa.item()) == approx(
        (mean, 0.1, variance / mean + mean - 1)
    )


def test_degrees_are_unknown_if_partners_are_filtered_after_counting():
    with refusing("where_partners first"):
        sx.degrees(diary([(30, [30], {"n": 4})] * 5).count_partners("n").where_partners(age=30))


def test_durations_are_weighted_mean_ages_and_pairs_pool_both_ends():
    people = pd.DataFrame({"part_id": [1, 2, 3], "sex": [*"ffm"], "w": [1, 3, 2]})
    partners = pd.DataFrame({"part_id": [1, 2, 3, 3], "sex": [*"mmff"], "months": [10, 30, 4, None]})
    with noticing("1 partner left out: their months is missing"):
        found = sx.durations(sx.read_survey(people, partners, weight="w"), "months", "sex")
    assert found.mean.tolist() == approx([25, 4])
    assert (found.by_pair.at["f", "m"], found.by_pair.at["m", "f"], found.overall) == approx((18, 18, 18))
    assert np.isnan(found.by_pair.at["f", "f"])


AGES = np.arange(30)
SIZES = pd.Series(1000.0 + 40 * AGES, index=AGES)
TRUTH = (0.05 + np.exp(-abs(np.subtract.outer(AGES, AGES)) / 3)) * SIZES.to_numpy() / 1500


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(3)
    age = rng.choice(AGES[AGES != 17], 400)
    counts = rng.poisson(TRUTH[age])
    owner, other = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    return sx.read_survey(
        pd.DataFrame({"part_id": range(400), "age": age}), pd.DataFrame({"part_id": owner, "age": other})
    )


def test_the_smooth_is_balanced_and_nearer_the_truth_than_bands(sample):
    smooth = sx.smooth_matrix(sample, SIZES)
    coarse = sx.contact_matrix(sample, bands={"age": AGES[::5]}, sizes=SIZES)
    banded = np.kron(sx.balance(coarse).per_pair, np.ones((5, 5))) * SIZES.to_numpy()
    error, banded_error = (
        ((estimate - TRUTH) ** 2).mean() for estimate in (smooth.matrix.per_person.to_numpy(), banded)
    )
    assert smooth.matrix.balanced
    assert error < banded_error / 4
    assert smooth.trials.sort_values("deviance").iloc[0].tolist()[:2] == list(smooth.smoothness)


def test_the_smooth_keeps_the_number_of_contacts(sample):
    m = sx.smooth_matrix(sample, SIZES, smoothness=(10, 10)).matrix
    assert m.respondents @ m.per_person.sum(axis=1) == approx(m.ledger.query("table == 'partners'")["rows"].sum())


def test_the_smooth_can_be_regrouped_and_projected(sample):
    m = sx.smooth_matrix(sample, SIZES, smoothness=(10, 10)).matrix
    with quietly():
        elsewhere = sx.regroup(sx.project(m, {"0-9": 5, "10-28": 19, "29+": 1}), [0, 7, 21])
    assert (elsewhere.groups, elsewhere.balanced) == (("0-6", "7-20", "21+"), True)
    assert elsewhere.sizes.tolist() == approx([3.5, 12.5, 9])
