"""Neither a busy machine nor more workers change an answer."""

import itertools
import time

import pandas as pd

import selmix as sx
from selmix.networks.ergm import effort
from tests.networks.support import one_group, shares
from tests.support import refusing


def small_fit(**options):
    return sx.network_model(one_group(100, 1.0), shares(a={1: 0.5}), seed=1, **options).coefficients


def test_a_fit_is_the_same_however_much_time_passes(rough_fits, monkeypatch):
    expected = small_fit()
    with monkeypatch.context() as slow:
        for clock in ("monotonic", "perf_counter", "process_time", "thread_time"):
            slow.setattr(time, clock, itertools.count(step=1000).__next__)
        found = small_fit()
    pd.testing.assert_frame_equal(found, expected)


def test_a_fit_stops_after_a_count_of_work_unless_it_has_a_budget(rough_fits, monkeypatch):
    expected = small_fit()
    monkeypatch.setattr(effort, "MOST_WORK", 100_000)
    with refusing("within 100,000 steps", "budget"):
        small_fit()
    pd.testing.assert_frame_equal(small_fit(budget=100), expected)


def test_draws_are_the_same_with_two_workers_and_begin_alike_if_there_are_more():
    model = sx.network_model(one_group(2000, 1.0), {"2+": 0.2}, max_degree=2)
    alone = model.simulate(60, seed=1)
    pd.testing.assert_frame_equal(model.simulate(60, seed=1, workers=2), alone)
    pd.testing.assert_frame_equal(model.simulate(30, seed=1), alone[:30])
    assert not alone.duplicated().any()
    with refusing("workers"):
        model.simulate(60, workers=0)
