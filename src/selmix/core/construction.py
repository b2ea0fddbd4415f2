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


def from_counts(
    table: pd.DataFrame,
    sizes: ByGroup | None,
    sides: Sequence[str] | None,
    kind: str | None,
    attributes: Sequence[str] | None,
) -> Cells:
    rows, columns = frame_labels(table, "the table")
    values = frame_numbers(table, "the table")
    if sides is None:
        columns = respelled(columns, rows, "the table's columns")
    if set(rows) == set(columns):
        values, columns = values[:, positions(columns, rows, "the table")], rows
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
    """Refuse counts that belong to a group of nobody."""
    if cells.sizes is not None:
        full = cells.square().values
        ghosts = (cells.sizes == 0) & (full.any(axis=0) | full.any(axis=1))
        if ghosts.any():
            raise SelmixError(
                f"The size of {listed(np.array(cells.groups)[ghosts])} is zero, but the table gives it partners. "
                "Correct the size or the table."
            )
        if 0 < full.sum() < 0.002 * cells.sizes.sum():
            notice(
                f"The table gives only {full.sum() / cells.sizes.sum():.2g} partners per person. If a sample "
                "reported it, "
                "give the number of respondents too, so that it is scaled up to the sizes."
            )
    return cells


def from_per_person(rates: Cells) -> Cells:
    row_sizes, _ = rates.margin_sizes("A matrix of partners per person")
    totals = rates.values * row_sizes[:, None]
    if rates.sides is None:
        given, flipped = imbalance(totals), imbalance(rates.values.T * row_sizes[:, None])
        if given > 0.02 and flipped < given / 3:
            notice(
                f"The matrix may be transposed: the two ends of its ties differ by {given:.0%} as it stands, "
                f"but by {flipped:.0%} if it is transposed. Rows must be respondents, and columns their partners."
            )
    return rates.estimate(totals)


def from_reports(counts: Cells, respondents: ByGroup) -> Cells:
    reporting = counts.groups[: len(counts.rows)]
    asked = aligned(respondents, reporting, "the respondents")
    wrong = (asked % 1 != 0) | ((asked == 0) & counts.values.any(axis=1))
    if wrong.any():
        raise SelmixError(
            f"The number of respondents in {listed(np.array(reporting)[wrong])} is not a whole number, or is "
            "zero although the group reports partners. Correct it."
        )
    notice_unreported(reporting, asked)
    values = np.where(asked[:, None] > 0, counts.values, np.nan)
    everyone = np.r_[asked, np.zeros(len(counts.groups) - len(asked))]
    if counts.sizes is None:
        if counts.sides is not None:
            raise SelmixError("One side's reports say nothing of the other side's numbers. Give sizes for both.")
        return replace(counts, values=values, sizes=asked, sample=Sample(asked, sizes_are_respondents=True))
    row_sizes = counts.sizes[: len(asked)]
    if (over := (asked > row_sizes) & (row_sizes > 0)).any():
        notice(f"{listed(np.array(reporting)[over])} has more respondents than its size. Check both, and their units.")
    return counts.estimate(
        values * ratio(row_sizes, asked)[:, None], exposure=ratio(asked, row_sizes), sample=Sample(everyone)
    )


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
    if (overall := imbalance(totals)) >= 0.01:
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
    return names[0], names[1]


def attribute_names(given: Sequence[str] | None, index: pd.Index, rows: Labels, columns: Labels) -> Labels | None:
    count = len(parts([*rows, *columns]))
    if given is None:
        named = all(isinstance(name, str) and name for name in index.names)
        names = tuple(SEPARATOR.join(index.names).split(SEPARATOR)) if named else ()
        return names if len(set(names)) == len(names) == count else None
    names = tuple(as_list(given, "attributes"))
    if len(as_labels(names, "attributes")) != count:
        raise SelmixError(
            f"attributes names {listed(names)}, but labels such as {quoted(rows[0])} have {count} colon-separated "
            "part(s). Give one name for each part."
        )
    return names
