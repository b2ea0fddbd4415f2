import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import selmix as sx
from selmix.networks.dynamics.partnerships import process_of, turnover_of
from selmix.networks.dynamics.separation import separation_rate
from selmix.networks.dynamics.turnover_correction import corrected_rates
from tests.networks.runs import assert_on_target, assert_visits, visited
from tests.networks.support import DEGREE_ONE, enumerated, monogamous, one_group, printed_totals, shares
from tests.support import matrix, noticing, quietly, refusing, table


@pytest.fixture(scope="module")
def model():
    return sx.network_model(printed_totals(), DEGREE_ONE, 13_049)


@pytest.mark.parametrize("duration", [0.002, 2.0, 2000.0])
def test_ties_degrees_and_durations_meet_their_targets_at_any_duration(model, duration):
    history = sx.partnerships(model, duration).simulate(150 * duration, seed=1, spells=False)
    assert_on_target(history)
    assert history.diagnostics.at["degree[male:white, 1]", "target"] == approx(0.53)
    assert history.diagnostics.at["duration", "mean"] == approx(duration, rel=4 / (150 * 4647) ** 0.5)


def test_a_tiny_population_visits_each_network_as_often_as_enumeration_says():
    tiny = sx.network_model(one_group(4, 1.2), shares(a={1: 0.6}), seed=1)
    graphs, _, chances = enumerated(tiny)
    spells = sx.partnerships(tiny, 1.0).simulate(60_000, seed=2).spells
    assert_visits(visited(spells, np.arange(0, 60_000, 6.0)), [frozenset(graph) for graph in graphs], chances)


def test_it_starts_in_equilibrium_with_ties_of_exponential_ages(model):
    history = sx.partnerships(model, 100.0).simulate(50, seed=3)
    spells = history.spells
    first = spells[spells["start"] <= 0]
    assert list(spells.columns) == ["u", "v", "start", "end"]
    assert len(first) == len(history.at(0).edges) == approx(4647, abs=4 * 4647**0.5)
    assert stats.kstest(-first["start"], "expon", args=(0, 100)).pvalue > 0.001
    assert first["end"].isna().mean() == approx(np.exp(-0.5), abs=4 * 0.5 / len(first) ** 0.5)
    trace = history.trace.set_index(["statistic", "time"])["value"]
    network = history.at(20.0)
    assert len(network.edges) == trace["ties", 20.0]
    assert network.degrees.at[1, "female:black"] == approx(trace["degree[female:black, 1]", 20.0])


def test_the_run_depends_on_the_seed_alone(model):
    p = sx.partnerships(model, 10.0, demography=sx.Demography("steady", 0.01))
    spells = p.simulate(40, seed=1).spells
    pd.testing.assert_frame_equal(spells, p.simulate(40, seed=1, times=[3.3, 40]).spells)
    assert not spells.equals(p.simulate(40, seed=2).spells)
    pd.testing.assert_frame_equal(p.simulate(40, 1).trace, p.simulate(40, 1, spells=False).trace)


def test_durations_by_pair_are_matched_by_label(model):
    quadrant = table([[40.0, 5.0], [20.0, 10.0]], ["male:white", "male:black"], ["female:white", "female:black"])
    history = sx.partnerships(model, quadrant).simulate(3000, seed=1, spells=False)
    assert history.diagnostics.at["duration[male:black, female:white]", "target"] == 20
    assert_on_target(history)
    short = sx.partnerships(model, table([[40.0, 5.0], [20.0, 10.0]], ["white", "black"]))
    assert short.layers.equals(sx.partnerships(model, quadrant).layers)


