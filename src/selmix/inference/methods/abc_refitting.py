"""A calibration among people, carried over to a model whose other inputs have changed, in a few runs."""

import numpy as np

from selmix.core.errors import notice
from selmix.inference.method import Map
from selmix.inference.methods.abc_distance import anscombe
from selmix.inference.methods.abc_runs import simulate_at
from selmix.inference.methods.abc_surface import ResponseSurface
from selmix.inference.methods.abc_synthetic import WIDENING
from selmix.inference.problem import CalibrationProblem
from selmix.inference.result import Calibration

REFIT_RUNS = 2.0

_SURFACE_RUNS = 12
"""For each parameter, and as many again."""
_SLOPE_ERROR = 0.3
"""The share of a step by which it is expected to miss, since the slopes are another model's at another point."""
_MOST_TRIES = 4
"""A search makes at most so many times the runs that it would need if it started at the answer."""
_FAR = 4.0


def surface_about(problem: CalibrationProblem, found: Calibration, seed: int, map: Map) -> ResponseSurface:
    """From further runs, over the range of the calibration's error."""
    estimate = problem.space.point(found.values)
    count = _SURFACE_RUNS * (len(problem.space) + 1)
    draws = np.array([problem.space.point(values) for values in found.draws(count, seed)])
    points = np.clip(estimate + WIDENING * (draws - estimate), 0, 1)
    means = simulate_at(problem, points, np.random.default_rng(seed), map).means
    return ResponseSurface.through(problem, points, means)


def refitted_among_people(
    other: CalibrationProblem, surface: ResponseSurface, values: dict[str, float], seed: int, runs: float = REFIT_RUNS
) -> dict[str, float]:
    """The values with which `other` expects the observations that the surface's model expects with these.

    Each run suggests the answer by one step along the surface's slopes. The next is at the mean of those suggestions,
    in which a long step counts for little. The search ends once they are worth `runs` runs made at the answer.
    """
    rng = np.random.default_rng(seed)
    point = other.space.point(values)
    wanted = surface.at(point)
    suggestions = []
    weights: list[float] = []
    while sum(weights) < runs and len(weights) < _MOST_TRIES * runs:
        means = simulate_at(other, point[None], rng, map).means[0]
        step = surface.step(wanted - anscombe(other.observations, means))
        length = surface.distance(surface.slopes @ step) / np.sqrt(len(point))
        suggestions.append(point + step)
        weights.append(1 / (1 + (_SLOPE_ERROR * length) ** 2))
        # Later suggestions are from nearer the answer, so they count for more. That also speeds a long approach.
        recency = np.arange(1, len(weights) + 1)
        point = np.clip(np.average(suggestions, axis=0, weights=recency * weights), 0, 1)
    if length > _FAR:
        notice(
            "Calibrating again found no values that meet the observations, so the nearest are used. If a parameter is "
            "then at a bound, widen it."
        )
    return other.space.named(point)
