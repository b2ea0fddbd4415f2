"""A scenario's effects, against closed forms and another solver."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import selmix as sx
from tests.support import matrix, noticing, quietly

PEOPLE = 1e6
TOWN = matrix([[10 * PEOPLE]], [PEOPLE], kind="contacts")


def sir(pieces):
    """By Runge-Kutta, through pieces of (start, end, β): the peak, its time, and the susceptible share at each end."""
    state, tops, left = [1 - 1e-5, 1e-5], [], []
    for start, end, beta in pieces:
        solved = integrate.solve_ivp(
            lambda t, y, beta=beta: [-beta * y[0] * y[1], (beta * y[0] - 0.2) * y[1]],
            (start, end),
            state,
            events=lambda t, y, beta=beta: beta * y[0] - 0.2,
            rtol=1e-10,
            atol=1e-16,
        )
        tops += [(y[1], t) for t, y in zip(solved.t_events[0], solved.y_events[0], strict=True)]
        state = solved.y[:, -1]
        left.append(state[0])
    return *max(tops), left


@pytest.mark.parametrize("times", [None, [100]])
def test_a_delayed_wave_is_that_of_another_solver_whatever_is_recorded(times):
    closure = {"closure": sx.Change(40.37, end=70, contacts=0.55)}
    found = sx.scenarios(TOWN, sx.Disease.sir(0.04, 0.2), closure, initial=1e-5, until=400, times=times)
    effects = found.effects.loc["closure", "(all)"]
    for column, beta in (("baseline", 0.4), ("value", 0.22)):
        peak, time, left = sir([(0, 40.37, 0.4), (40.37, 70, beta), (70, 400, 0.4)])
        assert effects.at["peak", column] == approx(peak, rel=1e-4)
        assert effects.at["peak_time", column] == approx(time, abs=0.05)
        assert effects.at["infections", column] == approx(PEOPLE * (left[0] - left[-1]), rel=1e-6)
    assert effects.loc["infections", ["since", "until"]].tolist() == [40.37, 400]
    assert found.averted["share"].iloc[-1] == approx(-effects.at["infections", "share"])


@pytest.mark.parametrize("run_in", [10.3, 500.3])
def test_screening_can_add_infections_while_prevalence_falls_and_the_run_in_does_not_matter(run_in):
    """At rest, prevalence is 1 - γ/β. Infections are the cures, γ ∫ I, and the change in I; ∫ I is the logistic's."""
    beta, before, after, span = 1.0, 0.2, 0.3, 50
    with noticing("move in opposite ways"):
        found = sx.scenarios(
            TOWN, sx.Disease.sis(0.1, before), {"x": sx.Change(run_in, screening=0.1)}, initial=0.8, until=run_in + span
        )
    effects = found.effects.loc["x", "(all)"]
    assert effects.loc["prevalence", ["baseline", "value", "difference"]].tolist() == approx([0.8, 0.7, -0.1])
    infections = after * (0.7 * span + np.log(0.8 / 0.7) / beta) - 0.1
    assert effects.at["infections", "share"] == approx(infections / (before * 0.8 * span) - 1, rel=1e-5)
    assert effects.loc["peak_time", ["baseline", "value", "difference"]].isna().all()


def test_among_people_the_effects_are_those_of_the_trees():
    crowd = sx.partnerships(matrix([[6000, 2000], [2000, 4000]], [1000, 1000], kind="contacts"), 0)
    change = {"x": sx.Change(1.2345, transmission=0.7)}
    with quietly():
        found = sx.scenarios(crowd, sx.Disease.sis(0.3, 1), change, initial=0.1, times=[6], runs=6, seed=1, tree=True)
    baseline, changed = (
        each.tree.query("time > 1.2345 and group == 'b'").groupby("run").size() for each in found.outbreaks.values()
    )
    row = found.effects.loc["x", "b", "infections"]
    assert row[["baseline", "value"]].tolist() == approx([baseline.mean(), changed.mean()])
    paired = stats.ttest_rel(changed, baseline).confidence_interval()
    assert row[["difference_lower", "difference_upper"]].tolist() == approx(list(paired))
    assert found.effects.at[("x", "b", "prevalence"), "value"] == approx(found.outbreaks["x"].prevalence.at[6, "b"])
