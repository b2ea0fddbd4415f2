"""A search for whole numbers that stops early is not taken for a proof that there are none."""

import pytest
from scipy import optimize

import selmix as sx
from tests.networks.support import one_group, shares
from tests.support import refusing


@pytest.fixture
def stopping(monkeypatch):
    """Makes the solver stop without an answer, so many times."""

    def stop(times):
        answers = [optimize.OptimizeResult(x=None, status=4, message="Solution limit reached")] * times
        solve = optimize.milp
        monkeypatch.setattr(
            optimize, "milp", lambda *given, **named: answers.pop() if answers else solve(*given, **named)
        )

    return stop


def fixed_draw():
    return sx.network_model(one_group(2000, 1.0), shares(a={1: 0.5})).draw(1, fixed=True)


def test_a_search_that_stops_early_is_tried_again(stopping):
    stopping(1)
    assert len(fixed_draw().edges) == 1000


def test_a_search_that_never_finishes_says_so(stopping):
    stopping(2)
    with refusing("stopped before it found any", "Solution limit reached"):
        fixed_draw()
