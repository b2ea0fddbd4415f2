"""Matrices and group sizes from files."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from selmix.core.errors import SelmixError, choose, counted, listed, located, notice, quoted
from selmix.core.labels import SEPARATOR, ByGroup, as_labels, distinct, frame_labels, frame_numbers
from selmix.core.matrix import MixingMatrix
from selmix.io.delimited import Source, read_table
from selmix.io.numbers import parse_number, why_not_a_number
from selmix.io.table import Table
from selmix.io.text import PathLike

VALUES = ("counts", "per_person")

_TOTAL = re.compile(r"(?:(?:grand|row|column) )?(?:totals?|sum|all)", re.IGNORECASE)


def read_matrix(
    path: PathLike,
    sizes: ByGroup | PathLike | None = None,
    sides: Sequence[str] | None = None,
    kind: str | None = None,
    *,
    attributes: Sequence[str] | None = None,
    values: str = "counts",
    respondents: ByGroup | PathLike | None = None,
) -> MixingMatrix:
    """Read a matrix from a CSV file, with respondents in the rows and their partners in the columns.

    The file is wide (labels along the top and down the left) or long (row, column, number).

    Args:
        sizes: People by group, or a file of labels and sizes.
        values: `"counts"`, or `"per_person"` for a published contact matrix.
        respondents: If a sample reported the counts, how many people of each group it held.

    The other arguments are those of `MixingMatrix`.
    """
    choose(values, VALUES, "kind of values")
    table = read_grid(path)
    people = None if sizes is None else read_sizes(sizes)
    asked = None if respondents is None else read_sizes(respondents)
    named = [Path(each).name for each in (path, sizes, respondents) if isinstance(each, str | Path)]
    with located(" with ".join(named)):
        if values == "per_person":
            if people is None or asked is not None:
                raise SelmixError("Partners per person need sizes, and take no respondents.")
            return MixingMatrix.from_rates(table, people, sides, kind, attributes=attributes)
        if asked is not None:
            return MixingMatrix.from_reports(table, asked, people, sides, kind, attributes=attributes)
        return MixingMatrix(table, people, sides, kind, attributes=attributes)


def read_sizes(source: ByGroup | PathLike) -> ByGroup:
    """Numbers by group. A file has a column for each attribute, and then the numbers."""
    if isinstance(source, Mapping | pd.Series):
        return source
    if isinstance(source, pd.DataFrame) and source.shape[1] == 1:
        return source.iloc[:, 0]
    table = read_table(source, "the sizes")
    name = table.places.name
    if len(table.header) < 2 or not len(table):
        raise SelmixError(f"{name} needs a header row, then a row for each group with its label and its size.")
    if not math.isnan(parse_number(table.header[-1], table.decimal)) and not _is_year(table.header[-1]):
        raise SelmixError(f"{name} starts with a number, not a header. Add a first row such as: group,size")
    keys = [table.at(i) for i in range(len(table.header) - 1)]
    for key in keys[1:]:
        if (
            len(key.levels) == len(table) > len(keys)
            and len(keys[0].levels) == len(table)
            and not np.isnan(key.level_numbers).any()
        ):
            raise SelmixError(f"{name} has more than one column of numbers. Keep only the labels, and then the sizes.")
    for key in keys:
        key.refuse(key.codes < 0, "but needs the group's label", "Fill it in.")
    with located(name):
        labels = as_labels(map(SEPARATOR.join, zip(*(key.texts() for key in keys), strict=True)), "the groups")
    sizes = pd.Series(table.at(len(keys)).amounts(), index=list(labels))
    return _without_total_row(sizes.to_frame(), name, "row")[0]


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text))


def read_grid(path: PathLike, *, text: bool = False) -> pd.DataFrame:
    """A table with labelled rows and columns, of numbers or else of text."""
    table = read_table(path)
    name = table.places.name
    if len(table.header) < 2 or not len(table):
        raise SelmixError(
            f"{name} is not a table of groups. It needs the partners' groups along the top, the respondents' "
            "down the left, and commas, semicolons or tabs between the cells."
        )
    labels = table.at(0)
    labels.refuse(labels.codes < 0, "but needs the row's group", "Fill it in, or remove the row.")
    long = len(table.header) == 3 and len(set(labels.texts())) < len(table) and len(table) > 2
    grid = _from_long(table) if long else _from_wide(table)
    if text:
        return grid
    numbers = grid.map(lambda cell: parse_number(cell, table.decimal))
    _check_numbers(grid, numbers, name)
    return _without_total_row(_without_total_row(numbers, name, "row").T, name, "column").T


def read_labelled(source: Source, what: str) -> pd.DataFrame:
    """Numbers with labelled rows: a file, or a DataFrame whose labels are its index or its first column."""
    if not isinstance(source, pd.DataFrame):
        return read_grid(source)
    first = source.iloc[:, 0] if source.shape[1] else None
    if first is not None and (first.dtype.kind not in "iuf" or str(first.name).casefold() in ("degree", "group")):
        source = source.set_index(source.columns[0]) if isinstance(source.index, pd.RangeIndex) else source
    rows, columns = frame_labels(source, what)
    index = pd.Index(rows, name=SEPARATOR.join(source.index.names) if all(source.index.names) else None)
    return pd.DataFrame(frame_numbers(source, what), index=index, columns=list(columns))


def _from_wide(table: Table) -> pd.DataFrame:
    corner, *titles = table.header
    if corner and not math.isnan(parse_number(corner, table.decimal)):
        raise SelmixError(
            f"{table.places.name} starts with a number, so it seems to have no labels. "
            "Add the partners' groups along the top, and the respondents' down the left."
        )
    with located(table.places.name):
        rows, columns = as_labels(table.at(0).texts(), "the rows"), as_labels(titles, "the columns")
    if {row.casefold() for row in rows} == {column.casefold() for column in columns} and set(rows) != set(columns):
        spelling = {row.casefold(): row for row in rows}
        notice(f"{table.places.name}: column labels differ from the rows' only in letter case, and follow the rows.")
        columns = tuple(spelling[column.casefold()] for column in columns)
    cells = np.array([table.at(j + 1).texts() for j in range(len(columns))], dtype=object).T
    index = pd.Index(rows, name=None if "\\" in corner else corner or None)
    return pd.DataFrame(cells, index=index, columns=list(columns), dtype=object)


def _from_long(table: Table) -> pd.DataFrame:
    if not math.isnan(parse_number(table.header[2], table.decimal)) and not _is_year(table.header[2]):
        raise SelmixError(
            f"{table.places.name} starts with a number, not a header. Add a first row such as: from,to,count"
        )
    rows, columns, cells = (table.at(i).texts() for i in range(3))
    repeated = pd.MultiIndex.from_arrays([rows, columns]).duplicated()
    if repeated.any():
        first, place, more = table.places.of(repeated)
        raise SelmixError(f"{place}: the pair {listed([rows[first], columns[first]])} is repeated{more}. Give it once.")
    found = dict(zip(zip(rows, columns, strict=True), cells, strict=True))
    rows_once, columns_once = list(distinct(rows)), list(distinct(columns))
    absent = len(rows_once) * len(columns_once) - len(found)
    if absent:
        notice(f"{table.places.name}: {counted(absent, 'pair')} of groups not listed, and taken as zero.")
    grid = [[found.get((row, column), "0") for column in columns_once] for row in rows_once]
    return pd.DataFrame(grid, index=rows_once, columns=columns_once, dtype=object)


def _check_numbers(grid: pd.DataFrame, numbers: pd.DataFrame, name: str) -> None:
    bad = np.argwhere(numbers.isna().to_numpy())
    if len(bad):
        i, j = bad[0]
        cell = grid.iat[i, j]
        raise SelmixError(
            f"{name}: row {quoted(grid.index[i])}, column {quoted(grid.columns[j])} "
            f"{f'holds {quoted(cell)}' if cell else 'is blank'} ({counted(len(bad), 'cell')} like it)."
            f"{why_not_a_number(cell) or ' Every cell must be a number; write 0 for none.'}"
        )


def _without_total_row(table: pd.DataFrame, name: str, word: str) -> pd.DataFrame:
    totals = [row for row in table.index if _TOTAL.fullmatch(row)]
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
    if gap > 0.01 * rest.sum().max() + len(rest):
        raise SelmixError(
            f"{name}: the {word} {quoted(totals[-1])} looks like a total, but differs from the sum of the others "
            f"by up to {gap:g}. Correct it, remove it, or rename it if it is a group."
        )
    off = f" It is off by up to {gap:g}." if gap > 1e-9 * rest.sum().max() else ""
    notice(f"{name}: the {word} {quoted(totals[-1])} is a total, and was left out.{off}")
    return rest
