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
    """`word` is what the file's reader would call a row of this table."""
    totals = [row for row in table.index if is_total(row)]
    if (
        not totals
        and len(table) > 2
        and table.iloc[-1].any()
        and np.allclose(table.iloc[:-1].sum(), table.iloc[-1])
        and table.size > 3
    ):
        notice(
            f"{name}: the {word} {quoted(table.index[-1])} is the sum of the others, but was kept as a group. "
            "If it is a total, call it Total."
        )
    if not totals or len(table) == 1:
        return table
    rest = table.drop(index=totals[-1])
    gap = float((rest.sum() - table.loc[totals[-1]]).abs().max())
    off = _verdict(gap, rest.sum().max(), len(rest))
    if off is None:
        raise SelmixError(
            f"{name}: the {word} {quoted(totals[-1])} looks like a total, but differs from the sum of the others "
            f"by up to {gap:g}. Correct it, remove it, or rename it if it is a group."
        )
    notice(f"{name}: the {word} {quoted(totals[-1])} is a total, and was left out.{off}")
    return rest


def without_subtotals(sizes: pd.Series, name: str) -> pd.Series:
    """Of labels with several attributes, without those such as male:Total and Total:0-4."""
    keys = pd.DataFrame(dict(enumerate(parts(list(sizes.index)))), index=sizes.index, dtype=object)
    summed = keys.map(is_total) & (keys.nunique() > 1)
    plain = ~summed.any(axis=1)
    if keys.shape[1] < 2 or plain.all() or not plain.any():
        return sizes
    gap = 0.0
    for pattern, totals in sizes[~plain].groupby([summed.loc[~plain, k].to_numpy() for k in keys]):
        fixed = keys.loc[:, [not over for over in pattern]].apply(":".join, axis=1).reindex(sizes.index).fillna("")
        expected = sizes[plain].groupby(fixed[plain]).sum().reindex(fixed[totals.index], fill_value=0.0)
        gap = max(gap, float(np.abs(expected.to_numpy() - totals.to_numpy()).max()))
    off = _verdict(gap, sizes[~plain].max(), int(plain.sum()))
    if off is None:
        notice(
            f"{name}: {listed(sizes.index[~plain])} looks like a total, but differs from the sum of the others by up "
            f"to {gap:g}, so it was kept as a group. Check the numbers."
        )
        return sizes
    notice(f"{name}: {listed(sizes.index[~plain], 3)} is a total, and was left out.{off}")
    return sizes[plain]


def _verdict(gap: float, total: float, terms: int) -> str | None:
    """Words on how far a total is off, or None if that is more than rounding and a misprint explain."""
    if gap > 0.01 * total + terms:
        return None
    return f" It is off by up to {gap:g}." if gap > 1e-9 * total else ""
