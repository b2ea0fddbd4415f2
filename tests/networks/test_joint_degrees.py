import itertools
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import selmix as sx
from tests.networks.runs import assert_on_target, assert_visits, visited
from tests.networks.support import one_group, shares
from tests.support import matrix, noticing, quietly, refusing, table

ARTNET = pd.DataFrame([[0.4705, 0.1675, 0.074], [0.22, 0.047, 0.021]])
"""Men by their main and casual partners (Weiss and others 2020, an earlier set of EpiModelHIV's inputs)."""
MAIN = 0.288
CASUAL = 0.4045


def layers(people, main=407.0, casual=166.0):
    return {
        "main": sx.Layer(one_group(people, MAIN, kind="ties"), main),
        "casual": sx.Layer(one_group(people, CASUAL, kind="ties"), casual),
    }


def degrees(history, time):
    found = {name: history.at(time, name) for name in ("main", "casual")}
    return pd.DataFrame({name: network.degree for name, network in found.items()} | {"group": found["main"].groups})


def joint_shares(people):
    return pd.crosstab(people["main"], people["casual"], normalize=True).to_numpy()


def enumerated_pairs_of_networks(people):
    """exp δ(d) = p(d) d₁! d₂!, and e^ν is one over a layer's tie ends."""
    pairs = list(itertools.combinations(range(people), 2))
    ties = [(u, v, name) for name in ("main", "casual") for u, v in pairs]
    networks = []
    weights = []
    for present in itertools.product([False, True], repeat=len(ties)):
        network = frozenset(itertools.compress(ties, present))
        weight = math.prod(1 / (people * (MAIN if name == "main" else CASUAL)) for _, _, name in network)
        for person in range(people):
            main, casual = (sum(person in tie[:2] for tie in network if tie[2] == name) for name in ("main", "casual"))
            weight *= ARTNET.at[main, casual] * math.factorial(casual) if main < 2 and casual < 3 else 0
        networks.append(network)
        weights.append(weight)
    return networks, np.array(weights) / sum(weights)


@pytest.fixture(scope="module")
def four_people():
    with noticing("only roughly"):
        p = sx.partnerships(layers(4, sx.Period.gamma(2, 1), sx.Period.weibull(0.5, 1)), joint_degrees=ARTNET)
    return p, *enumerated_pairs_of_networks(4)


def test_four_people_visit_each_pair_of_networks_as_enumeration_says(four_people):
    p, networks, chances = four_people
    spells = p.simulate(200_000, seed=1).spells
    assert_visits(visited(spells, np.arange(0, 200_000, 16.0)), networks, chances)


def test_four_people_start_as_enumeration_says(four_people):
    p, networks, chances = four_people
    starts = [p.simulate(times=[0, 1e-9], seed=seed).spells.query("start <= 0") for seed in range(300)]
    assert_visits(
        [frozenset(zip(each["u"], each["v"], each["layer"], strict=True)) for each in starts], networks, chances
    )


def test_artnets_joint_degrees_and_durations_hold_from_the_start():
    history = sx.partnerships(layers(20_000), joint_degrees=ARTNET).simulate(25_000, seed=1)
    for time in (0, 25_000):
        assert joint_shares(degrees(history, time)) == approx(ARTNET.to_numpy(), abs=4 * (0.5 / 20_000) ** 0.5)
    found = history.diagnostics
    assert found.at[("main", "joint[a, 1, 2]"), "target"] == approx(0.021)
    assert found.loc[[("main", "duration"), ("casual", "duration")], "mean"].tolist() == approx([407, 166], rel=0.01)
    assert_on_target(history)


def two_groups(main, casual):
    """With these mean degrees in each group, and proportionate mixing."""
    sizes = {"a": 10_000, "b": 30_000}
    means = {"main": main, "casual": casual}
    return {
        name: sx.Layer(sx.assume("proportionate", sizes, dict(zip("ab", each, strict=True)), kind="ties"), 1.0)
        for name, each in means.items()
    }


def test_one_table_is_met_by_everybody_together_while_each_group_keeps_its_ties():
    p = sx.partnerships(two_groups([0.6, 0.184], [0.1, 0.506]), joint_degrees=ARTNET)
    people = degrees(p.simulate(5, seed=1), 5)
    assert joint_shares(people) == approx(ARTNET.to_numpy(), abs=0.012)
    assert people.groupby("group", observed=True).mean().to_numpy() == approx(
        np.array([[0.6, 0.1], [0.184, 0.506]]), abs=0.025
    )


def test_tables_by_group_and_named_axes_are_matched_by_label():
    other = pd.Series([0.5, 0.3, 0.2], pd.MultiIndex.from_tuples([(0, 0), (0, 1), (1, 0)], names=["casual", "main"]))
    given = {"b": other, "a": ARTNET.T.rename_axis(index="casual")}
    history = sx.partnerships(two_groups([MAIN, 0.3], [CASUAL, 0.2]), joint_degrees=given).simulate(60, seed=1)
    people = degrees(history, 60)
    assert joint_shares(people.query("group == 'b'")) == approx(np.array([[0.5, 0.2], [0.3, 0]]), abs=0.015)
    assert_on_target(history)


