"""The mixing axioms (Busenberg and Castillo-Chavez, as given by Hsu Schmitz and Castillo-Chavez 1994)."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, amount, ratio
from selmix.core.errors import SelmixError
from selmix.core.labels import ByGroup, Labels, aligned, aligned_frame, frame_labels, frame_numbers
from selmix.core.matrix import MixingMatrix, unwrap


def check_axioms(
    m: MixingMatrix | pd.DataFrame, sizes: ByGroup | None = None, rates: ByGroup | None = None, tolerance: float = 1e-9
) -> pd.DataFrame:
    """The cells that break the mixing axioms, and by how much. The table is empty if all of them hold.

    Shares must be non-negative and sum to one in each row, and the two ends of each tie must balance.

    Args:
        m: A matrix; or a square table of shares, with each group's `sizes` and partners per person in `rates`.
        tolerance: The relative gap that still counts as none.

    The columns are axiom, row, column, value, expected, gap and relative_gap. For balance, value and expected
    are the totals from the row's end and from the column's, and the relative gap is over their mean.
    """
    amount(tolerance, "tolerance")
    groups, shares, ties = _parts(m, sizes, rates)
    totals = shares * ties[:, None]
    found = [("missing", groups[i], groups[j], np.nan, np.nan, np.nan) for i, j in np.argwhere(np.isnan(totals))]
    found += [
        ("non-negative", groups[i], groups[j], shares[i, j], 0.0, 1.0) for i, j in np.argwhere(shares < -tolerance)
    ]
    sums = shares.sum(axis=1)
    found += [
        ("rows sum to one", groups[i], "", sums[i], 1.0, 1.0)
        for i in np.flatnonzero((abs(sums - 1) > tolerance) & (ties > 0))
    ]
    mean = (abs(totals) + abs(totals.T)) / 2
    uneven = np.argwhere(np.triu(abs(totals - totals.T) > tolerance * mean))
    found += [("balance", groups[i], groups[j], totals[i, j], totals[j, i], mean[i, j]) for i, j in uneven]
    table = pd.DataFrame(found, columns=["axiom", "row", "column", "value", "expected", "scale"])
    table["gap"] = table["value"] - table["expected"]
    return table.assign(relative_gap=table["gap"] / table["scale"]).drop(columns="scale")


def _parts(
    m: MixingMatrix | pd.DataFrame, sizes: ByGroup | None, rates: ByGroup | None
) -> tuple[Labels, Floats, Floats]:
    if not isinstance(m, pd.DataFrame):
        cells = unwrap(m).square()
        if sizes is not None or rates is not None:
            raise SelmixError("A matrix has its own sizes and rates. Give them only with a table of shares.")
        ties = np.nansum(cells.values, axis=1)
        return cells.rows, ratio(cells.values, ties[:, None]), ties
    if sizes is None or rates is None:
        raise SelmixError("A table of shares needs sizes and rates, or else its balance cannot be checked.")
    groups, _ = frame_labels(m, "the shares")
    shares = frame_numbers(aligned_frame(m, groups, groups, "the shares"), "the shares", signed=True)
    return groups, shares, aligned(sizes, groups, "the sizes") * aligned(rates, groups, "the rates")
