"""Answers as people enter them."""

import json

import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.support import noticing, quietly, reference, refusing
from tests.survey.support import rates


def survey(own, partners, **columns):
    people = pd.DataFrame({"part_id": range(len(own)), "age": own})
    return sx.read_survey(people, pd.DataFrame({"part_id": 0, "age": partners, **columns}))


def row(s, limits=(0, 15, 30), **options):
    with quietly():
        return sx.contact_matrix(s, bands={"age": limits}, **options).per_person.loc["30+"].tolist()


def test_a_range_in_one_cell_is_a_range():
    s = survey(["30-39"], ["10 to 19", 20, "65+", "<5"])
    assert row(s) == [1.5, 1.5, 1]
    assert row(s, ranges="midpoint") == [2, 1, 1]


def test_ranges_in_cells_go_beside_ranges_in_columns():
    partners = pd.DataFrame({"part_id": 0, "age": ["10-19", None], "low": [40, 25], "high": [50, 34]})
    people = pd.DataFrame({"part_id": [0], "age": [30]})
    s = sx.read_survey(people, partners, attributes={"age": ("age", "age")}, bounds={"age": ("low", "high")})
    assert row(s) == [0.5, 1, 0.5]


def test_a_filter_sees_exact_ages_beside_ranges():
    assert row(survey([30], ["20-29", 25, "24-27", 40, "30+"]).where_partners(age="20-29")) == [0, 3, 0]
    assert len(survey(["15-19", "20-24", "25-29"], [1]).where(age="15-24")) == 2
    with refusing("'20-24'", "partly inside"):
        survey(["15-19", "20-24"], [1]).where(age=slice(15, 22))


@pytest.mark.parametrize(
    ("own", "partner", "message"),
    [("25-34", 20, "hold it whole"), (30, "18+", "closed range"), (30, "Oct-14", "turned into a date")],
)
def test_a_range_that_cannot_be_placed_is_refused(own, partner, message):
    with refusing(message):
        row(survey([own], [partner]))


@pytest.mark.parametrize("words", [("TRUE", "FALSE"), ("Yes", "no"), ("T", "F"), ("Y", "N"), (True, False), (1.0, 0.0)])
@pytest.mark.parametrize("asked", [1, True, "yes"])
def test_true_and_false_in_any_spelling(words, asked):
    s = survey([30], [10, 20, 40], current=[*words, "n.a."])
    assert row(s.where_partners(current=asked)) == [1, 0, 0]


def test_a_lone_f_is_not_false():
    with refusing("No row"):
        survey([30], [10], sex=["F"]).where_partners(sex=0)


def test_a_last_row_of_sums_is_no_respondent():
    people = pd.DataFrame({"Part ID": ["1", "2", "Total"], "age": [30, 30, 60]})
    with noticing("'Total' is a total"):
        s = sx.read_survey(people, pd.DataFrame({"part_id": ["1"], "age": [30]}))
    assert rates(s)[1].tolist() == [0, 0.5]


@pytest.mark.parametrize("name", ["Cnt Age", "cnt_age"])
def test_missing_codes_follow_a_column_under_any_spelling(name):
    people = pd.DataFrame({"part_id": [1], "age": [30]})
    partners = pd.DataFrame({"part_id": 1, "Cnt Age": [10, 99]})
    with noticing("1 answer read as missing"):
        s = sx.read_survey(people, partners, attributes={"age": ("age", "cnt.age")}, missing_codes={name: [99]})
    assert row(s) == [2, 0, 0]


def test_sexes_are_summed_without_bringing_in_people_above_the_sample():
    people = pd.DataFrame({"part_id": range(4), "age": [20, 20, 24, 24]})
    s = sx.read_survey(people, people)
    sizes = {"male:20-24": 50, "male:25+": 500, "female:20-24": 60, "female:25+": 600}
    with noticing("1,100 people lie above the highest respondent"):
        sx.contact_matrix(s, bands={"age": [20]}, sizes=sizes)


@pytest.mark.parametrize("attributes", [None, {"age": ("age", "age")}])
def test_socialmixrs_columns_need_no_mapping(attributes):
    files = [reference(f"polymod/{name}.csv") for name in ("participants", "contacts")]
    peer = json.loads(reference("polymod/socialmixr_0.7.0_united_kingdom.json").read_text())["results"]["default"]
    s = sx.read_survey(*files, attributes=attributes).where(country="United Kingdom")
    with quietly():
        m = sx.contact_matrix(s, bands={"age": [0, 5, 15, 25, 45, 65]}, missing="drop_respondent", ranges="midpoint")
    assert m.per_person.to_numpy() == approx(pd.DataFrame(peer["matrix"]).to_numpy(), abs=1e-6)
