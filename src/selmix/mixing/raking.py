"""New margins with the same odds ratios: x′_ij = a_i x_ij b_j."""

import numpy as np
from scipy import linalg

from selmix.core.arrays import Floats, ratio
from selmix.core.errors import SelmixError, listed
from selmix.core.labels import ByGroup, Labels, aligned, labelled_amounts
from selmix.core.matrix import MixingMatrix, unwrap, wrap

_TOLERANCE = 1e-12
_SWEEPS = 60
_NEWTON_STEPS = 100


def rake(m: MixingMatrix, rows: ByGroup, columns: ByGroup) -> MixingMatrix:
    """The matrix with these row and column totals, and the odds ratios of `m`."""
    cells = unwrap(m)
    cells.require_complete("Raking")
    row_totals = _margin(rows, cells.rows, cells.groups[: len(cells.rows)], "the row totals")
    column_totals = _margin(columns, cells.columns, cells.groups[-len(cells.columns) :], "the column totals")
    if not np.isclose(row_totals.sum(), column_totals.sum(), rtol=1e-9, atol=0):
        raise SelmixError(
            f"The row totals sum to {row_totals.sum():.12g} but the column totals to {column_totals.sum():.12g}. "
            "No table has both. Scale one of them so that the sums agree."
        )
    return wrap(cells.estimate(raked(cells.values, row_totals, column_totals, cells.rows, cells.columns)))


def _margin(totals: ByGroup, short: Labels, full: Labels, what: str) -> Floats:
    given = labelled_amounts(totals, what)
    return aligned(given, full if given.keys() & set(full) else short, what)


def raked(seed: Floats, rows: Floats, columns: Floats, row_labels: Labels, column_labels: Labels) -> Floats:
    """`seed` scaled to margins that have the same sum. Raises if its zeros make them impossible."""
    table = np.zeros(seed.shape)
    live = np.ix_(rows > 0, columns > 0)
    start, r, c = seed[live], rows[rows > 0], columns[columns > 0]
    c = c * ratio(r.sum(), c.sum())
    labels = np.r_[np.array(row_labels)[rows > 0], np.array(column_labels)[columns > 0]]
    stuck = np.r_[~start.any(axis=1), ~start.any(axis=0)]
    if not stuck.any() and start.size:
        table[live] = found = _scale(start, r, c)
        stuck = np.abs(_misfit(found, r, c)) > 1e-9
        if not stuck.any() and not start.all():
            stuck = _squeezed(start, found, r, c)
    if stuck.any():
        raise SelmixError(
            "The table's zeros make these margins impossible with its odds ratios: see "
            f"{listed(dict.fromkeys(labels[stuck]))}. "
            "Change the margins, or fill the empty cells, for instance with a model's fitted values."
        )
    return table


def _misfit(table: Floats, rows: Floats, columns: Floats) -> Floats:
    return np.r_[table.sum(axis=1) / rows, table.sum(axis=0) / columns] - 1


def _scale(table: Floats, rows: Floats, columns: Floats) -> Floats:
    """Proportional fitting; then Newton's method, since the former crawls when groups barely mix."""
    gap = np.inf
    for _ in range(_SWEEPS):
        table = table * ratio(columns, table.sum(axis=0))
        sums = table.sum(axis=1)
        table *= ratio(rows, sums)[:, None]
        before, gap = gap, np.abs(sums / rows - 1).max()
        if gap < _TOLERANCE:
            return table
        if before / 2 < gap < 0.1:
            break
    root = np.sqrt(np.r_[rows, columns])
    for _ in range(_NEWTON_STEPS):
        misfit = _misfit(table, rows, columns)
        if np.abs(misfit).max() < _TOLERANCE:
            break
        hessian = np.block([[np.diag(table.sum(axis=1)), table], [table.T, np.diag(table.sum(axis=0))]])
        step = linalg.lstsq(hessian / np.outer(root, root), -misfit * root, cond=1e-14)[0] / root
        change = np.add.outer(step[: len(rows)], step[len(rows) :]) * (table > 0)
        table = table * np.exp(change / max(1.0, np.abs(change).max()))
    return table


def _squeezed(seed: Floats, table: Floats, rows: Floats, columns: Floats) -> np.ndarray:
    """Rows and columns whose margins were met only by driving a positive cell towards zero."""
    room = np.minimum.outer(rows, columns)
    share = np.minimum(seed / seed.sum(axis=1, keepdims=True), seed / seed.sum(axis=0))
    vanished = (table < 1e-10 * room) & (table < 1e-6 * share * room * room / np.maximum.outer(rows, columns))
    return np.r_[vanished.any(axis=1), vanished.any(axis=0)]
