"""The checks that turn a user's table into `Cells`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.bands import date_hint
from selmix.core.cells import KINDS, Cells, Sample
from selmix.core.errors import SelmixError, as_list, choose, listed, notice, quoted
from selmix.core.labels import (
    SEPARATOR,
    ByGroup,
    Labels,
    aligned,
    as_labels,
    frame_labels,
    frame_numbers,
    parts,
    positions,
    respelled,
)
from selmix.core.population import align_sizes

_FEW_PARTNERS = 0.002
"""With fewer per person than this, a table is more likely a sample's than the whole population's."""


def from_counts(
    table: pd.DataFrame,
    sizes: ByGroup | None,
    sides: Sequence[str] | None,
    kind: str | None,
    attributes: Sequence[str] | None,
) -> Cells:
    """Counts as observed. If rows and columns are the same groups, the columns are put in the rows' order."""
    rows, columns = frame_labels(table, "the table")
    values = frame_numbers(table, "the table")
    if sides is None:
        columns = respelled(columns, rows, "the table's columns")
    if set(rows) == set(columns):
        values = values[:, positions(columns, rows, "the table")]
        columns = rows
    elif sides is None:
        shared = set(rows) & set(columns)
        differing = [name for name in (*rows, *columns) if name not in shared]
        raise SelmixError(
            f"The table's rows and columns name different groups: {listed(differing)}. Make them agree, or, "
            'if they are two sides of a population, say so with sides, such as ("male", "female").'
            + date_hint(differing)
        )
    cells = Cells(
        values,
        rows,
        columns,
        sides=checked_sides(sides),
        kind=checked_kind(kind),
        attributes=attribute_names(attributes, table.index, rows, columns),
        observed=True,
        exposure=np.ones(len(rows)),
    )
    if sizes is None:
        return cells
    people = align_sizes(sizes, cells.groups)
    if not people.any():
        raise SelmixError("Every size is zero. Give the number of people in each group.")
    return replace(cells, sizes=people)


def checked_kind(kind: str | None) -> str | None:
    return None if kind is None else choose(kind, KINDS, "kind")


def check_occupied(cells: Cells) -> Cells:
    """Refuse counts that belong to a group of nobody, and point out counts that are too few for the sizes."""
    if cells.sizes is None:
        return cells
    totals = cells.square().values
    has_partners = totals.any(axis=0) | totals.any(axis=1)
    impossible = has_partners & (cells.sizes == 0)
    if impossible.any():
        raise SelmixError(
            f"The size of {listed(np.array(cells.groups)[impossible])} is zero, but the table gives it partners. "
            "Correct the size or the table."
        )
    people = cells.sizes.sum()
    if 0 < totals.sum() < _FEW_PARTNERS * people:
        notice(
            f"The table gives only {totals.sum() / people:.2g} partners per person. If a sample reported it, "
            "give the number of respondents too, so that it is scaled up to the sizes."
        )
    return cells


def from_per_person(rates: Cells) -> Cells:
    """Totals, from a table of the partners that one person of each row has."""
    row_sizes, _ = rates.margin_sizes("A matrix of partners per person")
    totals = rates.values * row_sizes[:, None]
    if rates.sides is None:
        as_given = imbalance(totals)
        if_transposed = imbalance(rates.values.T * row_sizes[:, None])
        if as_given > 0.02 and if_transposed < as_given / 3:
            notice(
                f"The matrix may be transposed: the two ends of its ties differ by {as_given:.0%} as it stands, but "
                f"by {if_transposed:.0%} if it is transposed. Rows must be respondents, and columns their partners."
            )
    return rates.estimate(totals)


