"""Past a limit the refusal is quick, and whatever the parsers are given, only a SelmixError comes out."""

import gzip
import tracemalloc
import zipfile
from contextlib import contextmanager, suppress

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import selmix as sx
from selmix.core import limits
from selmix.core.bands import bands_from_limits, parse_band
from selmix.io.datafile import DataFile
from selmix.io.sizes import read_sizes
from selmix.mixing.loglinear.formula import parse_terms
from tests.support import matrix, quietly, refusing


@contextmanager
def refusing_cheaply(*texts):
    tracemalloc.start()
    try:
        with refusing("which is the limit", *texts):
            yield
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_not_opened(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES.most + 1)
    with refusing_cheaply("huge.csv", "2,000,000,000 bytes"):
        sx.read_matrix(tmp_path / "huge.csv")


def test_a_small_file_that_unpacks_to_a_huge_one(saved, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", limits.UNPACKED_BYTES._replace(most=100_000_000))
    path = saved(gzip.compress(b"0" * 10_000_000) * 500)
    with refusing_cheaply("when unpacked"):
        sx.read_matrix(path)


def test_an_archive_is_judged_by_what_it_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", limits.UNPACKED_BYTES._replace(most=1000))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "0" * 1001)
    with refusing_cheaply("when unpacked"):
        sx.read_matrix(tmp_path / "a.zip")


def test_a_stray_cell_at_the_far_end_of_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with refusing_cheaply("stray cells"):
        sx.read_matrix(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("a," * 50_000, "columns"),
        ("a," * 20_000 + "\nb" * 20_000, "cells"),
        ("from,to,n\n0,1,1\n" + "".join(f"{k},{k},1\n" for k in range(6000)), "groups"),
    ],
    ids=["columns", "cells", "groups"],
)
def test_a_small_file_that_would_make_a_huge_table(saved, content, unit):
    with refusing_cheaply(unit):
        sx.read_matrix(saved(content))


def test_endless_bands_and_terms(saved):
    with refusing_cheaply("5,000 groups"):
        sx.read_matrix(saved("1,2\n3,4\n"), bands=range(10**12))
    with refusing("The most is 10,000"):
        sx.loglinear(matrix([[1, 2], [3, 4]]), "uniform + " * 2000)


def made_of(*pieces, most=8):
    return st.lists(st.sampled_from(pieces) | st.text(max_size=2), max_size=most).map("".join)


TERMS = made_of("uniform", "differential", "distance", "rc", "(", ")", "[", "]", ",", "+", " ", "a", '"', "'", "age")
BANDS = made_of(
    "0", "5", "14", "1e+99", "-", "–", " to ", "+", "[", "(", ",", ")", "]", "Inf", "Y", "_LT", "<", ".", most=6
)
CELL = st.sampled_from(
    [
        *"ab012",
        "",
        "",
        "0-4",
        "5+",
        "Total",
        "male",
        "female",
        "1,5",
        "1.234",
        '"',
        "NA",
        "size",
        "2020",
        "a:b",
        "9-May",
    ]
)
GRIDS = st.integers(1, 5).flatmap(
    lambda width: st.lists(st.lists(CELL, min_size=width, max_size=width) | st.lists(CELL, max_size=5), max_size=6)
)
OPTIONS = st.sampled_from(
    [
        *[{}] * 4,
        {"bands": [0, 5]},
        {"bands": ["a"]},
        {"layout": "long"},
        {"layout": "wide"},
        {"cells": "B2"},
        {"decimal": ","},
        {"where": {"a": "b"}},
        {"columns": ["a", "b"]},
    ]
)


@settings(max_examples=120)
@given(TERMS)
def test_any_terms_are_fitted_or_refused(text):
    with quietly(), suppress(sx.SelmixError):
        terms = parse_terms(text)
        assert terms
        sx.loglinear(matrix([[5, 2, 1], [3, 7, 2], [1, 2, 9]]), text)


@settings(max_examples=300)
@given(st.lists(BANDS, min_size=1, max_size=3))
def test_any_band_reads_back_from_its_label_or_is_refused(texts):
    for band in filter(None, map(parse_band, texts)):
        assert band.low < band.high and parse_band(band.label) == band
    with quietly(), suppress(sx.SelmixError):
        bands_from_limits(texts, "age")
    with quietly(), suppress(sx.SelmixError):
        sx.MixingMatrix(matrix([[1, 2], [3, 4]], rows=["0-4", "5+"]).totals, dict.fromkeys(texts, 1))


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(GRIDS, st.sampled_from(",;\t "), OPTIONS)
def test_any_table_is_read_or_refused(saved, rows, separator, options):
    file = DataFile(saved("\n".join(map(separator.join, rows))), **options)
    for read in (sx.read_matrix, read_sizes, lambda f: sx.read_survey(f, f, "a"), lambda f: sx.read_network(f, f, "a")):
        with quietly(), suppress(sx.SelmixError):
            read(file)
