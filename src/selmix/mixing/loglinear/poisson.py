"""Poisson maximum likelihood for a sparse design of full rank whose maximum is finite."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError

_STEPS = 200


class Maximum(NamedTuple):
    parameters: Floats
    means: Floats
    inverse_information: Floats


def unit_deviances(counts: Floats, means: Floats) -> Floats:
    """Each cell's part of G²: 2 (x log(x / m) − x + m)."""
    return np.maximum(2 * special.kl_div(counts, means), 0)


def weighted(design: sparse.csr_array, weights: Floats) -> sparse.csr_array:
    """Each row times its weight."""
    values = design.data * np.repeat(weights, np.diff(design.indptr))
    return sparse.csr_array((values, design.indices, design.indptr), shape=design.shape)


def information(design: sparse.csr_array, means: Floats) -> Floats:
    """Xᵀ M X."""
    return (design.T @ weighted(design, means)).toarray()


def maximise(design: sparse.csr_array, counts: Floats, offset: Floats) -> Maximum:
    """Newton's method, from a weighted regression on the logarithms."""
    if design.shape[0] == design.shape[1]:
        return _saturated(design, counts, offset)
    transposed = sparse.csr_array(design.T)

    def factor(weights: Floats) -> Floats:
        try:
            return linalg.cholesky((transposed @ weighted(design, weights)).toarray().T, lower=True, overwrite_a=True)
        except (linalg.LinAlgError, ValueError):
            raise _failure() from None

    def solve(weights: Floats, right: Floats) -> Floats:
        return linalg.cho_solve((factor(weights), True), right, check_finite=False)

    def evaluate(parameters: Floats) -> tuple[Floats, float]:
        # Clipping keeps a wild trial step, or a very small mean, from giving an infinite deviance.
        means = np.exp(np.clip(design @ parameters + offset, -600, 600))
        return means, float(unit_deviances(counts, means).sum())

    start = counts + 0.1 * counts[counts > 0].min()
    parameters = solve(start, transposed @ (start * (np.log(start) - offset)))
    means, deviance = evaluate(parameters)
    if deviance > unit_deviances(counts, np.full(len(counts), counts.mean())).sum():
        flat = solve(np.ones(len(counts)), transposed @ (np.log(counts.mean()) - offset))
        if evaluate(flat)[1] < deviance:
            parameters, (means, deviance) = flat, evaluate(flat)
    noise = 1e-13 * counts.sum()
    for _ in range(_STEPS):
        gradient = transposed @ (counts - means)
        lower = factor(means)
        step = linalg.cho_solve((lower, True), gradient, check_finite=False)
        change = np.abs(design @ step).max()
        if not np.isfinite(change):
            break
        if change < 1e-9 or (change < 1e-5 and gradient @ step < 1e-9 * noise):
            parameters = parameters + step
            means, _ = evaluate(parameters)
            half = linalg.lapack.dpotri(lower if change < 1e-9 else factor(means), lower=True, overwrite_c=True)[0]
            return Maximum(parameters, means, half + np.tril(half, -1).T)
        while (trial := evaluate(parameters + step))[1] > deviance + noise:
            step /= 2
        parameters, (means, deviance) = parameters + step, trial
    raise _failure()


def _saturated(design: sparse.csr_array, counts: Floats, offset: Floats) -> Maximum:
    """With a parameter for each cell the means are the counts, and the inverse information is X⁻¹ M⁻¹ X⁻ᵀ."""
    factors = splu(sparse.csc_array(design))
    inverse = factors.solve(factors.solve(np.diag(1 / counts)).T)
    return Maximum(factors.solve(np.log(counts) - offset), counts, inverse)


def _failure() -> SelmixError:
    return SelmixError(
        "The fit did not converge. The table may span too many orders of magnitude, or two terms may be "
        "nearly the same. Merge sparse groups, or use fewer terms."
    )
