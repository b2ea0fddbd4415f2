"""Text, numbers and layouts as people write them."""

import pandas as pd
import pytest

import selmix as sx
from selmix.cli.options import band_list, data_files
from selmix.io.datafile import DataFile
from selmix.study.reading import read_study
from tests.support import SHIPPED, matrix, noticing, quietly, refusing

EXPECTED = {"index": ["0-4", "5+"], "columns": ["0-4", "5+"], "data": [[1902, 2], [3, 4]]}


@pytest.fixture
def read(saved):
    return lambda content, **options: sx.read_matrix(DataFile(saved(content), **options)).totals.to_dict("split")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (",0-4,5+\n0-4,1902,2\n5+,3,4\n".encode("utf-16-le"), {}),
        (",0-4,5+\n0-4,1902,2\n5+,3,4\n".encode("utf-16-be"), {}),
        (',0-4,5+\n0-4,"1,902.0",2\n5+,3,4\n', {}),
        (";0-4;5+\n0-4;1.902,00;2\n5+;3;4\n", {}),
        (";0-4;5+\n0-4;1\u202f902;2\n5+;3;4\n", {}),
        (",0-4,5+\n0-4,1'902,2\n5+,3,4\n", {}),
        (";0-4;5+\n0-4;1.902;2\n5+;3;4\n", {"decimal": ","}),
        (";0-4;5+\n0-4;1,902;2\n5+;3;4\n", {"decimal": "."}),
        (',0-4,5+\n0-4,1902,"2,0"\n5+,3,4\n', {"decimal": ","}),
        ("~0-4~5+\n0-4~1902~2\n5+~3~4\n", {"separator": "~"}),
        (",0-4,5+\n0-4,1902,3\n5+,2,4\n", {"transposed": True}),
        ("1902,2\n3,4\n", {"bands": [0, 5]}),
        ("1.902e+03 2.0e+00\n3.0e+00 4.0e+00\n", {"bands": ["0-4", "5+"]}),
        ("x,y,z\n,,\n0-4,5+,\n1902,2,\n3,4,\n", {"cells": "A3:B5", "bands": [0, 5]}),
        (
            "year,n,to,from\n1,9,5+,5+\n2,1902,0-4,0-4\n2,2,5+,0-4\n2,3,0-4,5+\n2,4,5+,5+\n",
            {"where": {"year": 2}, "columns": ["from", "to", "n"]},
        ),
    ],
)
def test_what_the_file_or_an_option_settles_needs_no_notice(read, content, options):
    assert read(content, **options) == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "notice"),
    [
        (',0-4,5+\n0-4,"1,902",2\n5+,3,4\n', {}, "'1,902' was read as 1902"),
        (";0-4;5+\n0-4;1.902;2,0\n5+;3;4\n", {}, "'1.902' was read as 1902"),
        (",0-4,5+\n0-4,1902,2\n5+,3,4\n,,\nCounts of couples in 1987,,\nSource: Morris, 1991\n", {}, "2 rows outside"),
        (",5 and over,0 to 4\n0-4,2,1902\n5+,4,3\n", {}, "spelling"),
        (",X0.4,X5.\n0-4,1902,2\n5+,3,4\n", {}, "as R rewrites"),
        ("0-4,5+\n1902,2\n3,4\n", {}, "no labels down the left"),
        ('"","0-4","5+"\n"1",1902,2\n"2",3,4\n', {}, "only numbers the rows"),
        (",0-4,5+,Remarks\n0-4,1902,2,checked\n5+,3,4,\n", {}, "'Remarks'"),
        (",0-4,5+,Total\n0-4,1902,2,1904\n5+,3,4,7\nTotal,1905,6,\n", {}, "is a total"),
        ("V1,V2\n1902,2\n3,4\n", {"bands": [0, 5]}, "were replaced"),
        (",0,5\n0,1902,2\n5,3,4\n", {"bands": [0, 5]}, "were replaced"),
        (",Var1,Var2,Freq\n1,0-4,0-4,1902\n2,5+,0-4,3\n3,0-4,5+,2\n4,5+,5+,4\n", {}, "only numbers the rows"),
        ("a,b,n,note\n0-4,0-4,1902,x\n0–4,5+,2,\n5+,0-4,3,\n5+,5+,4,\n", {}, "another spelling"),
        ("a,b,n\n0-4,0-4,1902\n0-4,5+,2\n5+,0-4,3\n5+,5+,4\nTotal,,1911\n", {}, "is a total"),
        ("contact,participant,n\n0-4,0-4,1902\n0-4,5+,2\n5+,0-4,3\n5+,5+,4\n", {}, "transposed="),
    ],
)
def test_what_is_inferred_is_said(read, content, options, notice):
    with noticing(notice):
        assert read(content, **options) == EXPECTED


