"""Maxima at infinity: the empty cells that a model fits as exactly zero, and the coefficients that run away."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import splu

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.errors import SelmixError
from selmix.mixing.loglinear.rank import find_rank, movement


def forced_zeros(design: sparse.csr_array, empty: Flags) -> Flags:
    """The empty cells that the parameters can lower for ever, while no other cell rises or any full one moves."""
    forced = np.zeros(len(empty), dtype=bool)
    if not empty.any():
        return forced
    moves = _unit_rows(movement(design[empty], find_rank(design[~empty]).null))
    movable = moves.any(axis=1)
    if movable.any():
        forced[np.flatnonzero(empty)[movable]] = _can_fall(moves[movable])
    return forced


def _can_fall(moves: Floats) -> Flags:
    """A linear programme: maximise the sum of falls t, each at most one, subject to moves · d + t ≤ 0."""
    cells, directions = moves.shape
    solution = optimize.linprog(
        np.r_[np.zeros(directions), -np.ones(cells)],
        A_ub=sparse.hstack([sparse.csr_array(moves), sparse.eye_array(cells)]),
        b_ub=np.zeros(cells),
        bounds=[(None, None)] * directions + [(0, 1)] * cells,
    )
    if not solution.success:
        raise SelmixError(
            "The empty cells of this table could not be analysed. Merge sparse groups, or use fewer terms."
        )
    falls = solution.x[directions:]
    return falls > 0.5


def limits(coefficients: Floats, cells: Floats) -> Floats:
    """Where each coefficient goes as the forced cells fall to zero: -inf, inf, or NaN if that depends on the path.

    Both arguments give, row by row, the movement along each direction in which the likelihood is flat.
    By Farkas's lemma a coefficient must fall if it is a non-negative sum of falling cells.
    """
    scale = np.abs(cells).max(axis=0, initial=0.0)
    scale[scale == 0] = 1
    falling = _distinct_rows(_unit_rows(cells / scale).round(12)).T
    moving = _unit_rows(coefficients / scale)
    weights, spanned, rank = _combination(falling, moving.T)
    found = np.full(len(moving), np.nan)
    found[spanned & (weights > -1e-9).all(axis=0)] = -np.inf
    found[spanned & (weights < 1e-9).all(axis=0)] = np.inf
    if rank < falling.shape[1]:
        # The weights are not unique, so others may all have one sign although these do not.
        for k in np.flatnonzero(spanned & np.isnan(found)):
            if _is_non_negative_sum(falling, moving[k]):
                found[k] = -np.inf
            if _is_non_negative_sum(falling, -moving[k]):
                found[k] = np.inf
    return found


def _is_non_negative_sum(columns: Floats, target: Floats) -> bool:
    _, residual = optimize.nnls(columns, target, maxiter=30 * columns.shape[1])
    return residual < 1e-7


class _LinearCombination(NamedTuple):
    weights: Floats
    """Columns by targets: what makes each target from the columns."""
    spanned: Flags
    """For each target, whether there are any weights that do."""
    rank: int
    """Of the columns."""


def _combination(columns: Floats, targets: Floats) -> _LinearCombination:
    matrix = sparse.csc_array(columns)
    height, width = matrix.shape
    if height == width and len(find_rank(matrix.tocsr()).kept) == width:
        return _LinearCombination(splu(matrix).solve(targets), np.ones(targets.shape[1], dtype=bool), width)
    weights, _, rank, _ = linalg.lstsq(columns, targets, cond=1e-9)
    spanned = np.abs(matrix @ weights - targets).max(axis=0) < 1e-7
    return _LinearCombination(weights, spanned, rank)


def _distinct_rows(rows: Floats) -> Floats:
    # Adding zero turns -0.0 into 0.0, whose bytes differ.
    position = {(row + 0.0).tobytes(): k for k, row in enumerate(rows)}
    return rows[list(position.values())]


def _unit_rows(rows: Floats) -> Floats:
    """Each row over its largest magnitude."""
    return ratio(rows, np.abs(rows).max(axis=1, keepdims=True, initial=0.0))
