"""Partnerships put into another unit of time are those that would have been built in it."""

import pandas as pd
from pytest import approx

import selmix as sx
from selmix.networks.dynamics.partnerships import process_of, turnover_of
from selmix.networks.dynamics.retiming import RetimedPartnerships
from tests.support import quietly

SIZES = {"15-24": 1000, "25-34": 1000}
JOINT = pd.DataFrame([[0.3, 0.15, 0.05], [0.45, 0.05, 0.0]])


def in_unit(year):
    def matrix(rate, kind="ties"):
        return sx.assume("proportionate", SIZES, rate, kind=kind)

    layers = {
        "main": sx.Layer(matrix(0.5), sx.Period.gamma(2 * year, year), acts=80 / year),
        "casual": sx.Layer(matrix(0.3), 0.5 * year, acts=40 / year),
        "one-off": sx.Layer(matrix(2 / year, "contacts"), 0, given={"main": [1, 0.3]}, acts=2),
    }
    with quietly():
        ageing = sx.Demography.ageing(
            list(SIZES), year, {"15-24": 50 / year}, 0.01 / year, births=0.03 / year, exact=True
        )
        return sx.partnerships(layers, joint_degrees=JOINT, demography=ageing)


def test_months_become_years():
    found = RetimedPartnerships(in_unit(12), 1 / 12)
    wanted = in_unit(1)
    for own, other in zip(process_of(found).layers, process_of(wanted).layers, strict=True):
        for name in ("totals", "shares", "durations", "affinity", "weights", "acts"):
            assert getattr(own, name) == approx(getattr(other, name)), (own.name, name)
    *rates, bands = turnover_of(found)
    *wanted_rates, wanted_bands = turnover_of(wanted)
    for own, other in zip([*rates, *bands], [*wanted_rates, *wanted_bands], strict=True):
        assert own == approx(other)
