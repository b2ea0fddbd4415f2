"""`workers=` on the public functions: the same numbers and notices as without it."""

import os

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import selmix as sx
from selmix.core.errors import listening
from selmix.parallel.assistant import dismiss_resting
from tests.support import quietly, refusing

SIR = sx.Disease.sir(1.0, 1.0)
SIS = sx.Disease.sis(2.0, 0.5)


@pytest.fixture(scope="module", autouse=True)
def no_worker_is_left():
    yield
    dismiss_resting()


@pytest.fixture(scope="module")
def matrix():
    rates = pd.DataFrame([[2.0, 1.0], [1.0, 1.5]], ["a", "b"], ["a", "b"])
    return sx.MixingMatrix.from_rates(rates, {"a": 150, "b": 150})


@pytest.fixture(scope="module")
def model(matrix):
    return sx.network_model(matrix)


def with_one_worker_and_two(call):
    """A notice that a worker failed is not among those heard, so it fails the test."""
    results = []
    notices = []
    for workers in (1, 2):
        notices.append([])
        with listening(notices[-1].append):
            results.append(call(workers))
    assert notices[0] == notices[1]
    return results


@pytest.mark.parametrize("kind", ["network", "model", "partnerships"])
def test_simulate(model, kind):
    contacts = {"network": model.draw(1), "model": model, "partnerships": sx.partnerships(model, 2.0)}[kind]
    options = {"runs": 7, "seed": 3, "tree": True, "spells": kind == "partnerships"}
    one, two = with_one_worker_and_two(lambda workers: sx.simulate(contacts, SIR, 0.05, 30, workers=workers, **options))
    assert one.runs.iloc[:, 0].nunique() > 1
    assert_frame_equal(one.runs, two.runs, check_exact=True)
    assert_frame_equal(one.prevalence, two.prevalence, check_exact=True)
    assert_frame_equal(one.tree, two.tree, check_exact=True)


def test_scenarios_stay_paired(model):
    people = sx.partnerships(model, 2.0)
    changes = {"halved": sx.Change(start=2, transmission=0.5)}
    options = {"initial": 0.1, "until": 5, "runs": 5, "seed": 3}
    one, two = with_one_worker_and_two(lambda workers: sx.scenarios(people, SIS, changes, workers=workers, **options))
    assert_frame_equal(one.effects, two.effects, check_exact=True)


def test_calibrate_calls_the_users_function_in_this_process_alone(model):
    network = model.draw(1)
    data = pd.DataFrame({"time": [1.0, 2.0], "positive": [20, 22], "tested": [100, 100]})
    home = os.getpid()

    def disease(transmission):
        assert os.getpid() == home
        return sx.Disease.sir(transmission, 1.0)

    bounds = {"transmission": (0.2, 5)}
    options = {"initial": 0.05, "budget": 500, "seed": 1}
    one, two = with_one_worker_and_two(
        lambda workers: sx.calibrate(network, disease, data, bounds, workers=workers, **options)
    )
    assert_frame_equal(one.estimates, two.estimates, check_exact=True)


def test_where_there_is_nothing_to_share_out_a_notice_says_so(matrix, model):
    with pytest.warns(sx.SelmixWarning, match="workers has no effect, since the equations"):
        sx.simulate(matrix, SIR, times=[1], runs=4, workers=2)
    with pytest.warns(sx.SelmixWarning, match="workers has no effect, since a single run"):
        sx.simulate(model, SIR, 0.05, times=[1], seed=1, workers=2)
    times = np.arange(1.0, 4)
    with quietly():
        prevalence = sx.simulate(matrix, SIR, times=times).overall_prevalence.to_numpy()
    data = pd.DataFrame({"time": times, "positive": np.round(10_000 * prevalence), "tested": 10_000})
    said = []
    with listening(said.append):
        sx.calibrate(matrix, lambda beta: sx.Disease.sir(beta, 1.0), data, {"beta": (0.2, 5)}, workers=2)
    assert sum("workers has no effect" in message for message in said) == 1


def test_a_bad_number_of_workers_is_refused_even_on_equations(matrix):
    with refusing("The number of workers is 0"):
        sx.simulate(matrix, SIR, workers=0)
