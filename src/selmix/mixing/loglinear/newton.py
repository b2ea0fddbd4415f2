"""Poisson maximum likelihood for a predictor that holds products of unknowns. It can have several peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from selmix.core.arrays import Floats
from selmix.mixing.loglinear.poisson import information, unit_deviances, weighted

_STEPS = 300
_LEAST_DAMPING = 1e-10


class Peak(NamedTuple):
    parameters: Floats
    deviance: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Predictor:
    """log m = offset + Σ_terms Π_factors (design · parameters). Every design has a column for each parameter."""

    terms: Sequence[Sequence[sparse.csr_array]]
    offset: Floats

    def logs(self, parameters: Floats) -> Floats:
        return self.offset + sum(np.prod([design @ parameters for design in term], axis=0) for term in self.terms)

    def derivatives(self, parameters: Floats, residuals: Floats) -> tuple[sparse.csr_array, Floats]:
        """The Jacobian of log m, and its second derivatives summed with the residuals as weights."""
        slopes, bends = [], np.zeros((len(parameters), len(parameters)))
        for term in self.terms:
            values = np.array([design @ parameters for design in term])
            slopes += [weighted(design, np.delete(values, k, 0).prod(axis=0)) for k, design in enumerate(term)]
            for a, b in permutations(range(len(term)), 2):
                others = np.delete(values, [a, b], 0).prod(axis=0)
                bends += (term[a].T @ weighted(term[b], residuals * others)).toarray()
        return sum(slopes[1:], slopes[0]), bends


def climb(predictor: Predictor, counts: Floats, parameters: Floats) -> Peak:
    """Newton's method with Marquardt's damping, which also holds still the scales that the products leave open."""

    def evaluate(parameters: Floats) -> tuple[Floats, float]:
        logs = np.clip(predictor.logs(parameters), -600, 600)
        return logs, float(unit_deviances(counts, np.exp(logs)).sum())

    (logs, deviance), damping, noise = evaluate(parameters), 1e-2, 1e-13 * counts.sum()
    for _ in range(_STEPS):
        means = np.exp(logs)
        jacobian, bends = predictor.derivatives(parameters, counts - means)
        expected, gradient = information(jacobian, means), jacobian.T @ (counts - means)
        scales = np.diag(expected.diagonal() + 1e-9 * expected.max())
        while True:
            step = _newton_step(expected - bends + damping * scales, gradient)
            if step is not None and (trial := evaluate(parameters + step))[1] <= deviance + noise:
                break
            if (damping := damping * 4) > 1e12:
                return Peak(parameters, deviance, False)
        change = np.abs(trial[0] - logs).max()
        parameters, (logs, deviance) = parameters + step, trial
        if change < 1e-9 and damping < 1e-7:
            return Peak(parameters, deviance, True)
        damping = max(damping / 5, _LEAST_DAMPING)
    return Peak(parameters, deviance, False)


def _newton_step(hessian: Floats, gradient: Floats) -> Floats | None:
    try:
        return linalg.cho_solve(linalg.cho_factor(hessian, overwrite_a=True), gradient)
    except (linalg.LinAlgError, ValueError):
        return None
