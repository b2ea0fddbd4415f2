"""A measure counts every flow into its compartment, on equations and among people."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, linalg

import selmix as sx
from selmix.epidemics.outbreak import mean_trajectory
from selmix.inference.observations import read_observations
from selmix.inference.observer import Observer
from tests.support import matrix, noticing, quietly, refusing


def test_onsets_and_serology_include_the_vaccinated():
    def change(time, state):
        susceptible, vaccinated, exposed, infectious, _ = state
        force = 0.06 * 9 * infectious / 1e5
        infections = force * np.array([susceptible, vaccinated / 2])
        return *-infections, infections.sum() - exposed / 2, exposed / 2 - infectious / 5, exposed / 2

    times = np.arange(0, 141, 14.0)
    onsets = integrate.solve_ivp(change, (0, 140), [49950, 49950, 0, 100, 0], t_eval=times, rtol=1e-10).y[-1]
    series = {"start": times[:-1], "end": times[1:], "count": (0.3 * np.diff(onsets)).round(), "measure": "I"}
    survey = {"time": [70], "positive": round((100 + onsets[5]) / 5), "tested": 20_000, "measure": "I + R"}
    found = sx.calibrate(
        matrix([[9e5]], [1e5]),
        lambda transmission: sx.Disease.seir(transmission, 0.2, onset=0.5),
        pd.concat([pd.DataFrame(series), pd.DataFrame(survey)]),
        {"transmission": (0.03, 0.12)},
        reporting=(0.05, 1),
        changes=sx.Change(0, coverage=0.5, efficacy=0.5),
        starts=1,
    )
    assert found.values == approx({"transmission": 0.06, "reporting": 0.3}, rel=1e-3)


@pytest.mark.parametrize("among_people", [False, True])
def test_entries_are_those_of_a_markov_chain(among_people):
    """With infection from outside alone, by two routes; screening; waning; births; and a vaccine that wanes."""
    disease = sx.Disease(
        ["S", "I", "J", "R"],
        0,
        infectious={"I": 1, "J": 1},
        infections=[("S", "I"), ("R", "J", 0.5)],
        transitions=[("I", "R", 0.3), ("R", "S", 0.2)],
        external=0.8,
    )
    changes = sx.Change(0, coverage=0.4, vaccination=0.3, efficacy=0.5, waning=0.25, screening=0.6)
    flows = np.zeros((8, 8))
    for copy, risk in [(0, 0.8), (4, 0.4)]:
        flows[copy : copy + 4, copy : copy + 4] = [
            [0, risk, 0, 0],
            [0, 0, 0, 0.9],
            [0, 0, 0, 0.6],
            [0.2, 0, risk / 2, 0],
        ]
    switches = 0.25 * np.eye(8, k=-4)
    switches[0, 4] = 0.3
    rates = flows + switches - np.diag((flows + switches).sum(axis=1))
    people = 10_000
    # Person-time by compartment, from the exponential of a block matrix. A last state stands for the births.
    block = np.zeros((17, 17))
    block[:8, :8] = rates
    block[:8, 8:16] = np.eye(8)
    block[16, 0] = 500
    first = np.zeros(17)
    first[[0, 4, 16]] = 0.6 * people, 0.4 * people, 1
    lived = (first @ linalg.expm(3 * block))[8:16]
    entries = lived @ flows
    expected = dict(zip("SIJR", entries[:4] + entries[4:], strict=True))
    expected["S"] += 500 * 3
    expected["vaccinated"] = 0.4 * people + 0.3 * lived[0] + entries[4]
    expected["I, vaccinated"] = entries[5]
    observer = Observer(read_observations(pd.DataFrame({"measure": list(expected), "start": 0, "end": 3, "count": 0})))
    contacts = matrix([[people]], [people], kind="ties")
    with quietly():
        contacts = sx.network_model(contacts) if among_people else contacts
        out = sx.simulate(
            contacts, disease, 0, times=observer.times, demography=sx.Demography(500), changes=changes, seed=1
        )
    for found, wanted in zip(observer.truth(out), expected.values(), strict=True):
        assert found == approx(wanted, abs=4 * wanted**0.5 if among_people else 1e-3)


def test_entries_on_fixed_ties_are_the_growth_of_later_compartments():
    network = sx.network_model(matrix([[900]], [300], kind="ties"))
    run = mean_trajectory(sx.simulate(network, sx.Disease.seir(2, 1, onset=1), 0.1, times=[3], seed=1))
    _, exposed, infectious, recovered = run.counts[0, 0]
    onsets = infectious + recovered - 30
    assert run.entries[0, 0].tolist() == [0, exposed + onsets, onsets, recovered]


@pytest.mark.parametrize(
    ("counts", "remedy"),
    [
        ([1190, 3050, -2], "the row before (7 to 21: 3,048)"),
        ([1190, 1, -2], "the 2 rows before (0 to 21: 1,189)"),
        ([-2, 1, 5], "neighbouring rows"),
    ],
)
def test_a_negative_count_is_taken_for_a_correction(counts, remedy):
    with refusing("looks like a correction", remedy, "Setting it to zero does not"):
        read_observations(pd.DataFrame({"start": [0, 7, 14], "end": [7, 14, 21], "count": counts}))


def test_a_time_that_a_row_does_not_use_draws_a_notice():
    with noticing("a survey only time"):
        read_observations(pd.DataFrame({"time": [3], "start": 0, "end": 7, "positive": 1, "tested": 5}))