def from_reports(counts: Cells, respondents: ByGroup) -> Cells:
    """A sample's counts, scaled up to the sizes. Without sizes, the sample stands for the population."""
    row_groups = counts.groups[: len(counts.rows)]
    asked = _checked_respondents(respondents, row_groups, counts.values)
    notice_unreported(row_groups, asked)
    reported = np.where(asked[:, None] > 0, counts.values, np.nan)
    if counts.sizes is None:
        if counts.sides is not None:
            raise SelmixError("One side's reports say nothing of the other side's numbers. Give sizes for both.")
        return replace(counts, values=reported, sizes=asked, sample=Sample(asked, sizes_are_respondents=True))

    row_sizes = counts.sizes[: len(asked)]
    too_many = (asked > row_sizes) & (row_sizes > 0)
    if too_many.any():
        names = listed(np.array(row_groups)[too_many])
        notice(f"{names} has more respondents than its size. Check both, and their units.")
    totals = reported * ratio(row_sizes, asked)[:, None]
    # The column side of a quadrant has no respondents.
    asked_by_group = np.r_[asked, np.zeros(len(counts.groups) - len(asked))]
    return counts.estimate(totals, exposure=ratio(asked, row_sizes), sample=Sample(asked_by_group))


def _checked_respondents(respondents: ByGroup, groups: Labels, counts: Floats) -> Floats:
    asked = aligned(respondents, groups, "the respondents")
    wrong = (asked % 1 != 0) | ((asked == 0) & counts.any(axis=1))
    if wrong.any():
        raise SelmixError(
            f"The number of respondents in {listed(np.array(groups)[wrong])} is not a whole number, or is "
            "zero although the group reports partners. Correct it."
        )
    return asked


def notice_unreported(groups: Sequence[str], respondents: Floats) -> None:
    if not respondents.all():
        notice(f"There are no respondents in {listed(np.array(groups)[respondents == 0])}: marked as missing.")


def imbalance(totals: Floats) -> float:
    """How far the two ends of ties between groups disagree, as a share of their mean."""
    ends = np.nansum(np.triu(totals + totals.T, 1))
    return float(ratio(np.nansum(np.abs(totals - totals.T)), ends))


def disagreement(cells: Cells) -> str:
    """By how much an unbalanced square matrix's two ends differ, for a message. It never reads as zero."""
    totals = np.nan_to_num(cells.values)
    overall = imbalance(totals)
    if overall >= 0.01:
        return f"{overall:.1%}"
    gaps = ratio(2 * np.abs(totals - totals.T), totals + totals.T)
    row, column = np.unravel_index(gaps.argmax(), gaps.shape)
    widest = np.format_float_positional(100 * gaps.max(), precision=2, fractional=False, trim="-")
    return f"up to {widest}%, between {quoted(cells.rows[row])} and {quoted(cells.rows[column])}"


def checked_sides(sides: Sequence[str] | None) -> tuple[str, str] | None:
    if sides is None:
        return None
    names = list(sides) if isinstance(sides, list | tuple) else []
    plain = all(isinstance(name, str) and name and SEPARATOR not in name for name in names)
    if len(names) != 2 or not plain or names[0] == names[1]:
        raise SelmixError(
            f'sides is {quoted(sides)}. Give two different names without colons, such as ("male", "female").'
        )
    row_side, column_side = names
    return row_side, column_side


def attribute_names(given: Sequence[str] | None, index: pd.Index, rows: Labels, columns: Labels) -> Labels | None:
    """A name for each colon-separated part of the labels: as given, or else from the index, if it has them."""
    count = len(parts([*rows, *columns]))
    if given is None:
        return _index_names(index, count)
    names = tuple(as_list(given, "attributes"))
    if len(as_labels(names, "attributes")) != count:
        raise SelmixError(
            f"attributes names {listed(names)}, but labels such as {quoted(rows[0])} have {count} colon-separated "
            "part(s). Give one name for each part."
        )
    return names


def _index_names(index: pd.Index, count: int) -> Labels | None:
    """None unless there are `count` different ones. A name such as `sex:age` counts as two."""
    if not all(isinstance(name, str) and name for name in index.names):
        return None
    names = tuple(SEPARATOR.join(index.names).split(SEPARATOR))
    return names if len(set(names)) == len(names) == count else None
