"""Ties that neither end reported, supplied from the groups that did report."""

from collections.abc import Collection

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.cells import Cells
from selmix.core.errors import listed, notice
from selmix.core.labels import folded
from selmix.core.matrix import MixingMatrix, unwrap, wrap


def impute_unreported(m: MixingMatrix, groups: Collection[str], *, symmetric: bool) -> MixingMatrix:
    """Fill these groups' missing cells with the partners per person of the rest of their side, pooled.

    A `symmetric` matrix stays so: where both ends of a cell are filled, it gets their mean.
    """
    cells = unwrap(m)
    missing = np.isnan(cells.values)
    if not groups or not missing.any() or cells.sizes is None:
        return m
    labels = np.array(cells.groups[: len(cells.rows)])
    named = np.isin([folded(name) for name in labels], [folded(name) for name in groups])
    guesses = _at_pooled_rates(cells, named, sizes=cells.sizes[: len(labels)])
    if symmetric and cells.sides is None:
        # Each of these ignores a missing end, so a cell with one guess keeps it.
        guesses = (np.fmin(guesses, guesses.T) + np.fmax(guesses, guesses.T)) / 2

    filled = missing & ~np.isnan(guesses)
    if not filled.any():
        return m
    notice(
        f"Some ties of {listed(labels[filled.any(axis=1) & named])} are reported from neither end. For those, its "
        "people are assumed to have as many partners as the reporting groups' people have."
    )
    return wrap(cells.estimate(np.where(filled, guesses, cells.values)))


def _at_pooled_rates(cells: Cells, wanted: Flags, sizes: Floats) -> Floats:
    """The wanted rows' totals, at the rates of the complete rows of their side. All else is NaN."""
    on_second_side = np.zeros(len(sizes), dtype=bool)
    if cells.sides is None and cells.halves:
        _, second = cells.halves
        on_second_side[second.members] = True
    reporting = ~np.isnan(cells.values).any(axis=1) & (sizes > 0)
    totals = np.full(cells.values.shape, np.nan)
    for row in np.flatnonzero(wanted):
        donors = reporting & (on_second_side == on_second_side[row])
        if donors.any():
            totals[row] = sizes[row] * cells.values[donors].sum(axis=0) / sizes[donors].sum()
    return totals
