"""A draw from a calibration, carried over to a model whose other inputs have changed."""

from dataclasses import replace

import numpy as np

from selmix.inference.least_squares import least_squares
from selmix.inference.likelihood import Likelihood
from selmix.inference.observer import Observer
from selmix.inference.problem import CalibrationProblem, Run


def refitted(problem: CalibrationProblem, other: Run, values: dict[str, float]) -> dict[str, float]:
    """The values with which `other` gives the observations that `problem`'s own run gives with these."""
    start = problem.space.point(values)
    means = problem.observation_model(start, problem.truth(start)).mean
    expected = replace(problem.observations, count=means)
    likelihood = Likelihood(replace(problem, run=other, observer=Observer(expected)))
    found = least_squares(likelihood.residuals, start, likelihood.mean_parameters, tolerance=1e-2)
    return problem.space.named(np.clip(found, 0, 1))
