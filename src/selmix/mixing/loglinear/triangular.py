"""The part of a design of factors that substitution alone can solve.

A cell in which one parameter is still unknown fixes that parameter. With the first row and column held at zero, the
corner of a saturated table fixes the intercept, its edges then fix the margins, and each other cell its own odds ratio.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from selmix.core.arrays import Ints


class Pivots(NamedTuple):
    """One round of substitution: cells, and the parameter that each fixes."""

    rows: Ints
    columns: Ints


def substitution_rounds(design: sparse.csr_array) -> list[Pivots]:
    """There are none unless every entry is 0, 1 or −1, so that no rounding decides what is fixed."""
    pattern = sparse.csr_array((np.abs(design.data), design.indices, design.indptr), shape=design.shape)
    if not ((pattern.data == 1) | (pattern.data == 0)).all():
        return []
    rounds = []
    unknown = np.ones(design.shape[1])
    while len(rows := np.flatnonzero(pattern @ unknown == 1)):
        # With one unknown in a row, the sum of its unknowns' positions is that one's.
        positions = pattern @ (unknown * np.arange(len(unknown)))
        columns, first = np.unique(positions[rows].astype(np.intp), return_index=True)
        rounds.append(Pivots(rows[first], columns))
        unknown[columns] = 0
    return rounds


def unfixed_columns(design: sparse.csr_array) -> Ints:
    """The parameters that substitution leaves unknown. Only these can be aliased, and only with each other."""
    unknown = np.ones(design.shape[1], dtype=bool)
    for pivots in substitution_rounds(design):
        unknown[pivots.columns] = False
    return np.flatnonzero(unknown)


def sparse_inverse(design: sparse.csr_array) -> sparse.csr_array | None:
    """Of a square design, if substitution fixes every parameter."""
    rounds = substitution_rounds(design)
    size = design.shape[0]
    if sum(len(pivots.columns) for pivots in rounds) < size:
        return None
    identity = sparse.eye_array(size, format="csr")
    inverse = sparse.csr_array((size, size))
    for pivots in rounds:
        signs = design[pivots.rows, pivots.columns]
        division = sparse.csr_array((signs, (pivots.columns, pivots.rows)), shape=design.shape)
        inverse = inverse + division @ (identity - design @ inverse)
    return inverse
