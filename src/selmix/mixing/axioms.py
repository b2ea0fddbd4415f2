"""The mixing axioms (Busenberg and Castillo-Chavez, as given by Hsu Schmitz and Castillo-Chavez 1994)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, amount, ratio
from selmix.core.errors import SelmixError
from selmix.core.labels import ByGroup, Labels, aligned, aligned_frame, frame_labels, frame_numbers
from selmix.core.matrix import MixingMatrix, unwrap


class _MixingShares(NamedTuple):
    groups: Labels
    shares: Floats
    ties: Floats
    """Of each group, C_i N_i."""


class _Violation(NamedTuple):
    axiom: str
    row: str
    column: str
    value: float
    expected: float
    scale: float
    """What the gap is relative to."""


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
    mixing = _from_table(m, sizes, rates) if isinstance(m, pd.DataFrame) else _from_matrix(m, sizes, rates)
    table = pd.DataFrame(list(_violations(mixing, tolerance)), columns=list(_Violation._fields))
    table["gap"] = table["value"] - table["expected"]
    return table.assign(relative_gap=table["gap"] / table["scale"]).drop(columns="scale")


def _violations(mixing: _MixingShares, tolerance: float) -> Iterator[_Violation]:
    groups, shares, ties = mixing
    totals = shares * ties[:, None]
    for i, j in np.argwhere(np.isnan(totals)):
        yield _Violation("missing", groups[i], groups[j], value=np.nan, expected=np.nan, scale=np.nan)
    for i, j in np.argwhere(shares < -tolerance):
        yield _Violation("non-negative", groups[i], groups[j], value=shares[i, j], expected=0.0, scale=1.0)
    sums = shares.sum(axis=1)
    for i in np.flatnonzero((abs(sums - 1) > tolerance) & (ties > 0)):
        yield _Violation("rows sum to one", groups[i], "", value=sums[i], expected=1.0, scale=1.0)
    mean = (abs(totals) + abs(totals.T)) / 2
    for i, j in np.argwhere(np.triu(abs(totals - totals.T) > tolerance * mean)):
        yield _Violation("balance", groups[i], groups[j], value=totals[i, j], expected=totals[j, i], scale=mean[i, j])


def _from_matrix(m: MixingMatrix, sizes: ByGroup | None, rates: ByGroup | None) -> _MixingShares:
    cells = unwrap(m).square()
    if sizes is not None or rates is not None:
        raise SelmixError("A matrix has its own sizes and rates. Give them only with a table of shares.")
    ties = np.nansum(cells.values, axis=1)
    return _MixingShares(cells.rows, ratio(cells.values, ties[:, None]), ties)


def _from_table(table: pd.DataFrame, sizes: ByGroup | None, rates: ByGroup | None) -> _MixingShares:
    if sizes is None or rates is None:
        raise SelmixError("A table of shares needs sizes and rates, or else its balance cannot be checked.")
    groups, _ = frame_labels(table, "the shares")
    shares = frame_numbers(aligned_frame(table, groups, groups, "the shares"), "the shares", signed=True)
    ties = aligned(sizes, groups, "the sizes") * aligned(rates, groups, "the rates")
    return _MixingShares(groups, shares, ties)