def test_durations_come_from_a_survey():
    people = pd.DataFrame({"part_id": range(8), "g": list("aaaabbbb")})
    partners = pd.DataFrame({"part_id": range(8), "h": list("aaaabbbb"), "age": [1, 2, 3, 6, 10, 20, 30, 40]})
    with quietly():
        found = sx.durations(sx.read_survey(people, partners, attributes={"g": ("g", "h")}), "age", by="g")
    two = sx.network_model(matrix([[600, 100], [100, 400]], [1000, 1000]))
    with noticing("no duration for 1 pair"):
        p = sx.partnerships(two, found)
    assert p.layers.at["ties", "forming"] == approx(300 / 3 + 200 / 25 + 100 / 14)


def test_endless_ties_are_fixed(model):
    spells = sx.partnerships(model, np.inf).simulate(1e6, seed=1).spells
    assert spells["end"].isna().all() and (spells["start"] <= 0).all()
    assert len(spells) == approx(4647, abs=4 * 4647**0.5)


def test_one_off_contacts_are_instants_at_the_matrixs_rate():
    contacts = matrix([[3000, 1000], [1000, 500]], [1000, 500], kind="contacts")
    history = sx.partnerships(contacts, 0).simulate(40, seed=1)
    assert (history.spells["start"] == history.spells["end"]).all() and not len(history.at(20).edges)
    assert history.diagnostics["target"].tolist() == approx([2750, 1500, 1000, 250])
    assert_on_target(history)


def test_a_model_whose_ties_are_held_keeps_its_degrees():
    with noticing("held at its target"):
        held = sx.network_model(one_group(20_000, 1.2), shares(a=[0.6, 0.1, 0.05]), seed=1)
    assert_on_target(sx.partnerships(held, 1.0).simulate(100, seed=1, spells=False), within=0.01)


@pytest.mark.parametrize("main_duration", [0.5, 10.0])
def test_a_main_partner_slows_casual_ties_and_both_layers_keep_their_targets(main_duration):
    casual = sx.network_model(one_group(20_000, 0.3), shares(a={1: 0.25}))
    layers = {
        "main": sx.Layer(monogamous(20_000, 0.5), main_duration),
        "casual": sx.Layer(casual, 1.0, given={"main": 0.25}),
        "once": sx.Layer(one_group(20_000, 0.2), 0, given={"main": 0.0}),
    }
    history = sx.partnerships(layers).simulate(120, seed=1)
    assert_on_target(history, within=0.02)

    def odds(time):
        partnered, degree = history.at(time, "main").degree > 0, history.at(time, "casual").degree
        return degree[partnered].mean() / degree[~partnered].mean()

    assert odds(0) == approx(np.mean([odds(time) for time in (40, 80, 120)]), rel=0.12)
    formed = history.spells.query("60 < start < 60.2 and layer != 'main'")
    main = history.spells.query("layer == 'main' and start < 60 and not end < 60.2")
    taken = formed[["u", "v"]].isin(main[["u", "v"]].to_numpy().ravel()).any(axis=1)
    assert not taken[formed["layer"] == "once"].any() and taken.any()


def test_layers_are_matched_by_label():
    own = sx.network_model(matrix([[800, 0], [0, 100]], [1000, 2000]))
    other = sx.network_model(matrix([[900, 0], [0, 0]], [2000, 1000], rows="ba"))
    network = sx.partnerships({"x": sx.Layer(own, 1), "y": sx.Layer(other, 1)}).simulate(1, seed=1).at(0, "y")
    assert set(network.groups[network.edges.ravel()]) == {"b"}


@pytest.mark.parametrize("exit_rate", [0.05, 0.25])
def test_ties_that_exits_end_are_made_up_for(model, exit_rate):
    """Exits end a tie at twice their rate, and the rest of 1 / D is separation. Formation must match the sum."""
    p = sx.partnerships(model, 1.0, demography=sx.Demography("steady", exit_rate))
    (layer,) = process_of(p).layers
    sizes = p.sizes.to_numpy(float)
    assert separation_rate(layer, turnover_of(p)) == approx(1 - 2 * exit_rate)
    assert corrected_rates(layer, turnover_of(p), sizes, sizes, 0 * sizes).forming == approx(layer.totals)


