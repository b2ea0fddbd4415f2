"""One table and one survey, saved by other programs in each format."""

import bz2
import datetime
import gzip
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import selmix as sx
from selmix.io.datafile import DataFile
from tests.support import noticing, quietly, refusing
from tests.survey.support import rates

TEXT = "age,0-4,5+\n0-4,1.125,2\n5+,3,4000\n"
ROWS = [["age", "0-4", "5+"], ["0-4", 1.125, 2], ["5+", 3, 4000]]
EXPECTED = {"index": ["0-4", "5+"], "columns": ["0-4", "5+"], "data": [[1.125, 2], [3, 4000]]}
FRAME = pd.DataFrame(**EXPECTED)


def totals(path, **options):
    return sx.read_matrix(DataFile(path, **options)).totals.to_dict("split")


@pytest.fixture
def workbook(tmp_path):
    def save(corner=(1, 1), extra=(), **sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for i, row in enumerate(rows):
                for j, value in enumerate(row):
                    sheet.cell(corner[0] + i, corner[1] + j, value)
            for cell, value in dict(extra).items():
                sheet[cell] = value
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_file_is_known_by_its_content(saved, pack):
    assert totals(saved(pack(TEXT.encode()))) == EXPECTED
    with refusing("table.csv cannot be read as a compressed file"):
        totals(saved(pack(TEXT.encode())[:-12]))


def test_an_archive_may_hold_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/table.csv", TEXT)
    assert totals(tmp_path / "a.zip") == EXPECTED
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("other.csv", TEXT)
    with refusing("'other.csv'", "Unpack it"):
        totals(tmp_path / "a.zip")


@pytest.mark.parametrize("separator", [" ", "\t", ","])
@pytest.mark.parametrize("quote", ['"', ""])
def test_the_header_of_write_table_is_one_cell_short(saved, separator, quote):
    text = "|0-4| |5+|\n|0-4| 1.125 2\n|5+| 3 4000.0\n".replace(" ", separator).replace("|", quote)
    with noticing("row names"):
        assert totals(saved(text)) == EXPECTED


def test_the_comma_in_an_interval_is_no_separator(saved):
    with quietly():
        assert totals(saved("[0,5) [5,Inf)\n[0,5) 1 2\n[5,Inf) 3 4\n"))["data"] == [[1, 2], [3, 4]]


def test_a_sheet_is_named_or_is_the_only_one_with_cells(workbook):
    assert totals(workbook(UK=ROWS)) == EXPECTED
    path = workbook(Notes=[["Read me"]], UK=ROWS)
    assert totals(path, sheet="uk") == EXPECTED
    with refusing("'Notes', 'UK'", "sheet="):
        totals(path)
    with refusing("Did you mean 'UK'"):
        totals(path, sheet="UKK")


def test_a_table_need_not_start_at_the_corner(workbook):
    around = {"A1": "Table 2", "C2": "Contacts a day", "D3": "Partner's age", "C9": "Source: a diary"}
    with noticing("4 rows outside the table (1, 2, 3, 9)"):
        assert totals(workbook((4, 3), around, UK=ROWS)) == EXPECTED
    crowded = workbook((4, 3), {"G5": 17, "C8": "0-4", "D8": 5, "E8": 6}, UK=ROWS)
    assert totals(crowded, cells="c4:E6") == EXPECTED
    with refusing("cells="):
        totals(crowded)


def test_numbers_stored_as_text_do_not_change_those_stored_as_numbers(workbook):
    rows = [ROWS[0], ["0-4", 1.125, "2,0"], ["5+", 3, "4.000,0"]]
    assert totals(workbook(UK=rows)) == EXPECTED


def test_a_band_that_excel_made_a_date_is_named(workbook):
    day = datetime.date(2024, 5, 9)
    path = workbook(UK=[["", "0-4", day], ["0-4", 1, 2], [day, 3, 4]])
    with noticing("'2024-05-09' looks like a band that a spreadsheet turned into a date"):
        totals(path)
    with quietly():
        assert totals(path, bands=["0-4", "5-9"])["index"] == ["0-4", "5-9"]
        with refusing("turned into a date"):
            sx.read_matrix(path, {"0-4": 1, "5-9": 1})


def test_parquet_keeps_its_labels_and_its_long_ids(tmp_path):
    FRAME.to_parquet(tmp_path / "m.parquet")
    assert totals(tmp_path / "m.parquet") == EXPECTED
    ids = pd.array([2**60, 2**60 + 1], dtype="Int64")
    pd.DataFrame({"part_id": ids, "age": [30, 10]}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"part_id": pd.array([2**60 + 1, None]), "age": [30, 30]}).to_parquet(tmp_path / "b.parquet")
    survey = sx.read_survey(tmp_path / "a.parquet", tmp_path / "b.parquet", unmatched="drop")
    assert rates(survey).tolist() == [[0, 1], [0, 0]]


