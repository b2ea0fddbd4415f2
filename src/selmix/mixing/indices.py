"""Single numbers that describe a matrix."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.errors import SelmixError, listed, notice
from selmix.core.labels import Labels, parts
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.mixing.census import notice_small_census
from selmix.mixing.loglinear.layout import Layout, lay_out


def indices(m: MixingMatrix) -> pd.Series:
    """How far ties keep within groups: gupta_q, assortativity and within_share. Each is one if they all do.

    Gupta's Q = (trace π − 1) / (n − 1) weighs groups equally. Newman's r = (Σ e_ii − Σ e_i· e_·i) / (1 − Σ e_i· e_·i),
    with e the totals as shares of all ties, weighs ties equally. Both are zero under proportionate mixing.
    With two sides, π is the first side's, and both sides' reports are pooled.
    """
    cells = unwrap(m)
    cells.require_complete("An index")
    layout = lay_out(cells)
    if layout.rows != layout.columns:
        raise SelmixError(
            f"The indices need a diagonal, but the rows are {listed(layout.rows)} and the columns "
            f"{listed(layout.columns)}. Give both the same labels."
        )
    totals = np.sum([cells.values.ravel()[panel.cells] for panel in layout.panels], axis=0)
    e = totals / totals.sum()
    q = _gupta_q(e, layout.rows)
    notice_small_census(cells, "An index")
    within = np.trace(e)
    chance = e.sum(axis=1) @ e.sum(axis=0)
    return pd.Series({"gupta_q": q, "assortativity": (within - chance) / (1 - chance), "within_share": within})


def _gupta_q(e: Floats, labels: Labels) -> float:
    groups = np.array(labels)
    rows = e.sum(axis=1)
    active = rows + e.sum(axis=0) > 0
    if active.sum() < 2:
        raise SelmixError("The indices compare groups, but only one has ties. Give a matrix of two groups or more.")
    silent = active & (rows == 0)
    if silent.any():
        notice(f"{listed(groups[silent])} has ties as a column but none as a row, so Gupta's Q is undefined.")
        return np.nan
    if not active.all():
        notice(f"{listed(groups[~active])} has no ties, and is not counted among the groups of Gupta's Q.")
    return (ratio(e.diagonal(), rows).sum() - 1) / (active.sum() - 1)


def within_shares(m: MixingMatrix) -> pd.DataFrame:
    """For each attribute, the share of ties whose ends are alike in it: as it is, and under proportionate mixing."""
    cells = unwrap(m)
    layout = lay_out(cells)
    notice_small_census(cells, "Proportionate mixing")
    tables = [np.nan_to_num(cells.values.ravel()[panel.cells]) for panel in layout.panels]
    actual = sum(tables)
    even = sum(ratio(np.outer(table.sum(axis=1), table.sum(axis=0)), table.sum()) for table in tables)
    shares = {}
    for name, alike in _alike_cells(layout).items():
        if alike.any() and not alike.all():
            shares[name] = [(actual * alike).sum() / np.sum(actual), (even * alike).sum() / np.sum(even)]
    return pd.DataFrame.from_dict(shares, orient="index", columns=["reported", "proportionate"], dtype=float)


def _alike_cells(layout: Layout) -> dict[str, Flags]:
    """For each attribute, the cells whose row and column agree in it. Without attributes, the label is the only one."""
    labels = (*layout.rows, *layout.columns)
    levels_by_name = (
        dict(zip(layout.attributes, parts(labels), strict=True)) if layout.attributes else {"group": labels}
    )
    alike = {}
    for name, levels in levels_by_name.items():
        of_rows, of_columns = np.split(np.array(levels), [len(layout.rows)])
        alike[name] = np.equal.outer(of_rows, of_columns)
    return alike
