"""The tree of infections names people as their network does."""

import pandas as pd
import pytest

import selmix as sx
from tests.networks.support import one_group
from tests.support import quietly


def line_of(ids):
    ties = pd.DataFrame({"u": ids[:-1], "v": ids[1:]})
    return sx.read_network(ties, pd.DataFrame({"id": ids, "group": ["first", "rest", "rest", "rest"]}))


@pytest.mark.parametrize("ids", [["007", "7", "ann", "bo"], [30, -1, 10, 2]])
@pytest.mark.parametrize("disease", [sx.Disease.si(1.0), sx.Disease.sis(1.0, 1e-9)])
def test_infection_passes_down_a_line_of_people_by_their_ids(ids, disease):
    tree = sx.simulate(line_of(ids), disease, {"first": 1}, until=100, seed=1, runs=2, tree=True).tree
    for _, run in tree.groupby("run"):
        assert run["person"].tolist() == ids
        assert run["source"].isna().tolist() == [True, False, False, False]
        assert run["source"].dropna().tolist() == ids[:-1]


@pytest.mark.parametrize(
    ("ids", "newcomers"), [(["007", "7", "ann", "bo"], {"new1", "new2"}), ([30, -1, 10, 2], {31, 32})]
)
def test_newcomers_have_ids_of_their_own(ids, newcomers):
    disease = sx.Disease(["S", "I"], 1.0, infectious={"I": 1}, external=100.0)
    with quietly():
        tree = sx.simulate(line_of(ids), disease, 0, until=20, seed=1, demography=sx.Demography(1.0), tree=True).tree
    assert tree["person"].is_unique
    assert set(tree["person"]) >= set(ids) | newcomers


def test_a_moment_of_partnerships_keeps_its_numbers():
    p = sx.partnerships(sx.network_model(one_group(300, 2.0)), 1.0, demography=sx.Demography("steady", 0.2))
    network = p.simulate(10, seed=1).at(10)
    tree = sx.simulate(network, sx.Disease.si(1.0), 0.1, until=10, seed=1, tree=True).tree.dropna()
    graph = network.to_networkx()
    assert len(tree) > 100
    assert all(graph.has_edge(u, v) for u, v in zip(tree["source"], tree["person"], strict=True))
