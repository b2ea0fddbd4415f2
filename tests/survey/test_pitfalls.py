"""Small surveys on which tools of this kind go wrong."""

import numpy as np
import pandas as pd
from pytest import approx

import selmix as sx
from tests.support import noticing, quietly, refusing
from tests.survey.support import AGE, diary, entry, rates


def test_a_repeated_id_is_an_error_and_a_compound_id_mends_it():
    people = pd.DataFrame({"part_id": [7, 7], "wave": [1, 2], "age": [20, 21]})
    partners = pd.DataFrame({"part_id": [7, 7, 7], "wave": [1, 2, 2], "partner_age": [20, 20, 20]})
    with refusing("row 1: respondent '7' is already in row 0", "id=["):
        sx.read_survey(people, partners, attributes=AGE)
    assert rates(sx.read_survey(people, partners, ["part_id", "wave"], attributes=AGE), [0]).tolist() == [[1.5]]


def test_people_without_contacts_stay_in_the_denominator():
    assert rates(diary([(30, [30] * 2), (30, []), (30, [30] * 4)]), [0]).tolist() == [[2]]


def test_a_range_is_spread_or_taken_at_its_midpoint():
    survey = diary([(10, [(10, 19)])])
    assert rates(survey, [0, 15, 30])[0].tolist() == [0.5, 0.5, 0]
    assert rates(survey, [0, 15, 30], ranges="midpoint")[0].tolist() == [1, 0, 0]


def test_a_backward_range_is_turned_round_and_half_a_range_is_missing():
    with noticing("high to low", "1 partner left out: their age is missing"):
        m = sx.contact_matrix(diary([(10, [(19, 10), (40, None)])]), bands={"age": [0, 15]}, missing="drop_contact")
    assert m.per_person.iloc[0].tolist() == [0.5, 0.5]


def test_gaps_are_filled_from_the_respondents_own_group():
    survey = diary([(8, [7, 9, None]), (40, [41, None, None]), (42, [39])])
    assert rates(survey).tolist() == [[3, 0], [0, 2]]
    assert rates(survey, missing="drop_contact").tolist() == [[2, 0], [0, 1]]
    assert rates(survey, missing="drop_respondent")[1].tolist() == [0, 1]


def test_gaps_are_filled_in_keeping_with_what_is_known_of_the_partner():
    people = pd.DataFrame({"part_id": [1], "sex": "f", "race": "a"})
    partners = pd.DataFrame({"part_id": 1, "sex": [*"mmmfmx"], "race": ["a", "a", "b", "b", None, None]})
    with quietly():
        found = sx.contact_matrix(sx.read_survey(people, partners), ["sex", "race"]).per_person.loc["f:a"]
    # Two in three men are a. Nobody else is x, so that partner is like all four who are described.
    assert found.to_dict() == approx({"f:a": 0, "f:b": 1, "m:a": 2 + 2 / 3, "m:b": 1 + 1 / 3, "x:a": 0.5, "x:b": 0.5})


def test_a_group_that_describes_nobody_is_missing_and_not_zero():
    with noticing("No partner of '0-17' is described in full"):
        m = sx.contact_matrix(diary([(8, [None]), (40, [41])]), bands={"age": [0, 18]})
    assert m.per_person.iloc[0].isna().all()
    assert entry(m, "partners", "describes nobody") == 1


def test_a_band_without_respondents_keeps_its_row_marked_missing():
    with noticing("no respondents in '18-64'"):
        m = sx.contact_matrix(diary([(8, [30]), (70, [70])]), bands={"age": [0, 18, 65]})
    assert m.groups == ("0-17", "18-64", "65+")
    assert m.per_person.loc["18-64"].isna().all()
    assert m.per_person.at["0-17", "18-64"] == 1
    with refusing("'18-64'"):
        sx.simulate(m, sx.Disease.si(0.1))


def test_people_below_the_first_band_are_counted_in_the_ledger():
    with noticing("1 respondent left out: their own age is below", "2 partners left out: their age is below"):
        m = sx.contact_matrix(diary([(8, [30]), (30, [5, 6, 30, (10, 19)])]), bands={"age": [15]})
    assert m.per_person.iat[0, 0] == 1.5
    assert (entry(m, "respondents", "below"), entry(m, "partners", "below"), entry(m, "partners", "respondent is")) == (
        1,
        2,
        1,
    )


def test_some_of_the_unknown_are_below_the_first_band_too():
    assert rates(diary([(30, [5, 30, None, None])]), [15]).tolist() == [[2]]


