"""Where people were given ids, every table and export uses them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import selmix as sx
from selmix.networks.ids import identified
from tests.support import noticing, refusing

IDS = {
    "numbers": [30, -4, 10, 2],
    "padded": ["007", "7", "07", "10"],
    "text": ["=1+1", 'a "b" <c> & d', "x,y", "Zoë"],
    "long": ["12345678901234567890", "12345678901234567891", "3", "4"],
}
GROUPS = ["a", "b", "a", "b"]


def ties_of(ids):
    return [(ids[0], ids[1]), (ids[1], ids[3])]


def from_files(ids, folder):
    pd.DataFrame(ties_of(ids), columns=["u", "v"]).to_csv(folder / "e.csv", index=False)
    pd.DataFrame({"id": ids, "group": GROUPS}).to_csv(folder / "n.csv", index=False)
    return sx.read_network(folder / "e.csv", folder / "n.csv")


def from_frames(ids, folder):
    return sx.read_network(pd.DataFrame(ties_of(ids), columns=["u", "v"]), pd.DataFrame({"id": ids, "group": GROUPS}))


def from_networkx(ids, folder):
    graph = nx.Graph()
    graph.add_nodes_from((person, {"group": group}) for person, group in zip(ids, GROUPS, strict=True))
    graph.add_edges_from(ties_of(ids))
    return sx.Network(graph.edges, dict(graph.nodes(data="group")))


@pytest.mark.parametrize("make", [from_files, from_frames, from_networkx])
@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_tables_and_exports_use_the_ids_that_were_given(make, ids, tmp_path):
    network = make(ids, tmp_path)
    people = dict(zip(ids, GROUPS, strict=True))
    assert network.people.tolist() == ids
    assert network.edges.tolist() == [[0, 1], [1, 3]]
    assert list(network.edge_table().itertuples(index=False, name=None)) == ties_of(ids)
    assert dict(network.node_table().itertuples(index=False, name=None)) == people

    network.write_graphml(tmp_path / "n.graphml")
    for graph in (network.to_networkx(), nx.read_graphml(tmp_path / "n.graphml", node_type=type(ids[0]))):
        assert dict(graph.nodes(data="group")) == people
        assert list(graph.edges) == ties_of(ids)

    for suffix in ("csv", "parquet"):
        paths = [tmp_path / f"{name}.{suffix}" for name in ("edges", "nodes")]
        network.write_tables(*paths)
        back = sx.read_network(*paths)
        assert back.people.tolist() == ids
        assert back.edges.tolist() == [[0, 1], [1, 3]]
    assert "\n=" not in (tmp_path / "edges.csv").read_text() + (tmp_path / "nodes.csv").read_text()


def test_digits_that_a_frame_holds_as_text_stay_text():
    assert from_frames(["1", "2", "3", "4"], None).people.tolist() == ["1", "2", "3", "4"]


def test_a_series_gives_ids_unless_its_index_is_row_numbers():
    named = pd.Series(GROUPS, IDS["padded"])
    for edges in ([(0, 1), (1, 3)], ties_of(IDS["padded"])):
        assert sx.Network(edges, named).edge_table().to_numpy().tolist() == [["007", "7"], ["7", "10"]]
    assert sx.Network([(0, 1)], pd.Series(GROUPS, [5, 6, 8, 9])).people.tolist() == [0, 1, 2, 3]
    with noticing("taken as positions"):
        assert sx.Network([(0, 1)], pd.Series(GROUPS, pd.Index([5, 6, 8, 9], name="id"))).people[1] == 6


def test_ids_must_be_known_and_distinct():
    with refusing("'c', who is not in groups"):
        sx.Network([("a", "c")], {"a": "x", "b": "x"})
    with refusing("Two people have the id '7'"):
        sx.Network([], {7: "x", "7": "x"})
    with refusing("two ids for each tie"):
        sx.Network([("a", "b", "a")], {"a": "x", "b": "x"})


def test_newcomers_get_ids_that_nobody_else_has():
    positions = np.array([1, -1, 3, 2])
    assert pd.Series(identified(positions, np.array([9, -1]))).fillna(0).tolist() == [-1, 0, 11, 10]
    texts = identified(positions, np.array(["new2", "007"], dtype=object))
    assert pd.Series(texts).fillna("").tolist() == ["007", "", "_new2", "_new1"]
