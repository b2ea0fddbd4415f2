"""The formula for a person's partners in a window, against closed forms and a plain matrix exponential."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, stats

import selmix as sx
from selmix.networks.survey_fit.classes import ActivityClasses, mixing_of_classes
from selmix.networks.survey_fit.joint_shares import JointShares
from selmix.networks.survey_fit.window import PersonChain, TieKinds, tie_kinds
from tests.support import refusing

ONE = np.zeros(1, dtype=int)
STATES = np.array([[0, 0], [0, 1], [0, 2], [1, 0], [1, 1]])
SHARES = np.array([0.3, 0.15, 0.05, 0.48, 0.02])


def one_kind(duration):
    return TieKinds(np.ones((1, 1)), np.full((1, 1), 1 / duration))


def test_with_poisson_degrees_the_count_is_poisson_under_any_mixture():
    """An infinite-server queue: its customers in a window are those at the start, and those who arrive."""
    law = sx.Period.mixture({3.0: 0.8, 40.0: 0.2})
    states = np.arange(16)[:, None]
    kinds = tie_kinds(np.ones((1, 1)), np.full((1, 1), law.mean), law, 12)
    chain = PersonChain(states, [kinds], 12, top=7)
    arguments = (ONE, stats.poisson.pmf(states.T, 0.6), np.full((1, 16), 0.05))
    mean = 0.6 + 12 * 0.6 / law.mean + 12 * 0.05
    expected = [*stats.poisson.pmf(range(7), mean), stats.poisson.sf(6, mean)]
    assert chain.counts(*arguments).sum(axis=1)[0] == approx(expected, abs=1e-9)
    assert chain.mean_counts(*arguments) == approx(mean)


def test_under_monogamy_no_partner_means_single_throughout():
    chain = PersonChain(np.array([[0], [1]]), [one_kind(20)], 12, top=4)
    law = chain.counts(ONE, np.array([[0.4, 0.6]]), np.array([[0.1, 0.0]]))[0]
    gaining = 0.6 / 20 / 0.4
    assert law[:, 0] == approx([0.4 * np.exp(-12 * (gaining + 0.1)), 0])
    assert law.sum(axis=1) == approx([0.4, 0.6])


def test_a_tie_that_is_replaced_at_once_makes_a_poisson_process():
    chain = PersonChain(np.array([[0], [1]]), [one_kind(10)], 12, top=7)
    law = chain.counts(ONE, np.array([[1e-9, 1 - 1e-9]]), np.zeros((1, 2))).sum(axis=1)[0]
    assert law[1:7] == approx(stats.poisson.pmf(range(6), 1.2), abs=0.002)


def test_two_dependent_layers_match_the_exponential_of_the_whole_generator():
    durations = [60.0, 7.0]
    one_off = np.array([0.2, 0.3, 0.4, 0.02, 0.05])
    states = [tuple(state) for state in STATES]
    flows = np.zeros((5, 30, 5, 30))
    for s, state in enumerate(states):
        for count in range(29):
            flows[s, count, s, count + 1] = one_off[s]
            for layer, step in enumerate(np.eye(2, dtype=int)):
                if (raised := tuple(state + step)) in states:
                    t = states.index(raised)
                    flows[s, count, t, count + 1] = SHARES[t] * raised[layer] / SHARES[s] / durations[layer]
                    flows[t, count, s, count] = raised[layer] / durations[layer]
    flows = flows.reshape(150, 150)
    start = np.zeros((5, 30))
    start[range(5), STATES.sum(axis=1)] = SHARES
    at_the_end = (start.ravel() @ linalg.expm(12 * (flows - np.diag(flows.sum(axis=1))))).reshape(5, 30)

    chain = PersonChain(STATES, [one_kind(duration) for duration in durations], 12, top=7)
    assert chain.counts(ONE, SHARES[None], one_off[None])[0, :, :7] == approx(at_the_end[:, :7], abs=1e-10)


def test_two_kinds_stand_for_six_rates_of_ending():
    law = sx.Period.mixture({0.13: 0.75, 1.26: 0.25})
    totals = np.array([[0.5, 0.3, 0.2]])
    means = np.array([[6.0, 12.0, 25.0]])
    rates = 1 / np.outer(means, np.array([0.13, 1.26]) / law.mean)
    shares = np.outer(totals, np.array([0.13 * 0.75, 1.26 * 0.25]) / law.mean)
    kinds = tie_kinds(totals, means, law, 12)
    assert kinds.shares.sum() == approx(1)
    assert (kinds.shares * kinds.rates).sum() == approx((totals / means).sum())

    def at_least(kinds):
        chain = PersonChain(np.arange(4)[:, None], [kinds], 12, top=7)
        law = chain.counts(ONE, np.array([[0.55, 0.35, 0.08, 0.02]]), np.zeros((1, 4))).sum(axis=1)[0]
        return law[::-1].cumsum()[::-1]

    # The reduction is not exact. Its error is largest for the last share, which is one in ten thousand here.
    assert at_least(kinds) == approx(at_least(TieKinds(shares.reshape(1, 6), rates.reshape(1, 6))), rel=0.02)


def test_a_window_in_the_wrong_unit_is_refused():
    chain = PersonChain(np.array([[0], [1]]), [one_kind(0.001)], 365, top=4)
    with refusing("same unit of time"):
        chain.counts(ONE, np.array([[0.4, 0.6]]), np.zeros((1, 2)))


def test_classes_mix_back_to_their_group_and_keep_their_odds():
    slopes = np.array([[[0.0, 0.0], [-1.0, 3.0], [2.0, 7.0]]])
    classes = ActivityClasses(np.array([[0.8, 0.19, 0.01]]), slopes, np.zeros((1, 3)), np.ones(1))
    (shares,) = classes.degree_shares(JointShares(STATES, SHARES[None]))
    assert classes.shares[0] @ shares == approx(SHARES, rel=1e-12)
    log_odds = np.log(shares / shares[0])
    assert log_odds - log_odds[:, :1] == approx(slopes[0] @ STATES.T)


@pytest.mark.parametrize("h", [0, 0.4, 1])
def test_classes_that_are_alike_in_all_groups_have_preferred_mixing(h):
    """Jacquez and others (1988): x_cd = h f_c δ_cd + (1 − h) f_c f_d."""
    totals = np.array([[0.0, 50.0], [50.0, 0.0]])
    f = np.array([0.5, 0.3, 0.2])
    preferred = h * np.diag(f) + (1 - h) * np.outer(f, f)
    assert mixing_of_classes(totals, np.array([f, 7 * f]), h) == approx(np.kron(totals, preferred))


def test_every_class_keeps_its_ties_with_every_group_whatever_h_is():
    totals = np.array([[10.0, 50.0], [50.0, 4.0]])
    shares = np.array([[0.5, 0.3, 0.2], [0.1, 0.6, 0.3]])
    table = mixing_of_classes(totals, shares, 1.0)
    assert table.min() >= 0
    assert table.reshape(2, 3, 2, 3).sum(axis=3) == approx(shares[..., None] * totals[:, None])
