"""Rows and columns of totals: recognised, checked, and left out."""

import re

import numpy as np
import pandas as pd

from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import parts

_TOTAL = re.compile(r"(?:(?:grand|row|column) )?(?:totals?|sum|all)|all ages|both sexes", re.IGNORECASE)


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name))


def without_total_row(table: pd.DataFrame, name: str, word: str) -> pd.DataFrame:
    """Without the last row that is called a total, which must be the sum of the others.

    `word` is what the file's reader would call a row of this table.
    """
    totals = [row for row in table.index if is_total(row)]
    if not totals and _ends_in_its_sum(table):
        notice(
            f"{name}: the {word} {quoted(table.index[-1])} is the sum of the others, but was kept as a group. "
            "If it is a total, call it Total."
        )
    if not totals or len(table) == 1:
        return table
    total = totals[-1]
    rest = table.drop(index=total)
    gap = float((rest.sum() - table.loc[total]).abs().max())
    largest = rest.sum().max()
    if _is_too_far_off(gap, largest, terms=len(rest)):
        raise SelmixError(
            f"{name}: the {word} {quoted(total)} looks like a total, but differs from the sum of the others "
            f"by up to {gap:g}. Correct it, remove it, or rename it if it is a group."
        )
    notice(f"{name}: the {word} {quoted(total)} is a total, and was left out.{_how_far_off(gap, largest)}")
    return rest


def _ends_in_its_sum(table: pd.DataFrame) -> bool:
    """In a very small table that may well be chance, and does not count."""
    if len(table) <= 2 or table.size <= 3:
        return False
    last = table.iloc[-1]
    return bool(last.any() and np.allclose(table.iloc[:-1].sum(), last))


def without_subtotals(sizes: pd.Series, name: str) -> pd.Series:
    """Of labels with several attributes, without those such as male:Total and Total:0-4."""
    attributes = pd.DataFrame(dict(enumerate(parts(list(sizes.index)))), index=sizes.index, dtype=object)
    summed_over = attributes.map(is_total) & (attributes.nunique() > 1)
    is_subtotal = summed_over.any(axis=1)
    if attributes.shape[1] < 2 or is_subtotal.all() or not is_subtotal.any():
        return sizes
    subtotals = sizes[is_subtotal]
    rest = sizes[~is_subtotal]
    gap = _widest_gap(subtotals, rest, attributes, summed_over[is_subtotal])
    if _is_too_far_off(gap, subtotals.max(), terms=len(rest)):
        notice(
            f"{name}: {listed(subtotals.index)} looks like a total, but differs from the sum of the others by up "
            f"to {gap:g}, so it was kept as a group. Check the numbers."
        )
        return sizes
    notice(f"{name}: {listed(subtotals.index, 3)} is a total, and was left out.{_how_far_off(gap, subtotals.max())}")
    return rest


def _widest_gap(subtotals: pd.Series, rest: pd.Series, attributes: pd.DataFrame, summed_over: pd.DataFrame) -> float:
    """Between any subtotal and the sum of the sizes that share its other attributes."""
    gap = 0.0
    for is_summed, stated in subtotals.groupby([summed_over[k].to_numpy() for k in attributes]):
        others = attributes.loc[:, [not summed for summed in is_summed]]
        # A grand total has no other attributes, and so has the same blank key as every size.
        keys = others.apply(":".join, axis=1).reindex(attributes.index).fillna("")
        sums = rest.groupby(keys[rest.index]).sum()
        expected = sums.reindex(keys[stated.index], fill_value=0.0)
        gap = max(gap, float(np.abs(expected.to_numpy() - stated.to_numpy()).max()))
    return gap


def _is_too_far_off(gap: float, total: float, terms: int) -> bool:
    """Whether a total is off by more than rounding and a misprint explain."""
    return gap > 0.01 * total + terms


def _how_far_off(gap: float, total: float) -> str:
    """A sentence, or nothing if the total is exact."""
    return f" It is off by up to {gap:g}." if gap > 1e-9 * total else ""
