"""Intervals that end where a parameter's profile deviance has risen by a cutoff, or else at its bound."""

from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Floats
from selmix.inference.least_squares import moved
from selmix.inference.likelihood import Likelihood, LikelihoodTasks, Optimum, not_converged

_DOWN = -1
_UP = 1
_MOST_STEPS = 60
_LONGEST_FIRST_STEP = 0.1
_NO_DISTANCE = 1e-9


class ProfileIntervals(NamedTuple):
    lower: Floats
    upper: Floats
    best_seen: Optimum


class _Direction(NamedTuple):
    parameter: int
    sign: int


class _ProfileEnd(NamedTuple):
    value: float
    best_seen: Optimum


class _ProfiledParameter(NamedTuple):
    distance: float
    """From the estimate."""
    root_rise: float
    """The square root of the rise in deviance."""


def profile_intervals(tasks: LikelihoodTasks, best: Optimum, covariance: Floats, cutoff: float) -> ProfileIntervals:
    directions = [_Direction(k, sign) for sign in (_DOWN, _UP) for k in range(len(best.point))]
    ends = tasks.each(partial(_profile_end, best=best, covariance=covariance, cutoff=cutoff), directions)
    lower, upper = np.reshape([end.value for end in ends], (2, -1))
    best_seen = min((end.best_seen for end in ends), key=attrgetter("deviance"))
    return ProfileIntervals(lower, upper, best_seen)


def _profile_end(
    likelihood: Likelihood, direction: _Direction, *, best: Optimum, covariance: Floats, cutoff: float
) -> _ProfileEnd:
    """The root of the rise is nearly linear in the distance, so its goal is found by secants, within a bracket."""
    k, sign = direction
    bound = 1.0 if sign == _UP else 0.0
    room = sign * (bound - best.point[k])
    if room < _NO_DISTANCE:
        return _ProfileEnd(bound, best)

    goal = np.sqrt(cutoff)
    best_seen = best
    inside = _ProfiledParameter(0.0, 0.0)
    outside: _ProfiledParameter | None = None
    # Each search starts from the last point inside, carried on the way that the profile has been heading.
    last_inside = best.point
    heading = sign * covariance[k] / covariance[k, k]
    distance = min(room, 2 * np.sqrt(covariance[k, k]), _LONGEST_FIRST_STEP)
    for step in range(_MOST_STEPS):
        value = best.point[k] + sign * distance
        guess = moved(last_inside + (distance - inside.distance) * heading, k, value)
        optimum = likelihood.minimise(np.clip(guess, 0, 1), held=k, tolerance=1e-2)
        best_seen = min(best_seen, optimum, key=attrgetter("deviance"))
        root_rise = np.sqrt(max(optimum.deviance - best.deviance, 0))

        at_goal = abs(root_rise - goal) < 0.01
        at_bound = root_rise < goal and distance == room
        bracket_closed = outside is not None and outside.distance - inside.distance < _NO_DISTANCE
        if at_goal or at_bound or bracket_closed:
            return _ProfileEnd(value, best_seen)

        if root_rise < goal:
            inside = _ProfiledParameter(distance, root_rise)
            last_inside = optimum.point
            heading = (optimum.point - best.point) / distance
        else:
            outside = _ProfiledParameter(distance, root_rise)
        if outside is None:
            distance = min(room, distance * goal / max(root_rise, goal / 2))
        else:
            distance = _between(inside, outside, goal, step)
    raise not_converged(likelihood.problem, best)


def _between(inside: _ProfiledParameter, outside: _ProfiledParameter, goal: float, step: int) -> float:
    """The next distance. Every fourth step halves the bracket, since secants can creep up from one side."""
    share = 0.5 if step % 4 == 3 else (goal - inside.root_rise) / (outside.root_rise - inside.root_rise)
    return inside.distance + share * (outside.distance - inside.distance)
