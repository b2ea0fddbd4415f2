import itertools

import numpy as np
import pandas as pd
import pytest

import selmix as sx
from tests.support import refusing

PEOPLE = pd.DataFrame(
    {
        "age": ["adult", "child", "adult", "adult", "child", "adult"],
        "household": [7, 7, 9, 8, 7, 9],
        "id": ["ann", "007", "cy", "di", "ed", "flo"],
    }
)
TIES = {("ann", "007"), ("ann", "ed"), ("007", "ed"), ("cy", "flo")}


def ties_of(network):
    return set(network.edge_table().itertuples(index=False, name=None))


def test_the_ids_come_from_a_column_an_index_or_a_file(tmp_path):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    for people in (PEOPLE, PEOPLE.set_index("id"), tmp_path / "people.csv"):
        network = sx.Network.from_clusters(people, by="age", cluster="household")
        assert ties_of(network) == TIES
        assert list(network.groups) == PEOPLE["age"].tolist()
    assert ties_of(sx.Network.from_clusters(PEOPLE.rename(columns={"id": "who"}), "age", "household", "who")) == TIES


def test_a_selection_of_rows_keeps_their_numbers():
    adults = PEOPLE.drop(columns="id").query("age == 'adult'")
    assert ties_of(sx.Network.from_clusters(adults, "age", "household")) == {(2, 5)}


def test_every_pair_in_a_cluster_is_tied_and_no_other():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"sex": rng.choice(["f", "m"], 400), "job": "x", "home": rng.integers(150, size=400)})
    network = sx.Network.from_clusters(people, ["sex", "job"], "home")
    home = people["home"].tolist()
    expected = [[u, v] for u, v in itertools.combinations(range(400), 2) if home[u] == home[v]]
    assert sorted(network.edges.tolist()) == expected
    assert set(network.groups) == {"f:x", "m:x"}


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (PEOPLE.assign(household=[1, 1, None, 2, 2, None]), "row 2: column 'household' is blank"),
        (PEOPLE.assign(id="ann"), "List each person once"),
        (PEOPLE.drop(columns="household"), "household"),
        (PEOPLE[:0], "a row for each person"),
        (pd.DataFrame({"age": "adult", "household": np.full(30_000, 99)}), "'99', has 30,000 people"),
    ],
)
def test_faulty_tables_and_too_many_ties_are_refused(people, message):
    with refusing(message):
        sx.Network.from_clusters(people, "age", "household")
