"""Who infected whom on equations: by the infector's stage, and only when somebody asks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate

import selmix as sx
from selmix.epidemics.engines.attribution import Attribution
from tests.networks.support import monogamous
from tests.support import matrix, quietly

TWO = matrix([[6000, 1000], [1000, 3000]], [1000, 2000])
STAGED = sx.Disease(
    ["S", "acute", "chronic"], 0.1, infectious={"acute": 1, "chronic": 0.2}, transitions=[("acute", "chronic", 0.5)]
)


def couples():
    with quietly():
        return sx.partnerships(monogamous(1000, 0.5), duration=np.inf)


def test_infections_by_stage_follow_the_equations_written_out():
    def change(time, state):
        susceptible, acute, chronic, _, _ = state
        by_stage = 0.1 * 8 * susceptible * np.array([acute, 0.2 * chronic]) / 1000
        return -by_stage.sum(), by_stage.sum() - 0.5 * acute, 0.5 * acute, *by_stage

    times = np.linspace(0, 20, 41)
    expected = integrate.solve_ivp(change, (0, 20), [990, 10, 0, 0, 0], "DOP853", times, rtol=1e-12, atol=1e-12).y[3:]
    out = sx.simulate(matrix([[8000]], [1000]), STAGED, 0.01, times=times)
    assert out.infections_by_stage[["acute", "chronic"]].to_numpy() == approx(expected.T, rel=1e-7)


def test_in_a_lasting_couple_the_stages_race():
    """A partner is infected in the acute stage at rate 0.1, until that ends at rate 0.5; and otherwise later."""
    out = sx.simulate(couples(), STAGED, 0.2, times=[2, 2000], engine="pairs")
    discordant = 500 * 0.2 * 0.8
    by_stage = out.infections_by_stage
    assert by_stage.loc[2, "acute"] == approx(discordant / 6 * -np.expm1(-0.6 * 2), rel=1e-6)
    assert by_stage.loc[2000].tolist() == approx([discordant / 6, discordant * 5 / 6], rel=1e-6)


def test_nothing_is_attributed_until_it_is_read(monkeypatch):
    monkeypatch.setattr(Attribution, "see", lambda *arguments: pytest.fail("infections were attributed"))
    with quietly():
        out = sx.simulate(TWO, STAGED, until=10)
        assert str(out) and len(out.pooled("a").prevalence) and len(out.runs)
        survey = pd.DataFrame({"time": [5], "positive": 30, "tested": 200})
        sx.calibrate(TWO, sx.Disease.si, survey, {"transmission": (0.01, 1)}, starts=1)


@pytest.mark.parametrize("kind", ["matrix", "stiff", "timeline", "pairs"])
def test_an_outbreak_that_was_sent_elsewhere_can_still_tell_its_sources(kind):
    contacts = TWO
    disease = sx.Disease.seir(0.1, 0.2, onset=1e6) if kind == "stiff" else STAGED
    if kind == "timeline":
        contacts = sx.timeline(TWO, 0, rates={4: 2.0})
    if kind == "pairs":
        contacts = couples()
    sent = sx.simulate(contacts, disease, 0.1, times=[1, 5], engine="pairs" if kind == "pairs" else None)
    out = pickle.loads(pickle.dumps(sent))
    assert out.who_infected_whom.sum().tolist() == approx(out.infections.loc[5].tolist(), rel=1e-6)
    passed_on = out.pooled(by=0).infections_by_infector.sum(axis=1)
    assert passed_on.tolist() == approx(out.infections.sum(axis=1).tolist(), rel=1e-6)