@pytest.mark.parametrize("content", [";a;b\na;1,902;2\nb;3;4\n", "\ta\tb\na\t1.902\t2\nb\t3\t4\n"])
def test_a_decimal_mark_that_might_separate_thousands_is_pointed_out(read, content):
    with noticing("was read as 1.902", "decimal="):
        assert read(content)["data"][0] == [1.902, 2]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (',a,b\na,"1,902","2,5"\nb,3,4\n', {}, "decimal="),
        (";a;b\na;1.902;2,5\nb;3.5;4\n", {}, "decimal="),
        ("1,2,3\n1,5,6\n1,8,9\n", {}, "bands"),
        ("7,2,3\n4,5,6\n7,8,9\n", {"bands": [0, 5]}, "needs 3 groups"),
        ("1,2\n3,4\n", {"bands": [0, 5, 10, 15]}, "2 rows and 2 columns"),
        (",5+,0-4\n5+,1,2\n0-4,3,4\n", {"bands": [0, 5]}, "make the two agree"),
        (",b,a\na,1,2\nb,3,4\n", {"bands": [0, 5]}, "labels of its own"),
        ("a,a,1902\na,b,2\nb,a,3\nb,b,4\n", {}, "not a header"),
        ("year,from,to,n\n1,a,a,1\n2,a,a,2\n2,a,b,2\n", {}, "where="),
        ("a,b,n\na,a,100\na,b,2\nTotal,,50\n", {}, "looks like a total"),
        ("<!DOCTYPE html>\n<html>", {}, "web page"),
    ],
)
def test_a_doubt_is_refused_with_what_settles_it(read, content, options, message):
    with refusing(message):
        read(content, **options)


def test_the_printed_marriage_table_is_off_by_one(saved, marriages):
    table = marriages.totals.assign(Total=marriages.totals.sum(axis=1))
    table.loc["Total"] = table.sum()
    table.loc["18-24", "Total"] += 1
    with noticing("off by up to 1"):
        assert sx.read_matrix(saved(table.to_csv()), sides=("wife", "husband")).totals.equals(marriages.totals)


def test_a_code_page_is_suggested_and_can_be_stated(read):
    groups = ["городские жители", "сельские жители"]
    content = pd.DataFrame([[1, 2], [3, 4]], groups, groups).to_csv().encode("cp1251")
    with noticing('encoding="cp1251"'):
        read(content)
    assert read(content, encoding="cp1251")["index"] == groups


def test_one_old_line_does_not_garble_the_rest(read):
    with noticing("line 2, is not UTF-8"):
        assert read(",café,b\n".encode() + "café,1,2\nb,3,4\n".encode("cp1252"))["columns"] == ["café", "b"]


@pytest.fixture
def sizes(saved):
    def sizes(content, groups=("0-9", "10+"), **options):
        m = matrix([[0] * len(groups)] * len(groups), rows=groups)
        path = DataFile(saved(content, "sizes.csv"), **options)
        return sx.read_matrix(saved(m.totals.to_csv()), path).sizes.tolist()

    return sizes


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("age,n\nUnder 5,1\n5 to 9 years,2\n10 and over,40\n", {}),
        ("age,n\nY_LT1,1\nY1-9,2\nY_OPEN,40\nTOTAL,43\n", {}),
        ("0.000,1.0\n5.000,2.0\n10.000,40.0\n", {}),
        ("age,0\n0-9,3\n10+,40\n", {}),
        ("0-4,5-9,10+\n1,2,40\n", {}),
        ("country,year,All ages,0,5,10\nUK,2020,43,1,2,40\n", {}),
        ("country,0-9,10+\nFrance,7,8\nUK,3,40\n", {"where": {"country": "uk"}}),
        ("age,2019,2020\n0-9,7,3\n10+,8,40\n", {"columns": ["age", "2020"]}),
        ("age,share,population,source\n0-9,0.07,3,census\n10+,0.93,40,\n", {}),
        ("country,age,year,people\nUK,0-9,2020,3\nUK,10+,2020,40\n", {}),
        ('"","lower.age.limit","population"\n"1",0,3\n"2",10,40\n', {}),
        ("age,Males,Females,Total\n0-9,1,2,3\n10+,15,25,40\nTotal,16,27,43\n", {}),
        ("sex,age,n\nM,0-9,1\nM,10+,15\nF,0-9,2\nf,10+,25\nTotal,0-9,3\nTotal,10+,40\nTotal,,43\n", {}),
        ("3\n40\n", {"bands": [0, 10]}),
        ("people\n1\n2\n40\n", {"bands": [0, 5, 10]}),
        ("3,40\n", {"bands": [0, 10]}),
    ],
)
def test_populations_in_many_layouts(sizes, content, options):
    with quietly():
        assert sizes(content, **options) == [3, 40]