def test_a_table_that_differs_from_the_layers_ties_is_moved_and_keeps_its_odds_ratios():
    changed = layers(50_000, 1, 1) | {"main": sx.Layer(one_group(50_000, 0.45, kind="ties"), 1)}
    with noticing("0.45 by that layer's ties, and 0.288 by joint_degrees"):
        history = sx.partnerships(changed, joint_degrees=ARTNET).simulate(1, spells=False)
    target = history.diagnostics.loc["main", "target"]
    assert target["degree[a, 1]"] == approx(0.45)
    odds = target["joint[a, 0, 0]"] * target["joint[a, 1, 1]"] / target["joint[a, 0, 1]"] / target["joint[a, 1, 0]"]
    assert odds == approx(0.4705 * 0.047 / 0.1675 / 0.22)


def test_the_table_holds_while_people_come_and_go():
    p = sx.partnerships(layers(30_000, 2.0, 0.5), joint_degrees=ARTNET, demography=sx.Demography("steady", 0.1))
    assert_on_target(p.simulate(30, seed=1, spells=False), within=0.025)


def test_a_layer_keeps_its_ties_when_the_other_changes():
    p = sx.partnerships(layers(30_000, 1, 1), joint_degrees=ARTNET)
    change = sx.Change(1, contacts=0.5, layers="casual")
    history = sx.simulate(p, sx.Disease.sis(0, 1), until=15, changes=change, spells=True, seed=1).history()
    assert degrees(history, 15)[["main", "casual"]].mean().tolist() == approx([MAIN, CASUAL / 2], abs=0.015)


def test_degrees_that_would_run_away_have_their_ties_held():
    uneven = pd.Series([0.8, 0.06, 0.02, 0.02, 0.03, 0.07])
    ties = one_group(20_000, uneven @ uneven.index, kind="ties")
    with noticing("could run away"):
        p = sx.partnerships(ties, 1.0, joint_degrees=uneven)
    assert_on_target(p.simulate(300, seed=1, spells=False), within=0.03)


@pytest.mark.parametrize(
    ("given", "factors"),
    [
        ({"main": 0.25, "casual": [1, 3]}, [[1, 3, 3], [0.25, 0.75, 0.75]]),
        ({"casual": {"a": [1, 2, 4]}}, [[1, 2, 4], [1, 2, 4]]),
        (pd.DataFrame([[4, 2, 1], [2, 1, 0]]), [[4, 2, 1], [2, 1, 0]]),
    ],
)
def test_one_off_contacts_go_by_a_persons_degrees(given, factors):
    once = sx.Layer(one_group(20_000, 5, kind="contacts"), 0, given=given)
    history = sx.partnerships(layers(20_000, 1e9, 1e9) | {"once": once}, joint_degrees=ARTNET).simulate(1, seed=1)
    people = degrees(history, 0).assign(met=history.partner_counts(0, 1, "once")["partners"])
    wanted = 5 * np.array(factors) / (ARTNET.to_numpy() * factors).sum()
    found = people.groupby(["main", "casual"])["met"]
    assert (np.abs(found.mean() - wanted.ravel()) <= 4 * found.sem() + 0.015 * wanted.ravel()).all()


@pytest.mark.parametrize(
    ("joint", "words"),
    [
        (ARTNET * 100, "add up to 100"),
        (ARTNET.set_axis([0, 1, "2+"], axis=1), "'2+' is not a degree"),
        (pd.DataFrame([[0.6, 0.0, 0.2], [0.2, 0, 0]]), "nobody has 0 in 'main' and 1 in 'casual'"),
        (ARTNET.rename_axis(index="mian"), "Did you mean 'main'"),
        (pd.DataFrame([[0.7], [0.3]]), "cannot hold the layers' ties"),
        (pd.DataFrame([[1.0]], [999], [999]), "the limit is 1,000"),
        ({"z": ARTNET}, "Unknown group"),
        ([[0.5, 0.5]], "not a list"),
    ],
)
def test_a_bad_table_is_refused(joint, words):
    with refusing(words):
        sx.partnerships(layers(5000), joint_degrees=joint)


def test_layers_that_cannot_be_in_a_table_are_refused_or_noticed():
    with refusing("Layer 'main'", "never end"):
        sx.partnerships(layers(5000, main=np.inf), joint_degrees=ARTNET)
    ties = one_group(5000, CASUAL, kind="ties")
    with refusing("Put them all in that table"):
        sx.partnerships(layers(5000) | {"third": sx.Layer(ties, 1, given={"main": 0.5})}, joint_degrees=ARTNET)
    with refusing("zero for everybody in 'a'"):
        once = sx.Layer(one_group(5000, 1, kind="contacts"), 0, given={"main": [0, 0]})
        sx.partnerships(layers(5000) | {"once": once})
    with noticing("only the mixing of its model"):
        targeted = sx.Layer(sx.network_model(ties, shares(a={1: 0.3})), 1)
        sx.partnerships(layers(5000) | {"casual": targeted}, joint_degrees=ARTNET)


def test_matrices_are_rescaled_to_the_people():
    ties = matrix([[0, 6e6], [6e6, 0]], [1e7, 3e7], kind="ties")
    p = sx.partnerships(ties, table([[np.nan, 2], [2, np.nan]]), people=4000)
    assert p.sizes.tolist() == [1000, 3000]
    assert p.layers.at["ties", "ties"] == approx(600)
    with quietly(), refusing("rescales only matrices"):
        sx.partnerships(sx.network_model(ties, people=4000), 2, people=5000)
