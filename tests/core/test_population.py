import numpy as np
import pytest
from pytest import approx

import selmix as sx
from tests.support import noticing, refusing, table


def sizes_for(groups, sizes):
    return sx.MixingMatrix(table(np.zeros((len(groups),) * 2), groups), sizes).sizes.tolist()


@pytest.mark.parametrize(
    "sizes",
    [
        {"0-4": 1, "5-9": 2, "10-19": 0, "20+": 8},
        {20: 8, 0: 1, 5: 2, 10: 0},
        {"[0,5)": 1, "[5,10)": 2, "[10,20)": 0, "[20,Inf)": 8},
    ],
)
def test_bands_that_nest_are_summed(sizes):
    assert sizes_for(["0-9", "10-19", "20+"], sizes) == [3, 0, 8]


def test_bands_that_do_not_nest_are_split_by_the_stated_rule():
    with noticing("'0-9', '60+' had to be split"):
        found = sizes_for(["0-3", "4-79", "80+"], {"0-9": 10, "10-59": 50, "60+": 40})
    assert found == approx([4, 6 + 50 + 30, 10])


def test_one_attribute_of_several_is_regrouped():
    sizes = {f"{sex}:{age}": k * (age + 1) for k, sex in enumerate("fm", 1) for age in range(4)}
    with noticing("3 of 30 people lie outside"):
        assert sizes_for(["m:1-2", "m:3+", "f:1-2", "f:3+"], sizes) == [10, 8, 5, 4]


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"0-4": 1, "10+": 1}, "leave a gap"),
        ({"0-6": 1, "5+": 1}, "overlap"),
        ({"5-9": 1, "10+": 1}, "do not cover '0-9'"),
        ({"0-9": 1}, "do not cover '10+'"),
    ],
)
def test_sizes_that_miss_people_are_refused(sizes, message):
    with refusing(message):
        sizes_for(["0-9", "10+"], sizes)
