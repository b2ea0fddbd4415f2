"""A draw from a calibration, carried over to a model whose other inputs have changed."""

from dataclasses import replace

import numpy as np

from selmix.inference.observing import Observer
from selmix.inference.problem import Problem, Run
from selmix.inference.surface import Surface, least_squares


def refitted(problem: Problem, other: Run, values: dict[str, float]) -> dict[str, float]:
    """The values with which `other` gives the observations that `problem`'s own run gives with these."""
    space, observer = problem.space, problem.observer
    point = space.point(values)
    expected = replace(observer.data, count=problem.law(point, problem.truth(point)).mean)
    surface = Surface(replace(problem, run=other, observer=Observer(expected)))
    return space.named(np.clip(least_squares(surface.residuals, point, surface.means, 1e-2), 0, 1))
