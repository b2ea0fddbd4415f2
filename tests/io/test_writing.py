import os

import pytest

import selmix as sx
from selmix.io.writing import MANIFEST, Folder, csv_text
from tests.support import noticing, refusing, table


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != MANIFEST}


def test_a_second_run_replaces_its_own_files_and_leaves_the_users(tmp_path):
    (tmp_path / "notes.txt").write_bytes(b"mine")
    Folder(tmp_path).write({"a": b"1", "old": b"1", "edited": b"1"})
    (tmp_path / "edited").write_bytes(b"mine")
    for _ in range(2):
        with noticing("still holds 'edited' from an earlier run"):
            Folder(tmp_path).write({"a": b"2"})
    assert contents(tmp_path) == {"notes.txt": b"mine", "edited": b"mine", "a": b"2"}
    (tmp_path / "edited").unlink()
    Folder(tmp_path).write({"a": b"3"})


@pytest.mark.parametrize("written_before", [False, True])
def test_a_file_that_is_not_ours_is_never_replaced(tmp_path, written_before):
    if written_before:
        Folder(tmp_path).write({"a": b"1"})
    (tmp_path / "a").write_bytes(b"mine")
    with refusing("'a'", "Nothing was written"):
        Folder(tmp_path).write({"b": b"2", "a": b"2"})
    assert contents(tmp_path) == {"a": b"mine"}


def test_a_full_disk_leaves_the_earlier_output_whole(tmp_path, monkeypatch):
    Folder(tmp_path).write({"a": b"1", "b": b"1"})
    calls = iter([None, None])

    def fsync(_):
        if next(calls, "full"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with refusing("No space left"):
        Folder(tmp_path).write({"a": b"2", "b": b"2"})
    assert contents(tmp_path) == {"a": b"1", "b": b"1"}


def test_labels_cannot_run_as_formulas_and_read_back_unchanged(tmp_path):
    text = csv_text(table([[1, 2], [3, 4]], ["=1+1", "@a"]), corner="group")
    assert text == "group,'=1+1,'@a\n'=1+1,1,2\n'@a,3,4\n"
    (tmp_path / "m.csv").write_text(text)
    assert sx.read_matrix(tmp_path / "m.csv").groups == ("=1+1", "@a")
