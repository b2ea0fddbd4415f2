"""The quick way to split a text file gives the cells that Python's csv module does, or else declines."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from selmix.io.coded_cells import CodedCells
from selmix.io.formats import read_table
from selmix.io.short_cells import short_columns

CODES = ["", "0", "1", "F", " "]
WORDS = ["01", " 1", "1 ", "é", "12345678", "123456789", "123456780", "abcdefgé", "日本語", '"a"', ' " a"', '""', "\t"]
OTHER_QUOTES = ['"a,b"', '"a\nb"', '"a""b"', 'a"', '"', '"a" ', '"a"b']


def cells_of(columns):
    return [list(row) for row in zip(*(column.texts[column.codes] for column in columns), strict=True)]


def by_csv_module(text, separator=","):
    return [row for row in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True) if row]


def random_rows(rng, count):
    """The middle column is of single characters, with rare exceptions."""
    rare = CODES * 200 + WORDS
    return [[rng.choice(CODES + WORDS), rare[rng.integers(len(rare))], rng.choice(CODES)] for _ in range(count)]


@pytest.mark.parametrize("separator", [",", ";", "|"])
@pytest.mark.parametrize("ending", ["", "\n", "\n\n\n"])
@pytest.mark.parametrize("chunk_bytes", [900, 1_000_000])
def test_short_cells_are_the_csv_modules(separator, ending, chunk_bytes, monkeypatch):
    monkeypatch.setattr("selmix.io.short_cells._CHUNK_BYTES", chunk_bytes)
    monkeypatch.setattr("selmix.io.short_cells._CHUNK_BYTES_PER_COLUMN", 1)
    rows = [["part_id", "contact_at_home", "sex"], *random_rows(np.random.default_rng(1), 600)]
    text = "\n".join(separator.join(row) for row in rows) + ending
    assert cells_of(short_columns(text.encode(), separator)) == by_csv_module(text, separator)


@pytest.mark.parametrize("cell", OTHER_QUOTES)
def test_any_other_quote_is_left_to_the_full_parser(cell):
    assert short_columns(f"a,b\n1,{cell}\n2,3\n".encode(), ",") is None


@pytest.mark.parametrize("text", ["a,b\n1\n2,3,4\n", "a,b\n\n1,2\n", 'a,b,c\n"1,2",3\n', "a\n1\n", "a,b\n" + "x" * 99])
def test_rows_of_other_widths_are_left_to_the_full_parser(text):
    assert short_columns(text.encode(), ",") is None


def test_any_short_text_is_declined_or_read_as_the_csv_module_reads_it():
    rng = np.random.default_rng(2)
    taken = 0
    for _ in range(1500):
        text = "a,b\n" + "".join(rng.choice([",", "\n", '"', '""', " ", "x", "é"], rng.integers(1, 9)))
        columns = short_columns(text.encode(), ",")
        if columns is not None:
            taken += 1
            assert cells_of(columns) == by_csv_module(text), text
    assert taken > 100


@pytest.mark.parametrize("count", [3, 12, 300])
def test_a_columns_texts_are_in_the_order_in_which_pandas_first_finds_them(count):
    texts = np.array([f"text {k}" for k in range(count)], dtype=object)
    codes = np.random.default_rng(count).integers(1, count, 400)
    found = CodedCells.compact(codes, texts).categorical()
    assert found.tolist() == texts[codes].tolist()
    assert found.categories.tolist() == pd.unique(texts[codes]).tolist()


def test_a_table_is_the_same_by_either_way(tmp_path, monkeypatch):
    rows = [["id", "home", "sex"], *random_rows(np.random.default_rng(3), 600)]
    path = tmp_path / "contacts.csv"
    path.write_text("\n".join(",".join(row) for row in rows), encoding="utf-8")
    quick = read_table(path)
    monkeypatch.setattr("selmix.io.delimited.short_columns", lambda data, separator: None)
    full = read_table(path)
    assert quick.header == full.header
    assert np.array_equal(quick.places.rows, full.places.rows)
    pd.testing.assert_frame_equal(quick.frame, full.frame)
