"""Poisson maximum likelihood for a sparse design of full rank whose maximum is finite."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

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


def maximise(design: sparse.csr_array, counts: Floats, offset: Floats) -> Maximum:
    """Newton's method, from a weighted regression on the logarithms."""
    transposed = sparse.csr_array(design.T)

    def solve(weights: Floats, right: Floats) -> Floats:
        information = (transposed @ (sparse.diags_array(weights) @ design)).toarray()
        try:
            return linalg.cho_solve(linalg.cho_factor(information, overwrite_a=True), right)
        except (linalg.LinAlgError, ValueError):
            raise _failure() from None

    def evaluate(parameters: Floats) -> tuple[Floats, float]:
        # Clipping keeps a wild trial step, or a very small mean, from giving an infinite deviance.
        means = np.exp(np.clip(design @ parameters + offset, -600, 600))
        return means, float(unit_deviances(counts, means).sum())

    start = counts + 0.1 * counts[counts > 0].min()
    parameters = solve(start, transposed @ (start * (np.log(start) - offset)))
    means, deviance = evaluate(parameters)
    flat = solve(np.ones(len(counts)), transposed @ (np.log(counts.mean()) - offset))
    if evaluate(flat)[1] < deviance:
        parameters, (means, deviance) = flat, evaluate(flat)
    noise = 1e-13 * counts.sum()
    for _ in range(_STEPS):
        gradient = transposed @ (counts - means)
        step = solve(means, gradient)
        change = np.abs(design @ step).max()
        if change < 1e-9 or (change < 1e-5 and gradient @ step < 1e-9 * noise):
            parameters = parameters + step
            means, _ = evaluate(parameters)
            return Maximum(parameters, means, solve(means, np.eye(len(parameters))))
        while (trial := evaluate(parameters + step))[1] > deviance + noise:
            step /= 2
        parameters, (means, deviance) = parameters + step, trial
    raise _failure()


def _failure() -> SelmixError:
    return SelmixError(
        "The fit did not converge. The table may span too many orders of magnitude, or two terms may be "
        "nearly the same. Merge sparse groups, or use fewer terms."
    )
