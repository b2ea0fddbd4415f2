import pickle

import numpy as np
import pytest

import selmix as sx
from tests.support import matrix, noticing, refusing, table

TOWN = [[600, 100], [100, 400]]
FLU = sx.Disease.sir(0.05, 0.2)


def test_a_chance_per_contact_is_at_most_one_but_a_rate_per_tie_is_not():
    contacts, ties = (matrix(TOWN, [100, 100], kind=kind) for kind in ("contacts", "ties"))
    staged = sx.Disease(["S", "A", "C"], 0.2, infectious={"A": 10, "C": 1}, transitions=[("A", "C", 1), ("C", "S", 1)])
    for run in (sx.simulate, sx.r0):
        with refusing("comes to 2", "at most 1"):
            run(contacts, staged)
    with refusing("For R0 to be 500"):
        sx.with_r0(contacts, FLU, 500)
    assert sx.with_r0(ties, FLU, 500).transmission > 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sx.Disease.sir(0.1, -1), "recovery is -1"),
        (lambda: sx.Disease.sir("high", 1), "transmission is 'high'"),
        (lambda: sx.Disease.sir(table([[1, None], [1, 1]]), 1), "row 'a', column 'b' is blank"),
        (lambda: sx.Disease(["S", "I"], 1, infectious={"i": 1}), "Did you mean 'I'"),
        (lambda: sx.Disease(["S", "I"], 1, infectious={}), "No compartment is infectious"),
        (lambda: sx.Disease(["I", "S"], 1, infectious={"I": 1}), "must be susceptible"),
        (lambda: sx.Disease(["S", "I"], 1, infectious={"I": 1}, transitions=[("I", "S")]), "(source, target, rate)"),
        (lambda: sx.Disease(["S", "V", "I"], 1, infectious={"I": 1}), "leads to 'V'"),
        (lambda: sx.Demography(exit=-1), "exit is -1"),
        (lambda: sx.Demography(moves=table([[1, 0], [0, 0]])), "to itself"),
        (lambda: sx.Demography.ageing(["0-4", "10-14"]), "'0-4' ends"),
        (lambda: sx.Demography.ageing(["a", "b"]), "bands"),
    ],
)
def test_bad_descriptions_are_explained(make, message):
    with refusing(message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": 2}, "at most 1"),
        ({"initial": {"c": 0.1}}, "Unknown group in initial: 'c'"),
        ({"until": 0}, "until is 0"),
        ({"times": [3, 1]}, "rising order"),
        ({"times": [1, 30], "until": 10}, "Raise until"),
        ({"rule": "drift"}, "Did you mean 'drive'"),
        ({"runs": 0}, "runs"),
        ({"demography": sx.Demography(entry={"z": 1})}, "'z'"),
        ({"demography": sx.Demography("steady", moves=table([[0, 1], [0, 0]]))}, "keep 'b' steady"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with refusing(message):
        sx.simulate(matrix(TOWN, [100, 100]), FLU, **options)


def test_a_rate_by_group_must_name_every_group():
    with refusing("No entry for 'b'"):
        sx.r0(matrix(TOWN, [100, 100]), sx.Disease.sir(0.1, {"a": 1}))


def test_an_epidemic_needs_sizes():
    with refusing("sizes"):
        sx.simulate(matrix(TOWN), FLU)


def test_the_long_table_has_every_run_time_group_and_compartment():
    frame = sx.simulate(matrix(TOWN, [100, 300]), FLU, 0.1, times=[0, 5], runs=2).to_frame()
    assert list(frame.columns) == ["run", "time", "group", "compartment", "count"]
    assert len(frame) == 2 * 2 * 2 * 3
    assert frame.query("run == 1 and time == 0")["count"].tolist() == [90, 10, 0, 270, 30, 0]


def test_a_disease_can_be_sent_to_another_process():
    disease = sx.Disease.seir(0.1, {"a": 1, "b": 2}, 0.1, onset=3)
    assert repr(pickle.loads(pickle.dumps(disease))) == repr(disease)
    assert disease.infected == ("E", "I")


def test_too_many_runs_are_refused_at_once():
    with refusing("the limit is 1,000,000"):
        sx.simulate(matrix([[1]], [1]), sx.Disease.si(0.1), runs=10**12)


@pytest.mark.parametrize("span", [{"times": range(10**10)}, {"until": 1e300}, {"times": [1, 1e300]}])
def test_a_span_beyond_the_limits_is_refused(span):
    with refusing("limit"):
        sx.simulate(matrix([[1e4]], [1000]), sx.Disease.sis(0.09, 0.3), **span)


def test_rounding_in_a_published_table_is_no_imbalance():
    sizes = np.array([14_865_748, 16_978_469])
    totals = np.array([[1.2e8, 4.7e7], [4.7e7, 8.2e7]])
    printed = table((totals / sizes[:, None]).round(4))
    published = sx.MixingMatrix.from_rates(printed, dict(zip("ab", sizes, strict=True)), kind="contacts")
    assert published.balanced
    sx.simulate(published, sx.Disease.sir(0.02, 0.2), until=1000)


def test_a_slight_imbalance_is_never_given_as_zero():
    with noticing("differ by up to 0.0033%, between 'a' and 'b'"):
        sx.simulate(matrix([[9e4, 30_000], [30_001, 9e4]], [1e4, 1e4]), sx.Disease.sir(0.02, 0.2))


def test_a_disease_prints_in_ascii():
    assert repr(sx.Disease.sir(0.1, 0.2, 0.01)).isascii()
