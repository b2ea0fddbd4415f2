"""No written file can steer a terminal, and no two labels become one."""

import csv
import io
import itertools
import json
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

import selmix as sx
from selmix.io.writing import safe_cell
from tests.support import matrix, quietly

PERSIAN = "می\u200cروم"
WRITTEN = {
    "\x1b[31mred": r"\x1b[31mred",
    r"\x1b[31mred": r"\\x1b[31mred",
    "a\x9bb": r"a\x9bb",
    "a\x7fb": r"a\x7fb",
    "a\u202eb": r"a\u202eb",
    PERSIAN: PERSIAN,
    "👩\u200d⚕": "👩\u200d⚕",
    "15\xa0ans": "15\xa0ans",
    r"north\town": r"north\town",
}
LABELS = list(WRITTEN)
STEERING = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e]")


def assert_harmless(folder):
    for path in folder.iterdir():
        assert not STEERING.search(path.read_bytes().decode()), path.name


def column(path, name):
    return [row[name] for row in csv.DictReader(io.StringIO(path.read_bytes().decode()))]


def test_a_studys_files_spell_controls_out_and_load_with_the_true_labels(tmp_path):
    counts = [[9 if row == other else 2 for other in LABELS] for row in LABELS]
    pd.DataFrame(counts, LABELS, LABELS).to_csv(tmp_path / "t.csv")
    (tmp_path / "study.toml").write_text('title = "\\u001b[2J"\n[table]\nfile = "t.csv"\nkind = "contacts"\n')
    with quietly():
        sx.write_results(sx.run_study(tmp_path, workers=1), tmp_path / "out")
    assert_harmless(tmp_path / "out")
    loaded = sx.load_results(tmp_path / "out")
    assert loaded.about.title == "\x1b[2J"
    assert list(loaded.data.totals.index) == LABELS
    assert column(tmp_path / "out" / "groups.csv", "group") == list(WRITTEN.values())


def test_a_networks_files_spell_controls_out_and_keep_joiners(tmp_path):
    network = sx.Network([[0, 1]], LABELS)
    network.write_tables(tmp_path / "edges.csv", tmp_path / "nodes.csv")
    network.write_graphml(tmp_path / "n.graphml")
    assert_harmless(tmp_path)
    assert column(tmp_path / "nodes.csv", "group") == list(WRITTEN.values())
    groups = ElementTree.parse(tmp_path / "n.graphml").iterfind(".//{*}data")
    assert [group.text for group in groups] == list(WRITTEN.values())


def test_a_matrix_and_a_saved_model_are_harmless_written_or_printed(tmp_path):
    labels = ["\x1b[31mred", "a\x9bb"]
    ties = matrix([[40, 10], [10, 40]], [200, 200], rows=labels, kind="ties")
    sx.write_matrix(ties, tmp_path / "m.csv", sizes=tmp_path / "sizes.csv")
    sx.network_model(ties).save(tmp_path / "model.json")
    assert_harmless(tmp_path)
    assert [group["name"] for group in json.loads((tmp_path / "model.json").read_bytes())["groups"]] == labels
    assert not STEERING.search(f"{ties} {ties!r} {ties._repr_html_()}")


@pytest.mark.parametrize("pieces", [["\\", "\x1b", "x1b", "\u202e", "u202e"], ["'", "=", " ", "\t", "a"]])
def test_no_two_labels_are_written_alike(pieces):
    labels = {"".join(each) for length in range(1, 6) for each in itertools.product(pieces, repeat=length)}
    assert len({safe_cell(label) for label in labels}) == len(labels)
