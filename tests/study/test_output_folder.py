"""What a study's folder may hold: nothing about the user's own folders, and nothing stale without a notice."""

import errno
import hashlib
import json
import sys

import pytest

import selmix as sx
from selmix.study.pipeline import Pipeline
from selmix.study.reading import read_study
from selmix.study.results import csv_files
from selmix.study.run import expected_csv_files
from tests.support import SHIPPED, noticing, quietly, refusing

PRIVATE = "a_users_name"
STUDY = """
[table]
file = "{table}"
kind = "contacts"
[population]
sizes = "{sizes}"
"""


def assert_nothing_private(out):
    for path in out.iterdir():
        assert PRIVATE not in path.read_text(encoding="utf-8"), path.name


@pytest.mark.parametrize(
    ("sizes", "names"),
    [("../{private}/other/t.csv", ["t.csv", "t.csv (2)"]), ("other/t.csv", ["t.csv", "other/t.csv"])],
)
def test_inputs_keep_a_hash_each_but_no_folder_outside_the_study(tmp_path, sizes, names):
    home = tmp_path / PRIVATE
    (home / "other").mkdir(parents=True)
    contents = [b"x,a,b,Total\na,9,2,11\nb,3,8,11\n", b"group,size\na,10\nb,20\nTotal,30\n"]
    (home / "t.csv").write_bytes(contents[0])
    (home / "other" / "t.csv").write_bytes(contents[1])
    study = STUDY.format(table=(home / "t.csv").as_posix(), sizes=sizes.format(private=PRIVATE))
    (home / "study.toml").write_text(study, encoding="utf-8")
    with noticing("is a total"):
        sx.write_results(sx.run_study(home, workers=1), home / "out")
    assert_nothing_private(home / "out")
    inputs = json.loads((home / "out" / "provenance.json").read_bytes())["inputs"]
    assert [inputs[name]["sha256"] for name in names] == [hashlib.sha256(each).hexdigest() for each in contents]


@pytest.mark.skipif(sys.platform == "win32", reason="imitates a POSIX file system")
def test_the_notice_of_a_folder_without_locks_is_not_stored(tmp_path, edited, monkeypatch):
    def flock(descriptor, operation):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", flock)
    out = tmp_path / PRIVATE
    with noticing("has no locks"):
        sx.write_results(sx.run_study(edited("amen"), workers=1, out=out), out)
    assert_nothing_private(out)


@pytest.mark.parametrize("name", ["intervals.csv", "prevalence.csv"])
def test_a_users_own_file_is_refused_before_any_step(tmp_path, name):
    (tmp_path / name).write_text("mine")
    steps = []
    with quietly(), refusing(name, "Nothing was written"):
        sx.run_study(SHIPPED / "amen", workers=1, out=tmp_path, progress=steps.append)
    assert steps == []
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["addhealth", "college"])
def test_the_files_that_are_expected_are_written(shipped, name):
    expected = expected_csv_files(Pipeline(read_study(SHIPPED / name).study, seed=1))
    assert expected
    assert set(expected) <= csv_files(shipped(name)).keys()
