"""Poisson maximum likelihood for a predictor that holds products of unknowns. It can have several peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from selmix.core.arrays import Floats
from selmix.mixing.loglinear.poisson import (
    LOG_LIMIT,
    deviance_noise,
    information,
    total_deviance,
    weighted,
)

_STEPS = 300
_FIRST_DAMPING = 1e-2
_LEAST_DAMPING = 1e-10
_MOST_DAMPING = 1e12


class LocalOptimum(NamedTuple):
    parameters: Floats
    deviance: float
    converged: bool


@dataclass(frozen=True, eq=False)
class ProductPredictor:
    """log m = offset + Σ_terms Π_factors (design · parameters). Every design has a column for each parameter."""

    terms: Sequence[Sequence[sparse.csr_array]]
    offset: Floats

    def logs(self, parameters: Floats) -> Floats:
        products = (_factor_values(term, parameters).prod(axis=0) for term in self.terms)
        return self.offset + sum(products)

    def jacobian(self, parameters: Floats) -> sparse.csr_array:
        """Of log m, by the product rule."""
        slopes = []
        for term in self.terms:
            values = _factor_values(term, parameters)
            for k, design in enumerate(term):
                others = np.delete(values, k, axis=0).prod(axis=0)
                slopes.append(weighted(design, others))
        first, *rest = slopes
        return sum(rest, start=first)

    def curvature(self, parameters: Floats, residuals: Floats) -> Floats:
        """The second derivatives of log m, summed with the residuals as weights."""
        total = np.zeros((len(parameters), len(parameters)))
        for term in self.terms:
            if len(term) == 1:
                continue
            values = _factor_values(term, parameters)
            for j, k in permutations(range(len(term)), 2):
                others = np.delete(values, [j, k], axis=0).prod(axis=0)
                total += (term[j].T @ weighted(term[k], residuals * others)).toarray()
        return total


def _factor_values(term: Sequence[sparse.csr_array], parameters: Floats) -> Floats:
    """Factors by cells."""
    return np.array([design @ parameters for design in term])


class _ProductIterate(NamedTuple):
    parameters: Floats
    logs: Floats
    deviance: float


def minimise_deviance(predictor: ProductPredictor, counts: Floats, start: Floats) -> LocalOptimum:
    """Newton's method with Marquardt's damping, which also holds still the scales that the products leave open."""

    def evaluate(parameters: Floats) -> _ProductIterate:
        logs = np.clip(predictor.logs(parameters), -LOG_LIMIT, LOG_LIMIT)
        return _ProductIterate(parameters, logs, total_deviance(counts, np.exp(logs)))

    current = evaluate(start)
    damping = _FIRST_DAMPING
    noise = deviance_noise(counts)
    for _ in range(_STEPS):
        means = np.exp(current.logs)
        jacobian = predictor.jacobian(current.parameters)
        gradient = jacobian.T @ (counts - means)
        expected = information(jacobian, means)
        hessian = expected - predictor.curvature(current.parameters, counts - means)
        scales = np.diag(expected.diagonal() + 1e-9 * expected.max())
        while True:
            step = _newton_step(hessian + damping * scales, gradient)
            if step is not None:
                trial = evaluate(current.parameters + step)
                if trial.deviance <= current.deviance + noise:
                    break
            damping *= 4
            if damping > _MOST_DAMPING:
                return LocalOptimum(current.parameters, current.deviance, converged=False)
        change = np.abs(trial.logs - current.logs).max()
        current = trial
        if change < 1e-9 and damping < 1e-7:
            return LocalOptimum(current.parameters, current.deviance, converged=True)
        damping = max(damping / 5, _LEAST_DAMPING)
    return LocalOptimum(current.parameters, current.deviance, converged=False)


def _newton_step(hessian: Floats, gradient: Floats) -> Floats | None:
    try:
        return linalg.cho_solve(linalg.cho_factor(hessian, overwrite_a=True), gradient)
    except (linalg.LinAlgError, ValueError):
        return None
