import pandas as pd
import pytest

import selmix as sx
from tests.support import noticing, quietly, refusing
from tests.survey.support import AGE, diary, entry, rates


@pytest.fixture
def read(tmp_path):
    def read(respondents="part_id,age\n1,30\n2,10\n", partners="part_id,partner_age\n1,30\n", **options):
        (tmp_path / "people.csv").write_text(respondents)
        (tmp_path / "partners.csv").write_text(partners)
        return sx.read_survey(tmp_path / "people.csv", tmp_path / "partners.csv", **{"attributes": AGE} | options)

    return read


def test_ids_stay_text(read):
    assert rates(read("part_id,age\n01,30\n1,10\n", "part_id,partner_age\n01,30\n")).tolist() == [[0, 0], [0, 1]]


def test_partners_of_nobody_are_an_error_or_are_dropped_on_request(read):
    partners = "part_id,partner_age\n1,30\n\n8,30\n9,30\n"
    with refusing("partners.csv, row 4: respondent '8' is not in people.csv (2 rows like it)", 'unmatched="drop"'):
        read(partners=partners)
    with noticing("2 partners left out: no respondent has their id"):
        assert sx.contact_matrix(read(partners=partners, unmatched="drop"), bands={"age": [0]}).totals.iat[0, 0] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"respondents": "part_id,age\n1,30\n1,10\n"}, "people.csv, row 3: respondent '1' is already in row 2"),
        ({"respondents": "part_id,age\n1,30\n,10\n"}, "people.csv, row 3: column 'part_id' is blank"),
        ({"respondents": "part_id,age\n"}, "no rows"),
        ({"respondents": "part_id,age,w\n1,30,-1\n", "weight": "w"}, "row 2: column 'w' holds '-1'"),
        ({"respondents": "part_id,age,s\n1,30,\n", "strata": "s"}, "row 2: column 's' is blank"),
        ({"attributes": {"age": ("age", "partner_ages")}}, "partners.csv has no column 'partner_ages'. Did you mean"),
        ({"attributes": {"age": "age"}}, "two columns"),
        ({"missing_codes": {"agee": [99]}}, "Did you mean 'age'"),
        ({"partners": "part_id,partner_age\n1,refused\n"}, "row 2: column 'partner_age' holds 'refused'"),
    ],
)
def test_errors_name_the_file_and_the_row(read, options, message):
    with refusing(message):
        rates(read(**options))


@pytest.mark.parametrize("codes", [[99, "refused"], {"age": [99, "refused"]}, {"partner_age": [99.0, "Refused"]}])
def test_codes_for_missing_answers(read, codes):
    with noticing("2 answers read as missing"):
        survey = read(partners="part_id,partner_age\n1,10\n1,99\n1,refused\n1,NA\n", missing_codes=codes)
    assert rates(survey)[1].tolist() == [4, 0]


def test_a_survey_may_have_no_partners_at_all(read):
    assert rates(read(partners="part_id,partner_age\n")).tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("columns", "numbered"),
    [
        (["p1_age", "p2_age", "p1_on", "p2_on"], "p{n}_{column}"),
        (["age1", "age12", "on1", "on12"], "{column}{n}"),
        (["v821a", "v821b", "v767a", "v767b"], {"age": "v821{n}", "on": "v767{n}"}),
    ],
)
def test_partners_in_numbered_columns(columns, numbered):
    rows = [[30, 10, 30, 1, 1], [30, 99, 10, 1, 0], [30, None, -1, None, -1], [10, 10, None, 1, None]]
    survey = sx.read_survey(
        pd.DataFrame(rows, columns=["age", *columns]), numbered=numbered, no_partner=[-1], missing_codes=[99]
    )
    assert rates(survey.where_partners(on=1)).tolist() == [[1, 0], [0.5, 0.5]]


@pytest.mark.parametrize(
    ("condition", "left"),
    [
        (20, 1),
        ("20", 1),
        ([20, 44.0], 2),
        ([20, None], 2),
        (range(20, 44), 2),
        (slice(20, 44), 3),
        ("20-44", 3),
        ("44+", 2),
        ([pd.NA, 20], 2),
        (slice(None, 20), 2),
    ],
)
def test_filters_take_values_lists_and_ranges(condition, left):
    survey = diary([(age, []) for age in (10, 20, 30, 44, 45, None)])
    assert (len(survey.where(age=condition)), len(survey)) == (left, 6)


def test_a_pair_of_numbers_is_ambiguous():
    with refusing("slice(20, 44)"):
        diary([(20, [])]).where(age=(20, 44))


def test_a_filter_on_partners_keeps_their_respondents_and_sees_ranges():
    survey = diary([(30, [20, 60, (20, 24), None]), (30, [70])]).where_partners(age="15-44")
    with noticing("age, which is filtered on, is missing"):
        m = sx.contact_matrix(survey, bands={"age": [0]})
    assert (m.per_person.iat[0, 0], entry(m, "partners", "outside the filter")) == (1, 2)


def groups(values, partners=None, **recodings):
    people = pd.DataFrame({"part_id": range(len(values)), "x": values})
    survey = sx.read_survey(people, people.assign(x=values if partners is None else partners))
    return sx.contact_matrix(survey.recode(**recodings), "x").groups


def test_groups_keep_their_own_order():
    with quietly():
        assert groups(["w", "b", "w"], ["a", "b", "b"]) == ("w", "b", "a")
        assert groups([10, 2, 1]) == ("1", "2", "10")
        assert groups(["25-34", "5-24"]) == ("5-24", "25-34")
        assert groups(pd.Categorical(["mid", "low"], ["low", "mid", "high"], ordered=True)) == ("low", "mid")


def test_recoding_merges_renames_and_reconciles_two_codings():
    with quietly():
        assert groups([1, 2, 3], ["F", "M", "M"], x={"M": "m", 2: "m", "F": "f", 1: "f", 3: None}) == ("m", "f")
    with refusing("No x is 'Q'"):
        groups(["F"], x={"Q": "q"})


def test_spellings_of_one_value_are_merged_with_a_notice():
    with noticing("'f' was taken as another spelling of 'F'"):
        assert groups(["F", "M"], ["M ", "f"]) == ("F", "M")


def test_numbered_columns_have_their_own_missing_codes_and_no_strangers():
    people = pd.DataFrame({"age": [30, 30], "page1": [99, 10], "page2": [None, 99], "pages": [12, 14]})
    survey = sx.read_survey(people, numbered={"age": "page{n}"}, missing_codes={"page1": [99]})
    assert rates(survey, missing="drop_contact")[1].tolist() == [0.5, 0.5]


def test_partners_may_have_ranges_only():
    partners = pd.DataFrame({"part_id": [1], "low": [16], "high": [19]})
    options = {"attributes": {"age": ("age", None)}, "bounds": {"age": ("low", "high")}}
    assert rates(sx.read_survey(pd.DataFrame({"part_id": [1], "age": [30]}), partners, **options))[1].tolist() == [
        0.5,
        0.5,
    ]


@pytest.mark.parametrize("options", [{"attributes": ["age"]}, {"id": None}, {"bounds": {"sex": ("a", "b")}}])
def test_arguments_of_the_wrong_shape_get_a_message(read, options):
    with refusing():
        read(**options)
