"""However low infection falls, the next wave comes when an independent solution in logarithms says."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg

import selmix as sx
from selmix.epidemics.engines.ode_system import OdeSystem
from selmix.epidemics.options import RunOptions
from selmix.epidemics.simulation import run_epidemic
from tests.networks.support import monogamous
from tests.support import matrix, noticing, quietly

ONE = matrix([[1e7]], [1e6])
SIR = sx.Disease.sir(0.05, 0.2)


def in_logarithms(change, first, times):
    return integrate.solve_ivp(change, (0, times[-1]), first, "DOP853", times, rtol=1e-11, atol=1e-11, max_step=5).y


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("decades", [30, 200, 1000])
def test_the_wave_after_a_lockdown_is_logistic(decades, rough):
    lifted = decades * np.log(10) / 0.2
    log_trough = np.log(0.01) - 0.2 * lifted
    halfway = lifted + (np.log(0.6) - log_trough) / 0.3
    lockdown = sx.Change(0, end=lifted, contacts=0)
    options = RunOptions(0.01, times=[lifted, halfway], changes=lockdown, precision="rough" if rough else "fine")
    with noticing("probably have died out"):
        out = run_epidemic(ONE, sx.Disease.sis(0.05, 0.2), options)
    assert out.overall_prevalence.tolist() == approx([np.exp(log_trough), 0.3], rel=2e-3 if rough else 1e-6, abs=0)


@pytest.mark.parametrize("births", [False, True])
def test_waves_return_as_the_susceptible_do(births):
    rate = 1e-4

    def change(time, state):
        susceptible = state[0]
        infected = np.exp(state[1])
        renewed = rate * (1 - susceptible - (0 if births else infected))
        return renewed - 0.5 * susceptible * infected, 0.5 * susceptible - 0.2 - (rate if births else 0)

    times = np.linspace(100, 12_000, 60)
    expected = in_logarithms(change, [0.999, np.log(0.001)], times)[1]
    assert expected.min() < np.log(1e-100) and expected[expected.argmin() :].max() > np.log(1e-6)
    disease = SIR if births else sx.Disease.sir(0.05, 0.2, waning=rate)
    demography = sx.Demography("steady", rate) if births else None
    with noticing("probably have died out"):
        out = sx.simulate(ONE, disease, times=times, demography=demography)
    assert np.log(out.overall_prevalence.to_numpy()) == approx(expected, abs=1e-3)


def test_a_group_is_reached_on_time_over_a_faint_bridge():
    faint = 1e-40
    contacts = matrix([[1e7, faint * 1e6], [faint * 1e6, 1e7]], [1e6, 1e6])
    # The first group rests at its equilibrium of 0.6, and seeds the second at a constant rate.
    halfway = np.log(0.6 / (0.05 * faint * 0.6 / 0.3)) / 0.3
    out = sx.simulate(contacts, sx.Disease.sis(0.05, 0.2), {"a": 0.6}, times=[halfway])
    assert out.prevalence["b"].iloc[0] == approx(0.3, rel=1e-4)


def test_one_group_keeps_its_own_trough_beside_an_endemic_one():
    apart = matrix([[1e7, 0], [0, 1e7]], [1e6, 1e6])
    halfway = 500 + (np.log(0.6 / 0.01) + 0.2 * 500) / 0.3
    lockdown = sx.Change(0, end=500, groups="b", contacts=0)
    out = sx.simulate(apart, sx.Disease.sis(0.05, 0.2), 0.01, times=[halfway], changes=lockdown)
    assert out.prevalence.iloc[0].tolist() == approx([0.6, 0.3], rel=1e-5)


def test_rounding_never_seeds_a_group_that_has_no_contact():
    apart = matrix([[1e7, 0], [0, 1e7]], [1e6, 1e6])
    out = sx.simulate(apart, sx.Disease.seir(0.05, 0.2, onset=300, waning=0.05), {"a": 0.01}, 1e5)
    assert out.final_size["b"] == 0


def test_couples_keep_their_relative_accuracy():
    with quietly():
        couples = sx.partnerships(monogamous(1000, 0.5), duration=1.0)
    out = sx.simulate(couples, sx.Disease.sis(0.5, 1.0), 0.01, times=[200, 400], engine="pairs")
    # Infected singles, discordant couples and infected couples. Singles pair at rate one, as couples part.
    linear = [[-2.0, 1.0, 2.0], [1.0, -2.5, 2.0], [0.0, 0.5, -3.0]]
    decline = np.diff(np.log(out.overall_prevalence))[0] / 200
    assert decline == approx(linalg.eigvals(linear).real.max(), rel=1e-6)


@pytest.mark.parametrize("initial", [1e-12, 1e-6, 0.01])
def test_starting_below_one_person_or_ending_there_draws_no_notice(initial):
    assert sx.simulate(ONE, SIR, initial, 2000).overall_prevalence.iloc[-1] < 1e-50


@pytest.mark.parametrize("until", [2000, 1e15])
def test_a_long_tail_takes_few_evaluations(monkeypatch, until):
    times = []
    change = OdeSystem.change

    def counted(system, time, state):
        times.append(time)
        assert len(times) < 2500
        return change(system, time, state)

    monkeypatch.setattr(OdeSystem, "change", counted)
    sx.simulate(ONE, sx.Disease.seir(0.05, 0.2, onset=0.3), until=until)


def test_threads_give_the_same_epidemic():
    with ThreadPoolExecutor(3) as pool:
        sizes = set(pool.map(lambda _: sx.simulate(ONE, SIR).final_size["a"], range(3)))
    assert sizes == {sx.simulate(ONE, SIR).final_size["a"]}