def test_a_filter_that_matches_nobody_shows_the_values_present():
    with refusing("country = 'Itally'", "'Italy', 'Poland'"):
        diary([(8, [], {"country": "Italy"}), (9, [], {"country": "Poland"})]).where(country="Itally")


def test_a_category_only_among_partners_gets_a_column():
    people = pd.DataFrame({"part_id": [1], "place": "in"})
    partners = pd.DataFrame({"part_id": 1, "place": ["in", "out"]})
    with noticing("'out' occurs only among partners", "close_population"):
        m = sx.contact_matrix(sx.read_survey(people, partners), "place", sizes={"in": 50})
    assert m.totals.loc["in"].to_dict() == {"in": 50, "out": 50}
    assert np.isnan(m.sizes["out"])


def test_the_count_sets_the_degree_and_the_described_set_the_shares():
    survey = diary([(30, [10, 30, 30], {"n": 9})]).count_partners("n")
    with noticing("6 partners counted but not described"):
        m = sx.contact_matrix(survey, bands={"age": [0, 18]})
    assert m.per_person.loc["18+"].tolist() == [3, 6]
    assert entry(m, "counted only", "described partners") == 6
    with quietly():
        assert sx.degrees(survey).shares.at[9, "all"] == 1


def test_counted_partners_with_no_description_are_like_the_groups():
    survey = diary([(30, [10, 30], {"n": 2}), (30, [], {"n": 4})]).count_partners("n")
    assert rates(survey)[1].tolist() == [1.5, 1.5]
    assert rates(survey, missing="drop_contact")[1].tolist() == [0.5, 0.5]
    assert rates(survey, missing="drop_respondent")[1].tolist() == [1, 1]


def test_top_coded_counts_are_a_lower_bound_or_take_an_assumed_mean():
    survey = diary([(30, [30], {"n": 7}), (30, [30], {"n": 1})])
    with noticing("the least it can be", "taken as 12"):
        as_is = survey.count_partners("n", top=7)
        assumed = survey.count_partners("n", top=7, top_mean=12)
    assert (rates(as_is, [0]).item(), rates(assumed, [0]).item()) == (4, 6.5)
    with refusing("above the top code"):
        survey.count_partners("n", top=5)


def test_day_weights_total_five_and_two_sevenths():
    days = [1, 2, 3, 4, 5, 0, 6, 0, 6, 0]
    survey = diary([(30, [10 if day in (0, 6) else 30], {"dayofweek": day}) for day in days])
    assert rates(survey.weight_by_day())[1] == approx([2 / 7, 5 / 7])


def test_population_bands_may_differ_be_open_and_hold_nobody():
    survey = diary([(age, [2, 12, 70]) for age in (2, 12, 70) for _ in range(5)])
    with noticing("had to be split", "size of '10-59' is zero"):
        m = sx.balance(
            sx.contact_matrix(survey, bands={"age": [0, 10, 60]}, sizes={0: 30, 5: 20, 10: 0, 100: 8} | {80: 10})
        )
    assert m.sizes.tolist() == [50, 0, 18]
    assert all(np.isfinite(view.to_numpy()).all() for view in (m.totals, m.per_person, m.shares, m.per_pair))


def test_a_closed_last_band_keeps_out_people_whom_the_survey_could_not_sample():
    survey = diary([(30, [20, 50, (40, 49)])])
    sizes = {"15-44": 30, "45-64": 20}
    with noticing("1 partner left out: their age is outside the bands", "0.5 of them count in no cell"):
        m = sx.contact_matrix(survey, bands={"age": ["15-44"]}, sizes=sizes)
    assert (m.sizes.to_dict(), m.per_person.iat[0, 0]) == ({"15-44": 30}, 1.5)
    with noticing("20 people lie above the highest respondent"):
        sx.contact_matrix(survey, bands={"age": [15]}, sizes=sizes)


def test_each_partner_is_in_one_setting_however_it_is_spelled():
    people = pd.DataFrame({"part_id": [1], "g": "a"})
    survey = sx.read_survey(
        people, pd.DataFrame({"part_id": 1, "g": "a", "rel": ["casual", "Casual", "main", None], "work": 0})
    )

    def totals(survey, settings):
        return {name: m.totals.iat[0, 0] for name, m in sx.contact_matrices(survey, settings, "g").items()}

    with noticing("another spelling", "all zero"):
        assert totals(survey, "rel") == {"casual": 2, "main": 1}
        assert totals(survey.recode(rel={"main": "any", "casual": "any"}), "rel") == {"any": 3}
        assert totals(survey, ["work"]) == {"work": 0}
