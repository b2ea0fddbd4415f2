"""Single numbers that describe a matrix."""

import numpy as np
import pandas as pd

from selmix.core.arrays import ratio
from selmix.core.errors import SelmixError, listed, notice
from selmix.core.labels import parts
from selmix.core.matrix import MixingMatrix, unwrap
from selmix.mixing.census import notice_small_census
from selmix.mixing.loglinear.layout import lay_out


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
    totals = np.sum([cells.values.ravel()[layer.cells] for layer in layout.layers], axis=0)
    e, groups = totals / totals.sum(), np.array(layout.rows)
    rows, columns = e.sum(axis=1), e.sum(axis=0)
    active = rows + columns > 0
    if active.sum() < 2:
        raise SelmixError("The indices compare groups, but only one has ties. Give a matrix of two groups or more.")
    q = (ratio(e.diagonal(), rows).sum() - 1) / (active.sum() - 1)
    if (silent := active & (rows == 0)).any():
        q = np.nan
        notice(f"{listed(groups[silent])} has ties as a column but none as a row, so Gupta's Q is undefined.")
    elif not active.all():
        notice(f"{listed(groups[~active])} has no ties, and is not counted among the groups of Gupta's Q.")
    notice_small_census(cells, "An index")
    within, chance = np.trace(e), rows @ columns
    return pd.Series({"gupta_q": q, "assortativity": (within - chance) / (1 - chance), "within_share": within})


def within_shares(m: MixingMatrix) -> pd.DataFrame:
    """For each attribute, the share of ties whose ends are alike in it: as it is, and under proportionate mixing."""
    cells = unwrap(m)
    layout = lay_out(cells)
    notice_small_census(cells, "Proportionate mixing")
    tables = [np.nan_to_num(cells.values.ravel()[layer.cells]) for layer in layout.layers]
    actual = sum(tables)
    even = sum(ratio(np.outer(table.sum(axis=1), table.sum(axis=0)), table.sum()) for table in tables)
    split = parts([*layout.rows, *layout.columns]) if layout.attributes else [(*layout.rows, *layout.columns)]
    shares = {}
    for name, values in zip(layout.attributes or ["group"], split, strict=True):
        alike = np.equal.outer(np.array(values[: len(layout.rows)]), np.array(values[len(layout.rows) :]))
        if alike.any() and not alike.all():
            shares[name] = [(actual * alike).sum() / np.sum(actual), (even * alike).sum() / np.sum(even)]
    return pd.DataFrame.from_dict(shares, orient="index", columns=["reported", "proportionate"], dtype=float)
