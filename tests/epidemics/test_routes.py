"""Infections by layer, by stage and by infector; and an outbreak's tables for coarser groups."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.support import cut_short, refusing

pytestmark = cut_short
SIZES = {"f:young:1": 200, "f:young:2": 100, "f:old:1": 300, "m:young:1": 400}
STAGED = sx.Disease(
    ["S", "acute", "chronic", "R"],
    1.0,
    infectious={"acute": 3, "chronic": 0.5},
    transitions=[("acute", "chronic", 2.0), ("chronic", "R", 1.0)],
)


@pytest.fixture(scope="module")
def outbreak():
    ties = sx.network_model(sx.assume("proportionate", SIZES, 1.0, kind="ties"))
    meetings = sx.assume("proportionate", SIZES, 2.0, kind="contacts")
    layers = {"main": sx.Layer(ties, 1.0), "one-off": sx.Layer(meetings, 0, transmission=0.3)}
    disease = sx.Disease.sis(1.0, 0.5, 0.05, external=0.02)
    return sx.simulate(sx.partnerships(layers), disease, 0.05, times=[1, 2, 4], runs=3, seed=1, tree=True)


def test_the_counts_are_those_of_the_tree(outbreak):
    for time in (1, 4):
        tree = outbreak.tree[outbreak.tree["time"].between(0, time, inclusive="right")]
        expected = tree.groupby(["layer", "source_group"], observed=False).size() / 3
        assert outbreak.infections_by_infector.loc[time].tolist() == approx(expected.tolist())
        by_layer = [expected["main"].sum(), expected["one-off"].sum(), tree["source"].isna().sum() / 3]
        assert outbreak.infections_by_layer.loc[time].tolist() == approx(by_layer)
    assert list(outbreak.infections_by_layer) == ["main", "one-off", "(outside)"]
    assert list(outbreak.infections_by_stage) == ["I", "(outside)"]
    assert outbreak.infections_by_infector["main", "f:old:1"].shape == (3, 1)


@pytest.mark.parametrize("changes", [None, sx.Change(1e-9, coverage=1e-12)], ids=["queue", "general loop"])
def test_the_stage_in_which_a_partner_is_infected_is_the_winner_of_a_race(changes):
    couples = 5000
    network = sx.Network(np.arange(2 * couples).reshape(-1, 2), ["first", "second"] * couples)
    out = sx.simulate(network, STAGED, {"first": 1}, times=[50], seed=1, changes=changes)
    shares = out.infections_by_stage.loc[50, ["acute", "chronic"]] / couples
    assert shares.tolist() == approx([3 / 5, 2 / 5 * 0.5 / 1.5], abs=4 * (0.25 / couples) ** 0.5)
    assert out.infections_by_layer["(all)"].tolist() == out.infections["second"].tolist()


def test_pooled_tables_are_sums_over_people(outbreak):
    counts = outbreak.to_frame().query("group.str.startswith('f:young')").groupby(["time", "compartment"])["count"]
    counts = counts.sum().unstack()
    pooled = outbreak.pooled(by=[0, 1])
    assert list(pooled.prevalence) == ["f:young", "f:old", "m:young"]
    assert pooled.prevalence["f:young"].tolist() == approx((counts["I"] / counts.sum(axis=1)).tolist())
    for name in ("sizes", "infections", "incidence", "deaths"):
        own = getattr(outbreak, name)
        assert getattr(pooled, name)["f:young"].tolist() == approx((own["f:young:1"] + own["f:young:2"]).tolist())
    overlapping = outbreak.pooled(["f:young", "f", "m"])
    pd.testing.assert_series_equal(overlapping.prevalence["f:young"], pooled.prevalence["f:young"])
    passed_on = overlapping.infections_by_infector["main"].loc[4]
    assert passed_on["f", "I"] + passed_on["m", "I"] == approx(outbreak.infections_by_layer.at[4, "main"])
    assert "3 groups" in repr(pooled)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({}, "Say how to pool"),
        ({"groups": "f", "by": 0}, "Say how to pool"),
        ({"by": 3}, "position"),
        ({"by": "sex"}, "position"),
        ({"by": []}, "nothing to pool"),
        ({"groups": "f:yung"}, "'f:young'"),
    ],
)
def test_pooling_is_checked(outbreak, arguments, text):
    with refusing(text):
        outbreak.pooled(**arguments)


def test_pooled_scenarios_are_those_of_the_coarser_model_when_the_finer_groups_are_alike():
    def effects(sizes, rates):
        contacts = sx.assume("proportionate", sizes, rates, kind="contacts")
        change = sx.Change(5, screening=0.3, groups="f")
        return sx.scenarios(contacts, sx.Disease.sis(0.5, 0.6), {"screening": change}, initial=0.05, until=200)

    fine = effects({"f:1": 100, "f:2": 300, "m:1": 200, "m:2": 400}, {"f:1": 3, "f:2": 3, "m:1": 2, "m:2": 2})
    coarse = effects({"f": 400, "m": 600}, {"f": 3, "m": 2})
    pooled = fine.pooled(by=0)
    for measure in ("prevalence", "infections"):
        found, wanted = (each.effects.xs(measure, level="measure")["difference"] for each in (pooled, coarse))
        assert found.to_dict() == approx(wanted.to_dict(), rel=1e-6)