def test_the_drift_of_movement_is_corrected():
    groups = ["15-24", "25-34"]
    m = matrix([[8000, 3000], [3000, 13000]], [20_000, 20_000], groups)
    fitted = sx.network_model(m, pd.DataFrame([[0.4, 0.7]], [1], groups))
    p = sx.partnerships(fitted, 1.0, demography=sx.Demography.ageing(groups, entry="steady"))
    assert_on_target(p.simulate(60, 1, spells=False), within=0.02)


@pytest.mark.parametrize(("demography", "growth"), [(sx.Demography(exit=np.log(2) / 8), 0.5), (sx.Demography(5000), 2)])
def test_partners_per_person_hold_as_the_population_halves_or_doubles(demography, growth):
    fitted = sx.network_model(one_group(40_000, 0.8), shares(a={1: 0.6}))
    history = sx.partnerships(fitted, 2.0).simulate(8, seed=1, demography=demography)
    last = history.at(8)
    assert len(last.groups) == approx(40_000 * growth, rel=0.02)
    assert (last.degree.mean(), last.degrees.at[1, "a"]) == approx((0.8, 0.6), abs=4 / len(last.groups) ** 0.5)


def test_numbers_are_never_reused_and_ties_end_when_people_leave():
    p = sx.partnerships(sx.network_model(one_group(300, 1.0)), 2.0, demography=sx.Demography(60, 0.2))
    history = p.simulate(30, seed=1)
    people, spells, last = history.people.set_index("person"), history.spells, history.at(30)
    assert people.index.is_unique and len(people) > 1500
    for side in "uv":
        assert not (spells["end"].fillna(30).to_numpy() > people["end"][spells[side]].to_numpy()).any()
        assert (spells["start"].clip(lower=0).to_numpy() >= people["start"][spells[side]].to_numpy()).all()
    still = set(map(tuple, spells[spells["end"].isna()][["u", "v"]].to_numpy()))
    assert set(map(tuple, last.people[last.edges])) == still == set(map(tuple, last.edge_table().to_numpy()))
    assert set(last.to_networkx()) == set(people.index[people["end"].isna()])


def test_everybody_can_leave():
    p = sx.partnerships(sx.network_model(one_group(50, 1.0)), 0.4, demography=sx.Demography(exit=1))
    history = p.simulate(60, seed=1)
    assert history.spells["end"].notna().all() and not len(history.at(60).groups)


def test_what_partnerships_cannot_be_is_refused(model):
    with quietly():
        gap = sx.network_model(one_group(2000, 1.0), shares(a=[0.5, 0.0, 0.5]))
    with refusing("'a' has degree 1"):
        sx.partnerships(gap, 1.0)
    with refusing("'male:black' and 'female:white' is missing"):
        sx.partnerships(model, table([[1.0]], ["male:black"], ["female:black"]))
    with refusing("two durations"):
        sx.partnerships(sx.network_model(matrix([[9, 9], [9, 9]], [99, 99])), table([[1.0, 2.0], [3.0, 1.0]]))
    with refusing("Layer 'b'", "same people"):
        sx.partnerships({"a": sx.Layer(monogamous(2000, 0.5), 1), "b": sx.Layer(monogamous(3000, 0.5), 1)})
    with refusing("cannot have its degrees"):
        layers = {"a": sx.Layer(monogamous(4000, 0.8), 500), "b": sx.Layer(monogamous(4000, 0.5), 1, given={"a": 0})}
        sx.partnerships(layers)
    with refusing("a matrix or a network, not a DataFrame"):
        sx.partnerships(printed_totals().totals, 1.0)
    with refusing("events", "one unit of time"):
        sx.partnerships(model, 1e-9).simulate(100)
    with refusing("at most 5"):
        sx.partnerships(model, 1.0).simulate(5).at(6)
    with refusing("spells=True"):
        sx.partnerships(model, 1.0).simulate(1, spells=False).at(1)
