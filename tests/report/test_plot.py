"""`plot` draws each kind of result with that result's own numbers."""

import matplotlib.pyplot as plt
import pytest
from pytest import approx

import selmix as sx
from tests.networks.support import FILES
from tests.support import SHIPPED, quietly, refusing

SIS = sx.Disease.sis(0.3, 0.5)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def roles(laip):
    return sx.Roles(laip)


def first_line(result):
    return sx.plot(result).lines[0].get_ydata()


def test_a_matrix_has_its_rates_written_in_its_cells(laip):
    assert [text.get_text() for text in sx.plot(laip).texts[:2]] == ["0.40", "0.53"]


def test_the_axes_that_are_given_are_drawn_on(laip):
    _, (left, _) = plt.subplots(1, 2)
    assert sx.plot(sx.loglinear(laip, "uniform"), left) is left


def test_a_fit_with_scores_shows_them(laip):
    assert "score" in sx.plot(sx.loglinear(laip, "rc_equal")).get_ylabel()


def test_a_layered_fit_labels_its_rows_by_layer(laip):
    ax = sx.plot(sx.loglinear({1990: laip, 1991: laip}, "uniform"))
    assert "1990: 17-24" in [label.get_text() for label in ax.get_yticklabels()]


def test_an_outbreak_has_a_line_for_each_group(laip):
    with quietly():
        outbreak = sx.simulate(sx.balance(laip), sx.Disease.si(0.1))
    assert sx.plot(outbreak).lines[3].get_ydata().tolist() == outbreak.prevalence["45-54"].tolist()


def test_roles_name_the_axes(roles):
    assert sx.plot(roles).get_ylabel() == "insertive"


def test_a_timeline_shows_its_rates_and_its_r0(roles):
    timeline = sx.timeline(roles, 1991, rates={1981: 3})
    assert first_line(timeline) == approx(timeline.rates.iloc[:, 0].to_numpy())
    r0 = sx.r0(timeline, SIS)
    line, limit = sx.plot(r0).lines
    assert line.get_ydata() == approx(r0.to_numpy())
    assert set(limit.get_ydata()) == {1}


def test_a_history_shows_its_ties_as_a_share_of_their_target(roles):
    with quietly():
        history = sx.partnerships(sx.network_model(roles.matrix), 1.0).simulate(5, seed=1)
    ties = history.trace.query("statistic == 'ties'")
    assert first_line(history) == approx((ties["value"] / ties["target"]).to_numpy())


def test_scenarios_begin_with_the_baseline(roles):
    with quietly():
        scenarios = sx.scenarios(roles, SIS, {"half": sx.Change(5, contacts=0.5)})
    assert first_line(scenarios) == approx(scenarios.outbreaks["baseline"].overall_prevalence.to_numpy())


def test_a_reconciliation_shows_where_each_group_moved():
    with quietly():
        reconciliation = sx.reconcile(*FILES)
    assert sx.plot(reconciliation).lines[1].get_xdata() == approx(reconciliation.moved["reconciled"].to_numpy())


def test_a_closure_shows_its_matrix():
    with quietly():
        closure = sx.close_population(SHIPPED / "college" / "groups.csv", SHIPPED / "college" / "partners.csv")
    assert sx.plot(closure).get_title() == "Partners per person"


def test_a_bare_table_is_refused(laip):
    with refusing("cannot be drawn"):
        sx.plot(laip.totals)
