"""Maxima at infinity: the empty cells that a model fits as exactly zero, and the coefficients that run away."""

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import splu

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.errors import SelmixError
from selmix.mixing.loglinear.rank import find_rank, product


def forced_zeros(design: sparse.csr_array, empty: Flags) -> Flags:
    """The empty cells that the parameters can lower for ever, while no other cell rises or any full one moves."""
    forced = np.zeros(len(empty), dtype=bool)
    if not empty.any():
        return forced
    moves = _unit(product(design[empty], find_rank(design[~empty]).null))
    movable = moves.any(axis=1)
    if not movable.any():
        return forced
    count, free = movable.sum(), moves.shape[1]
    # Maximise the sum of falls t, each at most one, subject to moves · d + t ≤ 0.
    solution = optimize.linprog(
        np.r_[np.zeros(free), -np.ones(count)],
        A_ub=sparse.hstack([sparse.csr_array(moves[movable]), sparse.eye_array(count)]),
        b_ub=np.zeros(count),
        bounds=[(None, None)] * free + [(0, 1)] * count,
    )
    if not solution.success:
        raise SelmixError(
            "The empty cells of this table could not be analysed. Merge sparse groups, or use fewer terms."
        )
    forced[np.flatnonzero(empty)[movable]] = solution.x[free:] > 0.5
    return forced


def limits(coefficients: Floats, cells: Floats) -> Floats:
    """Where each coefficient goes as the forced cells fall to zero: -inf, inf, or NaN if that depends on the path.

    Both arguments give, row by row, the movement along each direction in which the likelihood is flat.
    By Farkas's lemma a coefficient must fall if it is a non-negative sum of falling cells.
    """
    scale = np.abs(cells).max(axis=0, initial=0.0)
    scale[scale == 0] = 1
    falling, moving = _distinct(_unit(cells / scale).round(12)).T, _unit(coefficients / scale)
    weights, spanned, rank = _combination(falling, moving.T)
    found = np.full(len(moving), np.nan)
    found[spanned & (weights > -1e-9).all(axis=0)] = -np.inf
    found[spanned & (weights < 1e-9).all(axis=0)] = np.inf
    if rank < falling.shape[1]:
        for k in np.flatnonzero(spanned & np.isnan(found)):
            for sign in (1, -1):
                if optimize.nnls(falling, sign * moving[k], maxiter=30 * falling.shape[1])[1] < 1e-7:
                    found[k] = -sign * np.inf
    return found


def _combination(columns: Floats, targets: Floats) -> tuple[Floats, Flags, int]:
    """Weights that make each target from the columns; whether there are any that do; and the columns' rank."""
    thin = sparse.csc_array(columns)
    if thin.shape[0] == thin.shape[1] and len(find_rank(thin.tocsr()).kept) == thin.shape[1]:
        return splu(thin).solve(targets), np.ones(targets.shape[1], dtype=bool), thin.shape[1]
    weights, _, rank, _ = linalg.lstsq(columns, targets, cond=1e-9)
    return weights, np.abs(thin @ weights - targets).max(axis=0) < 1e-7, rank


def _distinct(rows: Floats) -> Floats:
    return rows[list({(row + 0.0).tobytes(): k for k, row in enumerate(rows)}.values())]


def _unit(rows: Floats) -> Floats:
    return ratio(rows, np.abs(rows).max(axis=1, keepdims=True, initial=0.0))
