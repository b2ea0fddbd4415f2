import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import selmix as sx
from tests.support import matrix, noticing, refusing, table


def log_odds(m):
    return np.diff(np.diff(np.log(m.totals.to_numpy()), axis=0), axis=1)


@pytest.fixture
def town():
    return matrix([[60, 20, 10], [20, 80, 30], [10, 30, 40]], [50, 100, 80])


@pytest.fixture
def couples():
    sizes = {"m:a": 100, "m:b": 100, "f:a": 100, "f:b": 100}
    return sx.MixingMatrix(table([[60, 20], [10, 70]]), sizes, sides=("m", "f"))


def test_balance_by_the_mean():
    m = sx.MixingMatrix.from_rates(table([[4, 0.3], [4, 0.4]]), {"a": 5, "b": 1})
    assert sx.balance(m).per_person.to_numpy() == approx(np.array([[4, 0.55], [2.75, 0.4]]))


def test_balance_by_the_geometric_mean_says_when_it_erases_ties():
    assert sx.balance(matrix([[3, 4], [9, 1]]), "geometric").totals.to_numpy() == approx(np.array([[3, 6], [6, 1]]))
    with noticing("one end only"):
        assert sx.balance(matrix([[3, 0], [9, 1]]), "geometric").totals.at["b", "a"] == 0


def test_balance_by_precision_pools_the_reports(addhealth):
    pooled = (94 + 213) / (820 / 1012522 + 4538 / 5600779)
    assert sx.balance(addhealth, "precision").totals.at["male:black", "female:white"] == approx(pooled)
    with refusing("respondents"):
        sx.balance(matrix([[3, 4], [9, 1]], [5, 5]), "precision")


def test_a_trusted_side_keeps_its_reports(addhealth):
    balanced = sx.balance(addhealth, trust="female")
    assert balanced.balanced
    assert balanced.per_person.at["female:white", "male:black"] == approx(213 / 4538)
    with refusing("Did you mean 'female'"):
        sx.balance(addhealth, trust="females")


def test_a_group_without_respondents_borrows_the_other_ends_reports():
    with noticing("no respondents in 'b'", "Nobody in 'b'"):
        m = sx.balance(sx.MixingMatrix.from_reports(table([[6, 2], [0, 0]]), {"a": 4, "b": 0}, {"a": 40, "b": 10}))
    assert m.per_person.at["b", "a"] == 2
    assert np.isnan(m.totals.at["b", "b"])


@given(st.lists(st.floats(0.01, 1000), min_size=15, max_size=15))
def test_raking_meets_the_margins_and_keeps_the_odds_ratios(numbers):
    m = matrix(np.reshape(numbers[:9], (3, 3)))
    rows = np.array(numbers[9:12])
    columns = np.array(numbers[12:])
    columns *= rows.sum() / columns.sum()
    raked = sx.rake(m, pd.Series(rows, list("abc")), pd.Series(columns, list("abc"))[::-1])
    assert raked.totals.sum(axis=1).to_numpy() == approx(rows, rel=1e-9)
    assert raked.totals.sum(axis=0).to_numpy() == approx(columns, rel=1e-9)
    assert log_odds(raked) == approx(log_odds(m), abs=1e-8)


def test_raking_copes_with_groups_that_barely_mix():
    raked = sx.rake(matrix([[1, 1e-7], [1e-7, 1]]), {"a": 1, "b": 1}, {"a": 1.001, "b": 0.999})
    assert raked.totals.at["b", "a"] == approx(0.001, rel=1e-6)


@pytest.mark.parametrize(
    ("cells", "rows", "columns", "message"),
    [
        ([[1, 2], [3, 4]], [5, 5], [5, 6], "sum to 10 but"),
        ([[1, 0], [0, 1]], [1, 2], [2, 1], "impossible"),
        ([[0, 0], [1, 1]], [1, 1], [1, 1], "impossible"),
        ([[1, 1], [0, 1]], [1, 3], [2, 2], "impossible"),
        ([[1, 1], [0, 1]], [1, 1], [1, 1], "impossible"),
    ],
)
def test_impossible_margins_are_refused(cells, rows, columns, message):
    with refusing(message):
        sx.rake(matrix(cells), pd.Series(rows, ["a", "b"]), pd.Series(columns, ["a", "b"]))


NEW = pd.Series({"c": 40, "a": 150, "b": 100})


def test_modified_selection_follows_the_pairs_available(town):
    projected = sx.project(town, NEW)
    assert projected.totals.at["a", "c"] == approx(10 * (150 * 40 / 290) / (50 * 80 / 230))
    assert projected.balanced
    assert not projected.observed


def test_pure_drive_keeps_rates_and_odds_ratios(town):
    projected = sx.project(town, NEW, "drive")
    assert projected.per_person.sum(axis=1).tolist() == approx([90 / 50, 130 / 100, 80 / 80])
    assert log_odds(projected) == approx(log_odds(town))
    assert projected.balanced


def test_pure_selection_keeps_shares(town):
    assert sx.project(town, NEW, "selection").totals.equals(town.totals)
    assert sx.project(town, NEW, "selection", anchor="a").totals.to_numpy() == approx(3 * town.totals.to_numpy())


@pytest.mark.parametrize("rule", ["modified", "drive"])
def test_ten_times_the_people_changes_nothing_per_person(town, rule):
    assert sx.project(town, town.sizes * 10, rule).per_person.to_numpy() == approx(town.per_person.to_numpy())


def test_two_sides_under_drive_meet_at_the_geometric_mean_or_follow_the_anchor(couples):
    sizes = couples.sizes * [4, 4, 1, 1]
    with noticing("geometric mean"):
        assert sx.project(couples, sizes, "drive").totals.to_numpy().sum() == approx(320)
    assert sx.project(couples, sizes, "drive", anchor="m").totals.to_numpy().sum() == approx(640)
    square = sx.project(couples.square(), sizes, "drive", anchor="f")
    assert square.per_person.sum(axis=1)[["f:a", "f:b"]].tolist() == approx([0.7, 0.9])


def test_halving_one_groups_contacts_lowers_both_ends(town):
    rates = town.per_person.sum(axis=1) * [0.5, 1, 1]
    changed = sx.project(town, town.sizes, rates=rates)
    assert changed.balanced
    assert changed.per_person.sum(axis=1).to_numpy() == approx(rates.to_numpy())
    assert changed.totals.at["b", "a"] < 20


def test_rates_are_met_after_the_change_of_size(town):
    rates = pd.Series({"a": 1.0, "b": 2.0, "c": 3.0})
    assert sx.project(town, NEW, rates=rates).per_person.sum(axis=1).tolist() == approx([1, 2, 3])


@pytest.mark.parametrize("rule", ["modified", "drive"])
def test_a_group_can_vanish(town, rule):
    projected = sx.project(town, {"a": 0, "b": 100, "c": 80}, rule)
    assert np.isfinite(projected.per_pair.to_numpy()).all()
    assert not projected.totals["a"].any()
