"""Exact ages at the end of a range, and ages that no respondent has."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.support import noticing, quietly

SIZES = dict.fromkeys(range(30), 1000)


def survey_of(ages):
    """Five respondents of each age, who each meet one person of every age."""
    own = np.repeat(ages, 5)
    people = pd.DataFrame({"part_id": range(len(own)), "age": own})
    partners = pd.DataFrame({"part_id": np.repeat(range(len(own)), 30), "age": np.tile(range(30), len(own))})
    return sx.read_survey(people, partners)


def smooth(ages, **options):
    return sx.smooth_matrix(survey_of(ages), SIZES, ages=range(30), smoothness=(10, 10), **options).matrix


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("15-44", 3),
        (slice(15, 44), 3),
        (range(15, 45), 3),
        (slice(np.int64(15), np.int64(44)), 3),
        (slice(None, 44), 4),
        (slice(15, 44.0), 2),
        (slice(14.5, 44), 3),
    ],
)
def test_whole_numbers_in_a_range_are_completed_years(condition, kept):
    assert len(survey_of([14.9, 15, 44, 44.6, 45]).where(age=condition)) == 5 * kept


@pytest.mark.parametrize("absent", [range(10), range(12, 17), range(25, 30), [*range(5), *range(25, 30)]])
def test_contacts_that_nobody_could_report_are_missing(absent):
    with noticing(f"aged '{absent[0]} to", "marked as missing"):
        m = smooth([age for age in range(30) if age not in absent])
    unknown = np.isin(range(30), absent)
    assert m.per_person.to_numpy() == approx(np.where(np.outer(unknown, unknown), np.nan, 1), nan_ok=True)


def test_a_narrow_gap_is_bridged_and_a_short_end_extrapolated():
    with noticing("aged '28 to 29+'", "extrapolated"):
        m = smooth([*range(10), *range(14, 28)])
    assert m.per_person.to_numpy() == approx(1)


@pytest.mark.parametrize("options", [{"seed": 3}, {"ranges": "midpoint"}])
def test_idle_arguments_of_a_smooth_draw_a_notice(options):
    with noticing(f"{next(iter(options))} has no effect"):
        smooth(range(30), **options)


def test_a_sampled_range_keeps_its_last_year_whole():
    """Everybody names one partner of their own age, but for one person who names none and one who names two."""
    people = pd.DataFrame({"part_id": range(12), "age": [30.2] * 6 + [44.6] * 6})
    partners = people.iloc[[0, 0, 2, 3, 4, 5, 6, 6, 8, 9, 10, 11]]
    with quietly():
        found = sx.reconcile(
            sx.read_survey(people, partners), by="age", bands={"age": ["15-34", "35-44"]}, sampled={"age": (15, 44)}
        )
    assert found.matrix.respondents.tolist() == [6, 6]
    assert found.matrix.per_person.sum(axis=1).tolist() == approx([1, 1])
