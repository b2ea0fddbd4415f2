import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import selmix as sx
from selmix.core.period import length_biased, open_longer_than, quadrature, with_mean
from tests.support import refusing

TIMES = np.array([0.0, 0.3, 1.0, 4.0, 9.0, 30.0])
LAWS = {
    "exponential": (lambda mean, sd: sx.Period.exponential(mean), stats.expon(scale=4)),
    "gamma": (sx.Period.gamma, stats.gamma(2.5, scale=2)),
    "lognormal": (sx.Period.lognormal, stats.lognorm(0.9, scale=3)),
    "weibull": (sx.Period.weibull, stats.weibull_min(0.7, scale=3)),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_scipys_with_the_same_mean_and_sd(name):
    make, peer = LAWS[name]
    period = make(peer.mean(), peer.std())
    assert (period.mean, period.sd) == approx((peer.mean(), peer.std()))
    assert period.survival(TIMES) == approx(peer.sf(TIMES))
    assert with_mean(period, 3 * peer.mean()).survival(3 * TIMES) == approx(peer.sf(TIMES))
    assert length_biased(period).mean == approx(peer.moment(2) / peer.mean())
    older = [integrate.quad(peer.sf, age, np.inf)[0] / peer.mean() for age in TIMES]
    assert open_longer_than(period, TIMES) == approx(older, abs=1e-8)
    lengths, weights = quadrature(period)
    assert weights @ np.exp(-lengths) == approx(peer.expect(lambda length: np.exp(-length)))


def test_a_fixed_period_ends_at_its_length():
    period = sx.Period.fixed(4)
    assert (period.mean, period.sd) == (4, 0)
    assert period.survival(TIMES).tolist() == [1, 1, 1, 0, 0, 0]
    assert open_longer_than(period, [1, 5]) == approx([0.75, 0])


def test_a_mixture_weights_its_laws_by_their_share_of_new_spells():
    period = sx.Period.mixture({2: 0.7, sx.Period.fixed(8): 0.3})
    assert period.mean == approx(3.8)
    assert period.survival(TIMES) == approx(0.7 * np.exp(-TIMES / 2) + 0.3 * (TIMES < 8))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sx.Period.gamma(5, 0), "Period.fixed"),
        (lambda: sx.Period.weibull(1, 500), "the limit is 100"),
        (lambda: sx.Period.lognormal(-1, 1), "mean is -1"),
        (lambda: sx.Period.exponential(np.inf), "mean is inf"),
        (lambda: sx.Period.mixture({1: 0.5, 2: 0.4}), "add up to 0.9"),
        (lambda: sx.Period.mixture([1, 2]), "means and their shares"),
        (lambda: sx.Period.mixture(dict.fromkeys(range(1, 101), 0.01)), "the limit is 50"),
        (lambda: sx.Period(5), "naming its law"),
    ],
)
def test_a_bad_period_is_refused(make, words):
    with refusing(words):
        make()
