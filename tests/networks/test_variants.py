"""A comparison changes one thing."""

import numpy as np
import pandas as pd
import pytest

import selmix as sx
from selmix.networks.layers.variants import with_proportionate_mixing

GROUPS = ["young", "old"]


def by_pair(values):
    return pd.DataFrame(values, GROUPS, GROUPS)


@pytest.fixture(scope="module")
def model():
    matrix = sx.MixingMatrix(by_pair([[600, 200], [200, 1000]]), {"young": 2000, "old": 2000}, kind="ties")
    return sx.network_model(matrix)


def test_proportionate_mixing_keeps_each_groups_rate_of_new_ties(model):
    varied = with_proportionate_mixing(sx.Layer(model, by_pair([[1, 2], [2, 10]])))
    ties = by_pair(np.outer([800, 1200], [800, 1200]) / 2000)
    new_ties = (ties / varied.duration).sum(axis=1)
    assert list(new_ties) == pytest.approx([600 / 1 + 200 / 2, 200 / 2 + 1000 / 10])
    assert sx.partnerships({"main": varied}).layers["forming"].item() == pytest.approx((700 + 200) / 2)


def test_a_group_whose_ties_never_end_forms_none_under_proportionate_mixing_either(model):
    varied = with_proportionate_mixing(sx.Layer(model, by_pair([[2, np.inf], [np.inf, np.inf]])))
    assert np.isinf(varied.duration["old"]).all()
    assert 800 * 800 / 2000 / varied.duration.at["young", "young"] == pytest.approx(600 / 2)


def test_one_duration_for_everybody_stays(model):
    assert with_proportionate_mixing(sx.Layer(model, 3.0)).duration == 3.0
