"""A smooth, symmetric surface of contact rates per pair, by penalised Poisson likelihood.

The counts y_ij that respondents of age i report with age j have mean n_i N_j exp(f_ij), and f_ij = f_ji, so the
result is balanced. Only the triangle i ≤ j is smoothed, which lets the ridge on the diagonal stay sharp.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError

_STEPS = 100
_SLOPE = 1e-3
"""A slight penalty on first differences, which keeps the surface finite where the data are empty."""


_FIRST_DIFFERENCE = (1, -1)
_SECOND_DIFFERENCE = (1, -2, 1)


class AgeCounts(NamedTuple):
    """The respondent's age by the partner's."""

    contacts: Floats
    """Weighted, on the sample's scale."""
    pairs: Floats
    """The exposure: the respondents of one age, times the population's share at the other."""


class Smoothness(NamedTuple):
    """The penalties on second differences along the diagonal, and across it."""

    along: float
    across: float


class ContactSurface:
    """The triangle of f for so many ages, with its penalties. Its values are kept as one vector, row after row."""

    def __init__(self, ages: int) -> None:
        self._ages = ages
        self._upper = np.triu_indices(ages)
        # Each cell's place in the vector, or -1. The two spare rows and columns let a difference run off the edge.
        self._index = np.full((ages + 2, ages + 2), -1)
        self._index[self._upper] = np.arange(ages * (ages + 1) // 2)
        self._along = self._roughness(_SECOND_DIFFERENCE, down=1, right=1)
        self._across = self._roughness(_SECOND_DIFFERENCE, down=1) + self._roughness(_SECOND_DIFFERENCE, right=1)
        self._slope = self._roughness(_FIRST_DIFFERENCE, down=1) + self._roughness(_FIRST_DIFFERENCE, right=1)

    def _roughness(self, stencil: tuple[int, ...], *, down: int = 0, right: int = 0) -> sparse.csr_array:
        """DᵀD, for the differences D in this direction that stay inside the triangle."""
        i, j = self._upper
        points = np.column_stack([self._index[i + k * down, j + k * right] for k in range(len(stencil))])
        points = points[(points >= 0).all(axis=1)]
        rows = np.repeat(np.arange(len(points)), len(stencil))
        differences = sparse.csr_array(
            (np.tile(stencil, len(points)), (rows, points.ravel())), shape=(len(points), len(i)), dtype=float
        )
        return sparse.csr_array(differences.T @ differences)

    def _fold(self, table: Floats) -> Floats:
        """The triangle, with each cell's mirror image added to it."""
        return (table + np.tril(table, -1).T)[self._upper]

    def unfold(self, logs: Floats) -> Floats:
        """The rate per pair for every two ages."""
        index = np.maximum(self._index, self._index.T)[: self._ages, : self._ages]
        return np.exp(logs[index])

    def fit(self, counts: AgeCounts, smoothness: Smoothness, start: Floats | None = None) -> Floats:
        """The logarithms in the triangle, by Newton's method with step halving."""
        y = self._fold(counts.contacts)
        exposure = self._fold(counts.pairs)
        penalty = smoothness.along * self._along + smoothness.across * self._across + _SLOPE * self._slope
        diagonals = _lower_diagonals(penalty)

        def loss(logs: Floats) -> float:
            return float(exposure @ np.exp(np.minimum(logs, 200)) - y @ logs + logs @ (penalty @ logs) / 2)

        logs = np.full(len(y), np.log(y.sum() / exposure.sum())) if start is None else start
        for _ in range(_STEPS):
            means = exposure * np.exp(logs)
            gradient = y - means - penalty @ logs
            hessian = diagonals.copy()
            hessian[0] += means
            step = linalg.solveh_banded(hessian, gradient, overwrite_ab=True, lower=True, check_finite=False)
            if gradient @ step < 1e-7 * y.sum():
                return logs + step
            present = loss(logs)
            while loss(logs + step) > present:
                step /= 2
            logs = logs + step
        raise SelmixError("The smooth did not converge. Set smoothness higher, or narrow the ages.")


def _lower_diagonals(matrix: sparse.csr_array) -> Floats:
    """A symmetric banded matrix as `solveh_banded` takes it: row k is the k-th diagonal below the main one."""
    lower = sparse.tril(matrix, format="coo")
    offsets = lower.row - lower.col
    diagonals = np.zeros((offsets.max() + 1, matrix.shape[0]))
    diagonals[offsets, lower.col] = lower.data
    return diagonals
