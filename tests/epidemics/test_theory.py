"""The matrix engine against closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

import selmix as sx
from tests.support import cut_short, matrix, noticing, quietly, refusing, table

RATES = np.array([[6.0, 2.0, 0.5], [1.0, 4.0, 3.0], [0.2, 0.7, 2.0]])
SIZES = pd.Series({"a": 1000.0, "b": 3000.0, "c": 500.0})


def single(contacts=10, **options):
    return matrix([[contacts * 1000]], [1000], **options)


@pytest.fixture
def lopsided():
    with quietly():
        return sx.MixingMatrix.from_rates(table(RATES), SIZES, kind="contacts")


@pytest.fixture
def town(lopsided):
    return sx.balance(lopsided)


def final_sizes(contacts, transmission, recovery, seeded):
    """s_i = (1 − ρ_i) exp(−Σ_j c_ij τ_ji (1 − s_j) / γ), by iteration."""
    escaped = np.zeros(len(contacts))
    for _ in range(5000):
        escaped = (1 - seeded) * np.exp(-(contacts * np.transpose(transmission)) @ (1 - escaped) / recovery)
    return 1 - escaped


@pytest.mark.parametrize("disease", [sx.Disease.sir(0.05, 0.2), sx.Disease.seir(0.05, 0.2, onset=0.3)])
@pytest.mark.parametrize("seeded", [1e-2, 1e-12])
def test_one_group_has_the_lambert_final_size(disease, seeded):
    expected = 1 + special.lambertw(-2.5 * (1 - seeded) * np.exp(-2.5)).real / 2.5
    assert sx.r0(single(), disease) == approx(2.5)
    assert sx.simulate(single(), disease, seeded, until=2000).final_size["a"] == approx(expected, rel=1e-7)


def test_si_is_logistic():
    out = sx.simulate(single(), sx.Disease.si(0.03), 0.01, until=40)
    growth = 0.01 * np.exp(0.3 * out.prevalence.index.to_numpy())
    assert out.prevalence["a"].to_numpy() == approx(growth / (0.99 + growth), rel=1e-6)


def test_transmission_from_r0_on_an_asymmetric_matrix(lopsided):
    pattern = table([[1, 2, 1], [0.5, 1, 3], [1, 1, 1]]).iloc[::-1]
    disease = sx.with_r0(lopsided, sx.Disease.sir(pattern, 0.25), 1.8)
    transmission = disease.transmission.loc[list("abc")].to_numpy()
    assert sx.r0(lopsided, disease) == approx(1.8)
    assert max(abs(np.linalg.eigvals(RATES * transmission.T / 0.25))) == approx(1.8)
    with noticing("not balanced"):
        out = sx.simulate(lopsided, disease, {"b": 0.01}, until=1000)
    assert out.final_size.to_numpy() == approx(final_sizes(RATES, transmission, 0.25, np.array([0, 0.01, 0])), rel=1e-7)


@cut_short
def test_who_infected_whom_adds_up_and_follows_the_direction(town):
    one_way = table([[0.1, 0.1, 0], [0, 0, 0], [0, 0, 0]])
    out = sx.simulate(town, sx.Disease.sir(one_way, 0.2, external={"c": 0.001}), {"a": 0.01}, until=200)
    found = out.who_infected_whom
    assert found.sum().to_numpy() == approx(out.infections.iloc[-1].to_numpy(), rel=1e-7)
    assert found.at["a", "b"] > 100
    assert not found.loc[["b", "c"]].to_numpy().any()
    assert found.at["(outside)", "c"] == approx(500 * (1 - np.exp(-0.2)))


def test_two_sides_have_the_geometric_mean_r0():
    m = sx.MixingMatrix(table([[600]], ["all"]), {"male:all": 200, "female:all": 300}, sides=("male", "female"))
    by_sex = table([[0, 0.4], [0.1, 0]], ["male", "female"])
    disease = sx.Disease.sis(by_sex, {"male": 2, "female": 0.5})
    assert sx.r0(m, disease) == approx(np.sqrt((3 * 0.4 / 2) * (2 * 0.1 / 0.5)))


def test_stages_add_their_infectious_time():
    hiv = sx.Disease(
        ["S", "acute", "chronic", "late"],
        0.01,
        infectious={"acute": 26, "chronic": 1, "late": 7},
        transitions=[("acute", "chronic", 4), ("chronic", "late", 0.125)],
        mortality={"late": 1},
    )
    mu = 0.03
    chronic = 4 / (4 + mu) / (0.125 + mu)
    expected = 0.1 * (26 / (4 + mu) + chronic + 7 * chronic * 0.125 / (1 + mu))
    assert sx.r0(single(), hiv, sx.Demography(exit=mu)) == approx(expected)
    demography = sx.Demography("steady", mu)
    out = sx.simulate(single(), hiv, until=3000, demography=demography)
    people = out.to_frame().query("time == 3000").set_index("compartment")["count"]
    assert people["S"] / people.sum() == approx(1 / expected, rel=1e-6)


@pytest.mark.parametrize(
    ("disease", "demography", "endemic"),
    [
        (sx.Disease.sis(0.05, 0.2), None, 1 - 1 / 2.5),
        (sx.Disease.sir(0.05, 0.2, waning=0.05), None, (1 - 1 / 2.5) * 0.05 / 0.25),
        (sx.Disease.sir(0.05, 0.2), sx.Demography(entry=20, exit=0.02), 0.02 * (0.5 / 0.22 - 1) / 0.5),
    ],
)
def test_endemic_levels(disease, demography, endemic):
    out = sx.simulate(single(), disease, until=3000, demography=demography)
    assert out.overall_prevalence.iloc[-1] == approx(endemic, rel=1e-6)


def test_r0_counts_infections_made_after_moving():
    m = matrix([[2000, 0], [0, 5000]], [1000, 1000])
    demography = sx.Demography(moves=table([[0, 0.3], [0.1, 0]]))
    time = np.linalg.inv([[0.2 + 0.3, -0.1], [-0.3, 0.2 + 0.1]])
    expected = max(np.linalg.eigvals(np.diag([0.2, 0.5]) @ time))
    assert sx.r0(m, sx.Disease.sir(0.1, 0.2), demography) == approx(expected)


def test_r0_is_infinite_only_where_an_endless_case_can_pass_it_on():
    assert sx.r0(single(), sx.Disease.si(0.1)) == np.inf
    with refusing("never ends"):
        sx.with_r0(single(), sx.Disease.si(0.1), 2)
    dead_end = sx.Disease.sir(table([[0.1, 0.1], [0, 0]]), {"a": 0.5, "b": 0})
    assert sx.r0(matrix([[300, 10], [10, 50]], [100, 100]), dead_end) == approx(0.6)


def test_ten_times_the_people_or_another_order_changes_nothing(town):
    disease = sx.Disease.sir(0.05, 0.2, mortality=0.05)
    other = sx.MixingMatrix.from_rates(town.per_person.iloc[::-1], SIZES * 10)
    assert sx.r0(other, disease) == approx(sx.r0(town, disease))
    assert sx.simulate(other, disease).prevalence[list("abc")].to_numpy() == approx(
        sx.simulate(town, disease).prevalence.to_numpy(), rel=1e-6
    )


def test_daily_and_monthly_results_are_the_same_epidemic(town):
    disease = sx.Disease.sir(0.05, 0.2)
    daily, monthly = (sx.simulate(town, disease, times=range(0, 181, step)) for step in (1, 30))
    pd.testing.assert_frame_equal(daily.prevalence.loc[monthly.prevalence.index], monthly.prevalence, rtol=1e-12)
    assert daily.incidence.sum().to_numpy() == approx(30 * monthly.incidence.sum().to_numpy())
    assert daily.incidence.sum().to_numpy() == approx(daily.infections.iloc[-1].to_numpy())


@pytest.mark.parametrize("rule", ["modified", "drive", "selection"])
def test_the_matrix_follows_the_living_population(town, rule):
    """At any moment, incidence is what `project` gives for the people then alive."""
    out = sx.simulate(town, sx.Disease.si(0.05, {"a": 0.2, "b": 0.05}), 0.05, times=[9.999, 10, 10.001], rule=rule)
    contacts = sx.project(town, out.sizes.loc[10], rule).per_person
    share = out.prevalence.loc[10]
    expected = out.sizes.loc[10] * (1 - share) * (contacts @ share) * 0.05
    assert out.incidence.iloc[1:].mean().to_numpy() == approx(expected.to_numpy(), rel=1e-5)


@pytest.mark.parametrize("rule", ["modified", "drive", "selection"])
def test_a_group_can_die_out_and_people_are_conserved(town, rule):
    with noticing("dies out"):
        out = sx.simulate(town, sx.Disease.si(0.9, {"a": 50, "c": 0.5}), 0.5, until=300, rule=rule)
    assert (out.to_frame()["count"] >= 0).all()
    assert out.sizes["a"].iloc[-1] < 1e-3
    assert np.isfinite(out.prevalence.to_numpy()).all()
    assert (out.sizes + out.deaths).to_numpy() == approx(np.tile(SIZES, (301, 1)), rel=1e-7)


def test_ageing_moves_people_up_the_bands_and_out():
    labels = ["f:15-24", "m:15-24", "f:25-44", "m:25-44"]
    m = matrix(np.ones((4, 4)), [100, 100, 200, 200], labels)
    nothing = sx.Disease.sir(0, 1)
    sizes = sx.simulate(m, nothing, until=10, demography=sx.Demography.ageing(labels)).sizes.iloc[-1]
    older = 200 * np.exp(-0.5) + 200 * (np.exp(-0.5) - np.exp(-1))
    assert sizes.tolist() == approx([100 / np.e, 100 / np.e, older, older])
    steady = sx.simulate(m, nothing, demography=sx.Demography.ageing(labels, entry="steady")).sizes.iloc[-1]
    assert steady.tolist() == approx([100, 100, 200, 200])


def test_partial_immunity_is_a_second_way_to_be_infected():
    """If the recovered are as susceptible as anyone, SIR is SIS."""
    leaky = sx.Disease(
        list("SIR"), 0.05, infectious={"I": 1}, infections=[("S", "I"), ("R", "I", 1)], transitions=[("I", "R", 0.2)]
    )
    assert sx.simulate(single(), leaky, until=500).overall_prevalence.iloc[-1] == approx(0.6)


def test_the_peak_and_the_totals_do_not_depend_on_the_times_recorded():
    out = sx.simulate(single(), sx.Disease.sir(0.3, 1), 0.001, until=1000, times=[1])
    assert out.overall_peak["prevalence"] == approx(1 - (1 + np.log(3 * 0.999)) / 3, rel=1e-4)
    assert out.peaks.loc["a"].tolist() == out.overall_peak.tolist()
    assert out.final_size["a"] == approx(0.001 + out.who_infected_whom.at["a", "a"] / 1000)
    assert out.final_size["a"] > 0.9


def test_a_population_that_is_gone_has_no_prevalence():
    with noticing("'a' dies out"):
        out = sx.simulate(single(), sx.Disease.sis(0.3, 0.5), 0.5, demography=sx.Demography(exit=1))
    assert out.prevalence["a"][10] == approx(1 - 0.5 / 3)
    assert not out.prevalence["a"].loc[20:].any()
