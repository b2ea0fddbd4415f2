"""Calibration recovers planted parameters, and its intervals cover them as often as they claim."""

import numpy as np
import pandas as pd
from scipy import stats

import selmix as sx
from tests.networks.support import one_group
from tests.support import quietly, table

SIZES = {"core": 5_000, "others": 45_000}
CONTACTS = sx.MixingMatrix.from_rates(table([[6.0, 3.0], [1 / 3, 1.0]], SIZES), SIZES, kind="contacts")


def series(so_far, reporting, rng, dispersion=None):
    """Reports by group, from a table of events so far."""
    mean = reporting * so_far.diff().iloc[1:]
    mean = mean * rng.gamma(dispersion, 1 / dispersion, mean.shape) if dispersion else mean
    spans = {"start": so_far.index[:-1], "end": so_far.index[1:]}
    return pd.concat(pd.DataFrame({"group": name, **spans, "count": rng.poisson(mean[name])}) for name in mean)


def surveys(prevalence, tested, rng):
    return pd.DataFrame({"time": prevalence.index, "positive": rng.binomial(tested, prevalence), "tested": tested})


def gaps(found, planted):
    """In standard errors."""
    return (found.estimates["estimate"] - pd.Series(planted)) / found.estimates["se"]


def test_cases_of_aids_and_surveys_give_back_what_was_planted():
    def disease(transmission, progression):
        stages = [("HIV", "AIDS", progression)]
        return sx.Disease(["S", "HIV", "AIDS"], transmission, infectious={"HIV": 1}, transitions=stages)

    planted = {"transmission": 0.12, "progression": 0.1, "reporting": 0.7, "dispersion": 40}
    rng = np.random.default_rng(1)
    out = sx.simulate(CONTACTS, disease(0.12, 0.1), 0.01, times=range(13))
    # Nobody leaves this last stage, so its count is its entries so far.
    cases = out.to_frame().query("compartment == 'AIDS'").pivot(index="time", columns="group", values="count")
    data = [series(cases, 0.7, rng, 40).assign(measure="AIDS"), surveys(out.overall_prevalence.iloc[4::4], 2000, rng)]
    bounds = {"transmission": (0.02, 0.5), "progression": (0.02, 0.5)}
    found = sx.calibrate(
        CONTACTS, disease, pd.concat(data), bounds, initial=0.01, reporting=(0.1, 1), dispersion=(1, 1e4), starts=2
    )
    print(f"\n{found}")
    assert (gaps(found, planted).abs() < 3).all()


def test_intervals_on_a_matrix_cover_the_truth():
    def disease(transmission):
        return sx.Disease.sis(transmission, 0.3)

    planted = pd.Series({"transmission": 0.12, "reporting": 0.4})
    rng = np.random.default_rng(2)
    fits = 30
    out = sx.simulate(CONTACTS, disease(0.12), 0.01, times=np.arange(5) / 2)
    covered = []
    errors = []
    for _ in range(fits):
        data = pd.concat([series(out.infections, 0.4, rng), surveys(out.overall_prevalence.iloc[-1:], 10_000, rng)])
        with quietly():
            found = sx.calibrate(
                CONTACTS, disease, data, {"transmission": (0.03, 0.3)}, initial=0.01, reporting=(0.05, 1), starts=1
            )
        covered.append(planted.between(found.estimates["lower"], found.estimates["upper"]))
        errors.append(gaps(found, planted))
    covered = pd.DataFrame(covered)
    errors = pd.DataFrame(errors)
    print(f"\nOf {fits} intervals, these cover the truth: {covered.sum().to_dict()}")
    assert (covered.sum() >= stats.binom.ppf(0.002, fits, 0.95)).all()
    # Intervals that were too wide would cover too, so the errors must also be of the right size.
    assert (errors**2).sum().between(*stats.chi2.ppf([0.002, 0.998], fits)).all()


def test_simulation_on_partnerships_gives_back_what_was_planted():
    contacts = sx.partnerships(sx.network_model(one_group(1000, 1.2), seed=1), duration=2.0)
    planted = pd.Series({"transmission": 1.0, "recovery": 0.4})
    rng = np.random.default_rng(3)
    out = sx.simulate(contacts, sx.Disease.sis(**planted), 0.02, times=range(13), seed=3)
    data = pd.concat([series(out.infections, 0.5, rng), surveys(out.overall_prevalence.iloc[3::3], 1000, rng)])
    bounds = {"transmission": (0.2, 5), "recovery": (0.05, 2)}
    found = sx.calibrate(contacts, sx.Disease.sis, data, bounds, initial=0.02, reporting=0.5, seed=1)
    print(f"\n{found}")
    assert (gaps(found, planted).abs() < 3).all()
    assert (found.estimates["upper"] / found.estimates["lower"] < 3).all()
