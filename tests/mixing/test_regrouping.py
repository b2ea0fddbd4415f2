import numpy as np
import pytest

import selmix as sx
from tests.support import matrix, refusing


def test_coarser_bands_keep_every_tie(laip):
    coarse = sx.regroup(laip, [17, 35])
    assert coarse.totals.to_dict("split") == {
        "index": ["17-34", "35-54"],
        "columns": ["17-34", "35-54"],
        "data": [[61, 27], [32, 44]],
    }
    assert (coarse.sizes.tolist(), coarse.observed) == ([90, 79], True)


def test_a_quadrant_and_named_groups(amen):
    merged = sx.regroup(amen, groups={"latino": "other"})
    assert merged.totals.loc["other"].to_dict() == {"black": 24, "other": 342, "white": 121}
    assert merged.sides == ("male", "female")


def test_an_attribute_can_be_summed_over(addhealth):
    by_sex = sx.regroup(addhealth, by=["sex"])
    assert by_sex.respondents.to_dict() == {"male": 5080, "female": 5492}
    assert by_sex.totals.at["male", "female"] == pytest.approx(667 / 820 * 1012522 + 2697 / 4260 * 5257739)


def test_one_attribute_of_several():
    m = matrix(np.ones((4, 4)), rows=["f:0-4", "f:5+", "m:0-4", "m:5+"], attributes=["sex", "age"])
    assert sx.regroup(m, {"age": [0]}).totals.to_dict() == {
        "f:0+": {"f:0+": 4, "m:0+": 4},
        "m:0+": {"f:0+": 4, "m:0+": 4},
    }


@pytest.mark.parametrize("limits", [[17, 30], [25, 35], [0, 35]])
def test_a_band_is_never_split_or_dropped(laip, limits):
    with refusing("17, 25, 35, 45"):
        sx.regroup(laip, limits)
