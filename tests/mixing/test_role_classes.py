"""People who keep to a role: who pairs with whom, and transmission by direction."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize

import selmix as sx
from tests.support import cut_short, matrix, refusing, table

SHARES = {"insertive": 0.2, "receptive": 0.3, "versatile": 0.5}
RISKS = {"receptive": 0.3, "insertive": 0.1}
M = matrix([[3000, 1000], [1000, 2000]], [2000, 3000], kind="ties")


def test_one_group_pairs_by_quasi_independence():
    allowed = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 1]])
    factors = optimize.fsolve(lambda a: a * (allowed @ a) - list(SHARES.values()), [0.3, 0.3, 0.3], xtol=1e-12)
    roles = sx.Roles.from_shares(matrix([[2000]], [1000]), SHARES)
    assert roles.sizes.to_dict() == approx({"a:insertive": 200, "a:receptive": 300, "a:versatile": 500})
    assert roles.matrix.totals.to_numpy() == approx(2000 * allowed * np.outer(factors, factors))


@pytest.mark.parametrize(
    "shares",
    [
        SHARES,
        {"insertive": 0.5, "receptive": 0.3, "versatile": 0.2},
        table([[0.55, 0.05, 0.4], [0, 0.4, 0.6]], "ab", SHARES),
    ],
    ids=["common", "at the limit", "by group"],
)
def test_rates_and_mixing_are_kept_and_impossible_pairs_are_empty(shares):
    split = sx.Roles.from_shares(M, shares).matrix
    totals = split.totals
    assert split.balanced and split.kind == "ties"
    assert split.per_person.sum(axis=1).tolist() == approx([2 if name[0] == "a" else 1 for name in split.groups])
    merged = sx.regroup(split, groups={name: name[0] for name in split.groups})
    assert merged.totals.to_numpy() == approx(M.totals.to_numpy())
    for role in ("insertive", "receptive"):
        assert not totals.filter(like=role, axis=0).filter(like=role, axis=1).any(axis=None)


def test_transmission_follows_the_roles_that_two_people_take():
    apart = matrix([[3000, 0], [0, 2000]], [2000, 3000])
    found = sx.Roles.from_shares(apart, SHARES, leaning={"a": 0.8}).transmission(to=RISKS)
    within = found.filter(like="a:", axis=0).filter(like="a:", axis=1)
    assert within.to_numpy() == approx(np.array([[0, 0.3, 0.3], [0.1, 0, 0.1], [0.1, 0.3, 0.2]]))
    assert found.at["a:versatile", "b:versatile"] == approx(0.8 * 0.3 + 0.2 * 0.1)
    assert found.at["b:versatile", "a:versatile"] == approx(0.2 * 0.3 + 0.8 * 0.1)


@pytest.mark.parametrize("classes", [False, True])
def test_the_table_by_group_gives_the_r0_of_transmission_by_role(classes):
    roles = sx.Roles(matrix([[300, 100], [500, 200]], [200, 300], kind="contacts"))
    if classes:
        roles = sx.Roles.from_shares(roles.matrix, SHARES)
    by_role = pd.DataFrame([[0, 0.3], [0.1, 0]], roles.names, roles.names)
    by_group = sx.Disease.sis(roles.transmission(to=RISKS), 1.0)
    assert sx.r0(roles.matrix, by_group) == approx(sx.r0(roles, sx.Disease.sis(by_role, 1.0)))


@cut_short
def test_among_people_infection_passes_only_from_the_insertive_end_if_that_is_the_only_risk():
    roles = sx.Roles.from_shares(M, SHARES)
    people = sx.partnerships(sx.Layer(sx.network_model(roles.matrix), 1.0, acts=5))
    disease = sx.Disease.si(roles.transmission(to={"receptive": 0.3, "insertive": 0}), per_act=True)
    pooled = sx.simulate(people, disease, 0.1, 2, seed=1).pooled(by=1)
    assert (pooled.infections.iloc[-1] > 0).tolist() == [False, True, True]
    assert (pooled.infections_by_infector.iloc[-1] > 0).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("shares", "text"),
    [
        ({"insertive": 0.6, "versatile": 0.4}, "at most half"),
        ({"insertive": 0.2, "versatile": 0.7}, "sum to 0.9"),
        ({"top": 0.2, "versatile": 0.8}, "Unknown role"),
        ([0.2, 0.3, 0.5], "Give a dict"),
        ({"insertive": {"a": 0.8, "b": 0}, "versatile": {"a": 0.2, "b": 1}}, "cannot be met"),
    ],
)
def test_shares_that_cannot_be_met_are_refused(shares, text):
    with refusing(text):
        sx.Roles.from_shares(M, shares)


def test_the_other_arguments_are_checked():
    with refusing("balance first"):
        sx.Roles.from_shares(matrix([[1, 2], [3, 4]], [5, 5]), SHARES)
    with refusing("above 0 and below 1"):
        sx.Roles.from_shares(M, SHARES, leaning=1)
    with refusing("both of 'insertive'"):
        sx.Roles(M).transmission(to={"receptive": 0.1})
    with refusing("names both a role and a group"):
        sx.Roles(M, ("a", "other"))
