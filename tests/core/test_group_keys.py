"""A value by group may be keyed by any of the attributes, in their order."""

from itertools import product

import pytest

import selmix as sx
from selmix.core.parameters import by_group, by_pair
from tests.support import cut_short, refusing, table

GROUPS = tuple(map(":".join, product(["female", "male"], ["15-24", "25-44"], ["class 1", "class 2"])))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"female:15-24": 1}, [1, 1, 0, 0, 0, 0, 0, 0]),
        ({"male:class 2": 1, "female:class 1": 2}, [2, 0, 2, 0, 0, 1, 0, 1]),
        ({"25-44:class 1": 1}, [0, 0, 1, 0, 0, 0, 1, 0]),
        ({"class 2": 1}, [0, 1, 0, 1, 0, 1, 0, 1]),
    ],
)
def test_a_key_names_every_group_with_those_values(given, expected):
    assert by_group(given, GROUPS, "x", others=0.0).tolist() == expected


def test_a_table_may_have_other_attributes_in_its_rows_than_in_its_columns():
    rows = ["female:15-24", "female:25-44", "male:15-24", "male:25-44"]
    found = by_pair(table([[1, 2], [3, 4], [5, 6], [7, 8]], rows, ["class 1", "class 2"]), GROUPS, "x")
    assert found[GROUPS.index("male:15-24:class 1"), GROUPS.index("female:25-44:class 2")] == 6


@pytest.mark.parametrize(
    ("given", "texts"),
    [
        (["female:15-25"], ["Unknown group", "'female:15-24'"]),
        (["15-24:female"], ["Unknown group"]),
        (["female", "15-24"], ["different attributes", "join"]),
        (["female:15-24", "male"], ["different attributes"]),
        (["female:15-24", "male:class 1"], ["different attributes"]),
        (["female:15-24"], ["No entry for 'female:25-44'"]),
    ],
)
def test_keys_that_do_not_fit_are_refused(given, texts):
    with refusing(*texts):
        by_group(dict.fromkeys(given, 1), GROUPS, "x")


def test_an_ambiguous_key_is_refused_by_name():
    groups = ("a:low:low", "a:low:high", "a:high:low")
    with refusing("'a:low'", "more than one attribute"):
        by_group({"a:low": 1}, groups, "x", others=0.0)
    with refusing("Unknown group", "'high:high'"):
        by_group({"high:high": 1}, groups, "x", others=0.0)
    assert by_group({"low:high": 1}, groups, "x", others=0.0).tolist() == [0, 1, 0]


@cut_short
def test_short_keys_give_the_epidemic_of_full_labels():
    m = sx.assume("proportionate", dict.fromkeys(GROUPS, 100), 2, kind="contacts")

    def run(young_women):
        change = sx.Change(1, groups=young_women, screening=0.5)
        disease = sx.Disease.sis(0.5, 0.5, dict.fromkeys(young_women, 0.1))
        return sx.simulate(m, disease, dict.fromkeys(young_women, 0.1), 3, changes=change).prevalence

    assert run(["female:15-24"]).equals(run(GROUPS[:2]))
