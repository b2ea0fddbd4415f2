"""The EpiModel Gallery's model of partner notification, in weeks."""

import numpy as np
from pytest import approx
from scipy import optimize

import selmix as sx
from tests.networks.support import one_group, shares
from tests.support import cut_short

MEAN_DEGREE = 0.7
CONCURRENT = 0.07


def low_degrees():
    """With only ties and concurrency as targets, the degrees up to one and those from two are each Poisson's."""

    def surplus(rate):
        beyond_one = rate * np.expm1(rate) / (np.expm1(rate) - rate)
        return (1 - CONCURRENT) * rate / (1 + rate) + CONCURRENT * beyond_one - MEAN_DEGREE

    rate = optimize.brentq(surplus, 0.1, 10)
    return (1 - CONCURRENT) * np.array([1, rate]) / (1 + rate)


@cut_short
def test_screening_gives_the_published_prevalence_and_notification_lowers_it():
    model = sx.network_model(one_group(1000, MEAN_DEGREE), shares(a=low_degrees()))
    people = sx.partnerships(sx.Layer(model, 100, acts=1))
    disease = sx.Disease.sis(0.35, recovery=0.01, per_act=True)
    screening = sx.Change(0, screening=0.015 * 0.95)
    plans = {
        "screening": [screening],
        "current partners": [screening, sx.Change(300, partners=0.5)],
        "60 weeks": [screening, sx.Change(300, partners=0.5, lookback=60)],
    }
    found = {}
    for name, changes in plans.items():
        out = sx.simulate(people, disease, 0.1, times=range(501, 601), runs=200, seed=1, changes=changes)
        found[name] = out.run_prevalence.mean()
        print(f"\n{name}: {found[name].mean():.3f} (SD of a run {found[name].std():.3f})")
    # The published figure is the mean of five runs with weekly steps.
    allowed = max(0.15 * 0.214, 2 * found["screening"].std() / 5**0.5)
    assert found["screening"].mean() == approx(0.214, abs=allowed)
    assert found["screening"].mean() > found["current partners"].mean() > found["60 weeks"].mean()
