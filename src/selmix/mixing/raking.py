"""New margins with the same odds ratios: x′_ij = a_i x_ij b_j."""

import numpy as np
from scipy import linalg

from selmix.core.arrays import Flags, Floats, ratio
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
    """A quadrant's totals may be labelled with their side, or without."""
    given = labelled_amounts(totals, what)
    return aligned(given, full if given.keys() & set(full) else short, what)


def raked(seed: Floats, rows: Floats, columns: Floats, row_labels: Labels, column_labels: Labels) -> Floats:
    """`seed` scaled to margins that have the same sum. Raises if its zeros make them impossible."""
    table = np.zeros(seed.shape)
    live_rows = rows > 0
    live_columns = columns > 0
    live = np.ix_(live_rows, live_columns)
    start = seed[live]
    rows = rows[live_rows]
    columns = columns[live_columns]
    columns = columns * ratio(rows.sum(), columns.sum())

    # One flag for each row, and then one for each column.
    stuck = np.r_[~start.any(axis=1), ~start.any(axis=0)]
    if not stuck.any() and start.size:
        scaled = _scale(start, rows, columns)
        table[live] = scaled
        stuck = np.abs(_relative_gaps(scaled, rows, columns)) > 1e-9
        if not stuck.any() and not start.all():
            stuck = _squeezed(start, scaled, rows, columns)
    if stuck.any():
        labels = np.r_[np.array(row_labels)[live_rows], np.array(column_labels)[live_columns]]
        raise SelmixError(
            "The table's zeros make these margins impossible with its odds ratios: see "
            f"{listed(dict.fromkeys(labels[stuck]))}. "
            "Change the margins, or fill the empty cells, for instance with a model's fitted values."
        )
    return table


def _relative_gaps(table: Floats, rows: Floats, columns: Floats) -> Floats:
    return np.r_[table.sum(axis=1) / rows, table.sum(axis=0) / columns] - 1


def _scale(table: Floats, rows: Floats, columns: Floats) -> Floats:
    """Iterative proportional fitting; then Newton's method, since the former crawls when groups barely mix."""
    previous_gap = np.inf
    for _ in range(_SWEEPS):
        table = table * ratio(columns, table.sum(axis=0))
        sums = table.sum(axis=1)
        table *= ratio(rows, sums)[:, None]
        gap = np.abs(sums / rows - 1).max()
        if gap < _TOLERANCE:
            return table
        crawling = previous_gap / 2 < gap < 0.1
        if crawling:
            break
        previous_gap = gap
    return _scale_by_newton(table, rows, columns)


def _scale_by_newton(table: Floats, rows: Floats, columns: Floats) -> Floats:
    """Steps in log a_i and log b_j. None changes a cell by more than a factor of e."""
    root = np.sqrt(np.r_[rows, columns])
    for _ in range(_NEWTON_STEPS):
        gaps = _relative_gaps(table, rows, columns)
        if np.abs(gaps).max() < _TOLERANCE:
            break
        hessian = np.block([[np.diag(table.sum(axis=1)), table], [table.T, np.diag(table.sum(axis=0))]])
        scaled_step, *_ = linalg.lstsq(hessian / np.outer(root, root), -gaps * root, cond=1e-14)
        step = scaled_step / root
        change = np.where(table > 0, np.add.outer(step[: len(rows)], step[len(rows) :]), 0.0)
        table = table * np.exp(change / max(1.0, np.abs(change).max()))
    return table


def _squeezed(seed: Floats, table: Floats, rows: Floats, columns: Floats) -> Flags:
    """Rows and columns whose margins were met only by driving a positive cell towards zero."""
    room = np.minimum.outer(rows, columns)
    share = np.minimum(seed / seed.sum(axis=1, keepdims=True), seed / seed.sum(axis=0))
    vanished = (table < 1e-10 * room) & (table < 1e-6 * share * room * room / np.maximum.outer(rows, columns))
    return np.r_[vanished.any(axis=1), vanished.any(axis=0)]