@pytest.mark.parametrize(
    "content",
    [
        "age,female,male\n0-9,3,1\n10+,4,2\n",
        "sex,0-9,10+\nFemale,3,4\nMale,1,2\nBoth sexes,4,6\n",
        "sex,age,n\nmale,0-9,1\nmale,10+,2\nmale,Total,3\nfemale,0-9,3\nfemale,10+,4\nfemale,Total,7\n",
    ],
)
def test_sex_comes_before_age_whichever_runs_along_the_top(sizes, content):
    with quietly():
        assert sizes(content, ["male:0-9", "male:10+", "female:0-9", "female:10+"]) == [1, 2, 3, 4]


def test_any_columns_can_be_declared_groups(sizes):
    groups = ["urban:0-9", "urban:10+", "rural:0-9", "rural:10+"]
    assert sizes("age,rural,urban\n0-9,3,1\n10+,4,2\n", groups, layout="wide") == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("age,2019,2020\n0-9,7,3\n10+,8,40\n", {}, "columns="),
        ("year,age,n\n2019,0-9,1\n2019,10+,2\n2020,0-9,1\n2020,10+,2\n", {}, "option where"),
        ("country,0-9,10+\nFrance,7,8\nUK,3,40\n", {}, "option where"),
        ("age,male,female,other\n0-9,1,2,3\n10+,1,2,4\n", {}, "'other' may or may not be a group"),
        ("sex,age,n\nM,0-9,1\nM,10+,15\nF,0-9,2\n", {}, "every crossing"),
        ("0-4,5-9,10-64,over 65\n1,2,3,4\n", {}, "'over 65'"),
        ("age,n\n0-4,1\n05-Sep,2\n10+,3\n", {}, "turned into a date"),
        ("1\n2\n3\n", {"bands": [0, 10]}, "3 rows"),
        ("3\n40\n", {}, "bands="),
        ("age,census,n\n0-9,300,3\n10+,4000,40\n", {}, "columns="),
        ("age,size,respondents\n0-9,300,3\n10+,4000,40\n", {}, "columns="),
        ("band,people\n0-9,1,200\n10+,1,400\n", {}, "row 2 has 3 cells"),
    ],
)
def test_a_population_that_could_be_miscounted_is_refused(sizes, content, options, message):
    with quietly(), refusing(message):
        sizes(content, **options)


def test_groups_may_be_lower_limits_alone(sizes):
    assert sizes("age,n\n0-9,3\n10+,40\n", ["0", "10"]) == [3, 40]
    with noticing("lower limits, with the last as 10+"):
        assert sizes("age,n\n0,1\n5,2\n10,15\n15,25\n", ["0", "10"]) == [3, 40]
    with refusing("Unknown group"):
        sizes("age,n\n0,1\n1,2\n2,15\n3+,25\n", ["0", "1"])


def test_a_file_of_groups_may_have_other_columns(saved):
    groups, partners = (SHIPPED / "college" / f"{name}.csv" for name in ("groups", "partners"))
    with noticing("'notes' is not needed"):
        found = sx.close_population(saved(pd.read_csv(groups).assign(notes="none").to_csv()), partners)
        assert found.sizes.equals(sx.close_population(groups, partners).sizes)


def test_row_numbers_are_not_taken_for_people(saved):
    edges = saved('"","a","b"\n"1",3,2\n', "edges.csv")
    with noticing("only numbers the rows"):
        network = sx.read_network(edges, saved('"","id","group"\n"1",3,"x"\n"2",1,"X"\n"3",2,"y"\n'))
    assert (network.edges.tolist(), list(network.groups)) == ([[0, 2]], ["x", "x", "y"])


@pytest.mark.parametrize("written", [r"data\table.csv", r"data\\table.csv", r".\data\table.csv"])
def test_a_study_saved_on_windows(saved, tmp_path, written):
    (tmp_path / "data").mkdir()
    table = saved(",a\na,1\n", "data/table.csv")
    text = f'title = "Zürich"\r\n[table]\r\nfile = "{written}"\r\nkind = "ties"\r\n'
    file = read_study(saved(text.encode("utf-16"), "study.toml"))
    assert (file.problems.messages, file.study.title, file.study.table.file) == ([], "Zürich", str(table))


def test_file_options_on_the_command_line():
    given = ["decimal=,", "b.sheet=UK", "sizes.where=year=2020", "sizes.where=sex=F,M", "sizes.columns=age,n"]
    files = data_files(given, "sizes.csv", a="a.csv", b="b.xlsx")
    assert {role: file.options for role, file in files.items()} == {
        "a": {"decimal": ","},
        "b": {"decimal": ",", "sheet": "UK"},
        "sizes": {"where": {"year": ["2020"], "sex": ["F", "M"]}, "columns": ["age", "n"]},
    }
    assert (band_list("0,5,...,15"), band_list("[0,5),[5,Inf)")) == ([0, 5, 10, 15], ["[0,5)", "[5,Inf)"])
    with refusing("Did you mean 'sheet'"):
        data_files(["shet=UK"], None, a="a.csv")
