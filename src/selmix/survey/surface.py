"""A smooth, symmetric surface of contact rates per pair, by penalised Poisson likelihood.

The counts y_ij that respondents of age i report with age j have mean n_i N_j exp(f_ij), and f_ij = f_ji, so the
result is balanced. Only the triangle i ≤ j is smoothed, which lets the ridge on the diagonal stay sharp.
"""

import numpy as np
from scipy import linalg, sparse

from selmix.core.arrays import Floats
from selmix.core.errors import SelmixError

_STEPS = 100
_SLOPE = 1e-3
"""A slight penalty on first differences, which keeps the surface finite where the data are empty."""


class Surface:
    def __init__(self, ages: int) -> None:
        self._upper = np.triu_indices(ages)
        self._index = np.full((ages + 2, ages + 2), -1)
        self._index[self._upper] = np.arange(len(self._upper[0]))
        self._along = self._roughness((1, 1), (1, -2, 1))
        self._across = self._roughness((1, 0), (1, -2, 1)) + self._roughness((0, 1), (1, -2, 1))
        self._slope = self._roughness((1, 0), (1, -1)) + self._roughness((0, 1), (1, -1))

    def _roughness(self, step: tuple[int, int], stencil: tuple[int, ...]) -> sparse.csr_array:
        """DᵀD, for the differences D in this direction that stay inside the triangle."""
        i, j = self._upper
        points = np.column_stack([self._index[i + k * step[0], j + k * step[1]] for k in range(len(stencil))])
        points = points[(points >= 0).all(axis=1)]
        rows = np.repeat(np.arange(len(points)), len(stencil))
        differences = sparse.csr_array(
            (np.tile(stencil, len(points)), (rows, points.ravel())), shape=(len(points), len(i)), dtype=float
        )
        return sparse.csr_array(differences.T @ differences)

    def _fold(self, table: Floats) -> Floats:
        return (table + np.tril(table, -1).T)[self._upper]

    def unfold(self, logs: Floats) -> Floats:
        """The rate per pair for every two ages."""
        index = np.maximum(self._index, self._index.T)[:-2, :-2]
        return np.exp(logs[index])

    def fit(
        self, counts: Floats, pairs: Floats, smoothness: tuple[float, float], start: Floats | None = None
    ) -> Floats:
        """The logarithms in the triangle, by Newton's method. Smoothness is along the diagonal, then across it."""
        y, exposure = self._fold(counts), self._fold(pairs)
        penalty = smoothness[0] * self._along + smoothness[1] * self._across + _SLOPE * self._slope
        lower = sparse.tril(penalty, format="coo")
        bands = np.zeros(((lower.row - lower.col).max() + 1, len(y)))
        bands[lower.row - lower.col, lower.col] = lower.data

        def loss(logs: Floats) -> float:
            return float(exposure @ np.exp(np.minimum(logs, 200)) - y @ logs + logs @ (penalty @ logs) / 2)

        logs = np.full(len(y), np.log(y.sum() / exposure.sum())) if start is None else start
        for _ in range(_STEPS):
            means = exposure * np.exp(logs)
            gradient = y - means - penalty @ logs
            hessian = bands.copy()
            hessian[0] += means
            step = linalg.solveh_banded(hessian, gradient, overwrite_ab=True, lower=True, check_finite=False)
            if gradient @ step < 1e-7 * y.sum():
                return logs + step
            present = loss(logs)
            while loss(logs + step) > present:
                step /= 2
            logs = logs + step
        raise SelmixError("The smooth did not converge. Set smoothness higher, or narrow the ages.")
