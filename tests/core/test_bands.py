import math

import pytest

from selmix.core.bands import date_hint, parse_band, parse_bands

SPELLINGS = {
    (0, 5): [
        "0-4",
        "0–4",
        "00 - 04",
        "0 to 4",
        "0_4",
        "[0,5)",
        "[0, 4]",
        "(-1,4]",
        "<5",
        "≤4",
        "Under 5 years",
        "Y_LT5",
    ],
    (5, 10): ["Y5-9", "Aged 5 to 9", "5-9 yrs", "(4,9]", "5-<10"],
    (0, 1): ["0", "0.000", "Y_LT1", "Less than 1 year", "Age 0"],
    (84, math.inf): ["84+", "84 +", "84 and over", "84 years or more", "≥84", ">= 84", "Y_GE84", "[84,Inf]", "[84,+)"],
}


@pytest.mark.parametrize(("band", "texts"), SPELLINGS.items())
def test_spellings_of_a_band(band, texts):
    assert {text: parse_band(text) for text in texts} == dict.fromkeys(texts, band)


@pytest.mark.parametrize("text", ["over 65", ">65", "9-5", "3 months", "2.5", "-1", "young", "y", "(0.5,2]", ""])
def test_what_is_no_band_or_might_be_two(text):
    assert parse_band(text) is None


def test_eurostats_open_class_starts_where_the_others_end():
    assert parse_bands(["Y_OPEN", "Y98", "Y99"]) == [(100, math.inf), (98, 99), (99, 100)]


def test_dates_are_told_from_labels():
    assert all(date_hint([x]) for x in ["05-Sep", "9-May", "Oct-14", "05. Sep", "5/9/2024", "male:2024-10-14"])
    assert not date_hint(["5-9", "married", "1.5", "2019-2020", "may"])