def test_a_network_reads_the_parquet_that_it_writes(tmp_path):
    paths = tmp_path / "edges.parquet", tmp_path / "nodes.parquet"
    sx.Network([(0, 2), (1, 2)], "aab").write_tables(*paths)
    back = sx.read_network(*paths)
    assert (back.edges.tolist(), list(back.groups)) == ([[0, 2], [1, 2]], ["a", "a", "b"])


def test_r_files_hold_frames_and_lists_of_them(tmp_path):
    frame = FRAME.reset_index().astype({"index": object}).set_axis(pd.Index(ROWS[0], dtype=object), axis=1)
    rdata.write_rds(tmp_path / "m.rds", frame)
    assert totals(tmp_path / "m.rds") == EXPECTED
    people = pd.DataFrame({"part_id": [1, 2], "part_age": [30.0, 10.0]})
    contacts = pd.DataFrame({"part_id": [1, 1, 1], "cnt_age_exact": pd.array([10, None, 10], dtype="Int32")})
    path = tmp_path / "survey.rda"
    rdata.write_rda(path, {"diary": {"participants": people, "contacts": contacts}}, compression="xz")
    survey = sx.read_survey(DataFile(path, sheet="participants"), DataFile(path, sheet="diary$contacts"))
    assert rates(survey).tolist() == [[0, 0], [3, 0]]
    with refusing("'diary$participants', 'diary$contacts'", "sheet="):
        sx.read_survey(path, path)


def test_an_r_matrix_keeps_its_orientation(tmp_path):
    rdata.write_rds(tmp_path / "m.rds", FRAME.to_numpy())
    with quietly():
        assert totals(tmp_path / "m.rds", bands=[0, 5]) == EXPECTED
    with refusing("no labels", "bands"):
        totals(tmp_path / "m.rds")


PEOPLE = pd.DataFrame({"part_id": [1.0, 2.0], "age": [30.0, 10.0], "sex": [2.0, 1.0]})
PARTNERS = pd.DataFrame({"part_id": [1.0] * 3, "age": [10.0, 99.0, 10.0], "sex": [1.0, 1.0, 2.0], "on": [1.0, 1, 2]})
LABELS = {"sex": {1: "male", 2: "female"}, "age": {99: "Refused"}, "on": {1: "Yes", 2: "No"}}


