"""Notification of former partners and one-off contacts, against closed forms and the slow twin."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

import selmix as sx
from tests.epidemics import twin
from tests.support import cut_short, matrix, noticing, refusing

pytestmark = cut_short
PEOPLE = 4000
HARMLESS = sx.Disease(["S", "I", "T"], 0, infectious={"I": 1})


def between(per_person, kind, people=PEOPLE):
    """Cases are in group a, and all their partners in b."""
    return matrix([[0, per_person * people], [per_person * people, 0]], [people, people], kind=kind)


def treated_partners(contacts, changes, until, **options):
    counts = sx.simulate(contacts, HARMLESS, 0, times=[until], seed=1, changes=changes, **options).to_frame()
    return counts.query("group == 'b' and compartment == 'T'")["count"].mean()


def screening(start, rate, **options):
    return sx.Change(start, groups="a", screening=rate, screened="S", treated="T", **options)


@pytest.fixture(scope="module")
def layered():
    ties = sx.Layer(sx.network_model(between(0.4, "ties")), 2.0)
    return sx.partnerships({"main": ties, "one-off": sx.Layer(between(0.3, "contacts"), 0)})


@pytest.mark.parametrize(
    ("notifications", "reached"),
    [
        ([{"partners": 0.6}], 0.6 * 0.4),
        ([{"partners": 0.6, "lookback": 3}], 0.6 * (0.4 + 0.2 * 3 + 0.3 * 3)),
        (
            [{"partners": 0.9, "lookback": 1, "layers": "main"}, {"partners": 0.3, "lookback": 4, "layers": "one-off"}],
            0.9 * (0.4 + 0.2) + 0.3 * 0.3 * 4,
        ),
        ([{"partners": 0.5}, {"partners": 0.2, "lookback": 2}], 0.6 * 0.4 + 0.2 * (0.2 + 0.3) * 2),
    ],
)
def test_the_cases_who_notify_somebody_are_poisson(layered, notifications, reached):
    changes = [screening(5, 0.5), *(sx.Change(5, **each) for each in notifications)]
    expected = 1 - np.exp(-reached * (1 - np.exp(-0.5 * 3)))
    assert treated_partners(layered, changes, 8, runs=4) / PEOPLE == approx(expected, abs=0.02)


def test_a_partner_has_one_chance_however_often_they_were_met():
    meetings = sx.Layer(between(1, "contacts", people=1), 0)
    couple = sx.partnerships({"one": meetings, "another": meetings})
    changes = [screening(20, 100), sx.Change(20, partners=0.6, lookback=20, layers="one")]
    changes.append(sx.Change(20, partners=0.4, lookback=20, layers="another"))
    assert treated_partners(couple, changes, 21, runs=400) == approx(0.6, abs=4 * (0.24 / 400) ** 0.5)


def test_newcomers_do_not_inherit_the_contacts_of_those_who_left():
    """Contacts stop at time 1, and everybody in group a is screened at time 3."""
    leaving = 0.4
    meetings = sx.partnerships(between(2, "contacts"), 0, demography=sx.Demography("steady", leaving))
    changes = [sx.Change(1, contacts=0), screening(3, 1e5, partners=1, lookback=3)]

    def notified(arrival):
        return 1 - np.exp(-2 * (np.exp(-leaving * 2) - np.exp(-leaving * (3 - arrival))) / leaving)

    arrivals, _ = integrate.quad(lambda time: leaving * np.exp(-leaving * (3 - time)) * notified(time), 0, 1)
    expected = PEOPLE * (np.exp(-leaving * 3) * notified(0) + arrivals)
    assert treated_partners(meetings, changes, 3.001, runs=4) == approx(expected, abs=2.5 * expected**0.5)


def test_notification_with_turnover_agrees_with_the_slow_twin():
    assert np.abs(twin.gaps(60, seed=1, notifying=True)).max() < 4


def test_the_log_neither_grows_with_time_nor_changes_the_epidemic_before_it_is_used(layered):
    peaks = []
    for until in (3, 10, 100):
        tracemalloc.start()
        treated_partners(layered, screening(2, 0.1, partners=0.5, lookback=2), until)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
    change = sx.Change(3, screening=1, partners=1, lookback=2)
    found = sx.scenarios(layered, sx.Disease.sis(1, 0.2), {"notified": change}, initial=0.1, times=[3, 4], seed=1)
    baseline, notified = (each.infections for each in found.outbreaks.values())
    assert baseline.loc[3].equals(notified.loc[3])


def test_lookback_is_checked(layered):
    with refusing("partners too"):
        sx.Change(0, screening=1, lookback=2)
    with refusing("lookback is -1"):
        sx.Change(0, partners=1, lookback=-1)
    with refusing("a lookback of 1 and one of 2"):
        treated_partners(layered, [screening(2, 1, partners=1, lookback=1), sx.Change(3, partners=1, lookback=2)], 4)
    with refusing("a look-back period on fixed ties"):
        treated_partners(sx.network_model(between(1, "ties")), screening(2, 1, partners=1, lookback=1), 4)
    with noticing("fewer are treated until 2"):
        treated_partners(layered, screening(0, 1, partners=1, lookback=2), 1)
    with noticing("Give a lookback too"):
        treated_partners(layered, screening(0, 1, partners=1, layers="one-off"), 1)


def test_ties_whose_end_is_scheduled_are_remembered_too():
    people = sx.partnerships(sx.network_model(between(0.4, "ties")), sx.Period.fixed(2.0))
    treated = treated_partners(people, screening(5, 100, partners=1, lookback=3), 6, runs=4)
    assert treated / PEOPLE == approx(1 - np.exp(-0.4 * (1 + 3 / 2)), abs=0.02)