@pytest.fixture
def coded(tmp_path):
    def save(write, partners=PARTNERS, labels=LABELS, **options):
        paths = tmp_path / "people.dat", tmp_path / "partners.dat"
        for frame, path, more in zip((PEOPLE, partners), paths, ({}, options), strict=True):
            write(frame, path, variable_value_labels={x: labels[x] for x in labels if x in frame}, **more)
        return paths

    return save


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_name_the_groups_and_codes_still_filter(coded, write):
    paths = coded(write)
    survey = sx.read_survey(*paths)
    with quietly():
        assert sx.contact_matrix(survey, "sex").totals.loc["female"].to_dict() == {"male": 2, "female": 1}
        for current in (1, "yes", True):
            assert sx.contact_matrix(survey.where_partners(on=current), "sex").totals.loc["female"].tolist() == [2, 0]
    with refusing("partners.dat, row 2", "'Refused'", "code 99", "missing_codes", "value_labels"):
        rates(survey)
    assert rates(sx.read_survey(*paths, missing_codes=[99])).tolist() == [[0, 0], [3, 0]]
    assert rates(sx.read_survey(paths[0], DataFile(paths[1], value_labels=False))).tolist() == [[0, 0], [2, 1]]


@pytest.mark.parametrize(
    ("write", "ages", "options"),
    [
        (pyreadstat.write_sav, [10, 99, 10], {"missing_ranges": {"age": [{"lo": 97, "hi": 99}]}}),
        (pyreadstat.write_dta, [10.0, "a", 10.0], {"missing_user_values": {"age": ["a"]}}),
    ],
)
def test_a_files_own_missing_codes_are_missing(coded, write, ages, options):
    paths = coded(write, PARTNERS.assign(age=ages), **options)
    with noticing("1 answer in 'age' read as missing"):
        survey = sx.read_survey(*paths)
    assert rates(survey).tolist() == [[0, 0], [3, 0]]


def test_codes_that_share_a_label_stay_apart(coded):
    paths = coded(pyreadstat.write_sav, labels={"sex": {1: "adult", 2: "adult"}})
    with quietly():
        assert sx.contact_matrix(sx.read_survey(*paths), "sex").groups == ("adult (1)", "adult (2)")


def test_a_code_of_one_that_means_no_is_not_taken_for_true(coded):
    survey = sx.read_survey(*coded(pyreadstat.write_sav, labels={"on": {1: "No", 2: "Yes"}}))
    with refusing("the code 1 stands for 'No'"):
        survey.where_partners(on=1)


def test_a_sas_transport_file(tmp_path):
    pyreadstat.write_xport(PEOPLE, tmp_path / "a.xpt")
    pyreadstat.write_xport(PARTNERS.assign(age=[10, np.nan, 30]), tmp_path / "b.xpt")
    assert rates(sx.read_survey(tmp_path / "a.xpt", tmp_path / "b.xpt")).tolist() == [[0, 0], [1.5, 1.5]]


STARTS = [(b"$FL2", "pyreadstat", "stats"), (b"RDX3\n", "rdata", "r"), (b"PAR1\x15", "pyarrow.parquet", "parquet")]


@pytest.mark.parametrize(("start", "module", "extra"), STARTS)
def test_a_damaged_file_and_a_missing_extra_are_named(saved, monkeypatch, start, module, extra):
    with refusing("table.csv cannot be read as"):
        totals(saved(start + b"..."))
    monkeypatch.setitem(sys.modules, module, None)
    with refusing("table.csv", f'pip install ".[{extra}]"'):
        totals(saved(start))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": "UK"}, "sheet does not apply to a text file"),
        ({"encoding": "klingon"}, "'klingon' is unknown"),
        ({"decimal": "comma"}, "decimal mark"),
        ({"separator": "ab"}, "one mark"),
        ({"cells": "3 to 7"}, "such as"),
        ({"cells": "K20"}, "holds nothing"),
        ({"where": {"age": "9"}}, "The values present are '0-4', '5+'"),
    ],
)
def test_an_option_that_cannot_work_is_refused(saved, options, message):
    with refusing(message):
        totals(saved(TEXT), **options)


def test_a_survey_is_not_filtered_before_its_design_is_known(saved):
    with refusing("where does not apply to the respondents"):
        sx.read_survey(DataFile(saved("part_id,age\n1,2\n"), where={"age": 2}), saved("part_id\n1\n", "b.csv"))
