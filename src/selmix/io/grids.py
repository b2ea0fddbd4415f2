"""A table of groups by groups, from its wide, long or unlabelled layout."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.core.bands import date_hint, is_bare, parse_band, parse_bands
from selmix.core.errors import SelmixError, counted, listed, located, notice, quoted
from selmix.core.labels import Labels, as_labels, folded, respelled
from selmix.io.datafile import DataFile, file_option
from selmix.io.numbers import is_numeral, parse_number, why_not_a_number
from selmix.io.table import Column, Table, repeated_rows, spelt_alike
from selmix.io.totals import is_total, without_total_row
from selmix.io.unlabelled import check_replaceable, stated_labels

_PARTNER = re.compile(r"contact|partner|cnt|^to$", re.IGNORECASE)
_RESPONDENT = re.compile(r"participant|respondent|^part[_.]|^from$", re.IGNORECASE)


def grid_of(table: Table, file: DataFile) -> pd.DataFrame:
    """The cells as text, with respondents in the rows."""
    if file.bands is not None:
        if file.layout == "long":
            raise SelmixError(f"{file.name}: a long table has labels of its own, and takes no bands. Remove them.")
        grid = _from_unlabelled(table, stated_labels(file.bands, file.name))
    else:
        grid = _from_labelled(table, file)
    labels = [*grid.index, *grid.columns]
    if (dates := date_hint(labels)) and any(map(parse_band, labels)):
        notice(f"{table.places.name}:{dates}")
    return grid.T if file.transposed else grid


def numbers_of(grid: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The cells as numbers, without totals."""
    name, cells = table.places.name, grid.to_numpy(dtype=object, copy=True)
    # Printed tables often leave the grand total out.
    open_corner = is_total(grid.index[-1]) and is_total(grid.columns[-1]) and not cells[-1, -1] and cells.size > 1
    codes, texts = pd.factorize(cells.ravel())
    values = np.array([parse_number(text, table.notation) for text in texts])[codes].reshape(cells.shape)
    if open_corner:
        values[-1, -1] = np.nansum(values[:-1, -1])
    if len(bad := np.argwhere(np.isnan(values))):
        i, j = bad[0]
        cell = cells[i, j]
        raise SelmixError(
            f"{name}: row {quoted(grid.index[i])}, column {quoted(grid.columns[j])} "
            f"{f'holds {quoted(cell)}' if cell else 'is blank'} ({counted(len(bad), 'cell')} like it)."
            f"{why_not_a_number(cell) or ' Every cell must be a number; write 0 for none.'}"
        )
    numbers = pd.DataFrame(values, index=grid.index, columns=grid.columns)
    return without_total_row(without_total_row(numbers, name, "row").T, name, "column").T


def _from_labelled(table: Table, file: DataFile) -> pd.DataFrame:
    name = table.places.name
    if len(table.header) < 2 or not len(table):
        raise SelmixError(
            f"{name} is not a table of groups. It needs the partners' groups along the top, the respondents' "
            "down the left, and commas, semicolons or tabs between the cells."
        )
    if table.has_row_numbers and (file.layout == "long" or _needs_no_row_numbers(table)):
        table = table.without_row_numbers()
    table = table if file.columns else _without_remarks(table)
    long = len(table.header) == 3 and _repeats(table.at(0)) and len(table) > 2
    if file.layout is None and _lacks_row_labels(table):
        notice(f"{name} has no labels down the left, so its rows were taken to be in the order of its columns.")
        return _frame(table, 0, table.header, table.header)
    if file.layout == "long" or (long and file.layout is None):
        return _from_long(table, stated=bool(file.columns or file.transposed))
    return _from_wide(table)


def _needs_no_row_numbers(table: Table) -> bool:
    """Whether labels follow the row numbers, or R numbered the rows of a matrix whose columns are bands."""
    if not table.at(1).is_numeric:
        return _repeats(table.at(1)) or table.at(2).is_numeric
    rest = table.taking(range(1, len(table.header)))
    return table.at(0).text(0) == "1" and _lacks_row_labels(rest) and folded(rest.header[0]).startswith("0-")


def _without_remarks(table: Table) -> Table:
    """Without columns that hold no number, if what is left is plainly a whole table."""
    width = len(table.header)
    limits.GROUPS.check(width - 2, table.places.name)
    long = (
        width > 3
        and _repeats(table.at(0))
        and table.at(2).is_numeric
        and not repeated_rows([table.at(0), table.at(1)]).any()
    )
    labels = 2 if long else 1
    kept = [i for i in range(width) if i < labels or not np.isnan(table.at(i).level_numbers).all()]
    rows = {folded(row) for row in table.at(0).levels[: limits.GROUPS.most + 1]}
    whole = len(kept) == 3 if long else {folded(table.header[i]) for i in kept[1:]} == rows
    if not whole or len(kept) == width:
        return table
    spare = listed(title for i, title in enumerate(table.header) if i not in kept)
    notice(f"{table.places.name}: the column {spare} holds no numbers, and was left out.")
    return table.taking(kept)


def _repeats(column: Column) -> bool:
    return len(column.levels) < len(column.codes)


def _lacks_row_labels(table: Table) -> bool:
    """Bands all along the top, and under them a square of numbers."""
    banded = parse_bands(table.header) and not all(map(is_bare, table.header))
    return bool(banded) and len(table) == len(table.header) and not np.isnan(table.at(0).level_numbers).any()


def _frame(table: Table, first: int, rows: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    limits.GROUPS.check(max(len(rows), len(columns)), table.places.name)
    with located(table.places.name):
        rows, columns = as_labels(rows, "the rows"), as_labels(columns, "the columns")
    cells = np.array([table.at(j).texts() for j in range(first, len(table.header))], dtype=object).T
    return pd.DataFrame(cells, index=list(rows), columns=list(columns), dtype=object)


def _from_wide(table: Table) -> pd.DataFrame:
    name, (corner, *titles), labels = table.places.name, table.header, table.at(0)
    if is_numeral(corner, table.notation) or (corner, titles[0]) in (("V1", "V2"), ("X1", "X2")):
        raise SelmixError(
            f"{name} starts with {quoted(corner)}, so it seems to have no labels. Name its groups with bands, as "
            "lower limits such as [0, 5, 15] or as labels; or add them along the top and down the left."
        )
    elsewhere = f"If the file holds more than the table, give {file_option(cells='A3:F9')}."
    labels.refuse(labels.codes < 0, "but needs the row's group", f"Fill it in, or remove the row. {elsewhere}")
    if "" in titles:
        raise SelmixError(f"{name}: the header is blank above column {titles.index('') + 2}. Fill it in. {elsewhere}")
    labels.refuse(
        pd.Index(labels.codes).duplicated(),
        "which occurs more than once",
        "Name each group once. If the table is long, choose its row, column and number, and its rows, with "
        f"{file_option(columns=['from', 'to', 'n'], where={'year': 2020})}.",
    )
    limits.GROUPS.check(len(table), name)
    rows = labels.texts()
    grid = _frame(table, 1, rows, _following(titles, rows, name))
    return grid.rename_axis(index=None if "\\" in corner else corner or None)


def _following(columns: Sequence[str], rows: Sequence[str], name: str) -> Labels:
    """The columns as the rows spell them, if they are the same groups. R makes X0.4 of 0-4 in a header."""
    as_r = {re.sub(r"[^\w.]", ".", row if row[0].isalpha() else f"X{row}"): row for row in rows}
    if set(columns) != set(rows) and set(columns) == set(as_r) and len(as_r) == len(rows):
        notice(
            f"{name}: column labels such as {quoted(columns[0])} are the rows' as R rewrites them, and follow those."
        )
        return tuple(as_r[column] for column in columns)
    same = {folded(row) for row in rows if not is_total(row)} == {folded(x) for x in columns if not is_total(x)}
    return respelled(columns, rows, f"the columns of {name}") if same else tuple(columns)


def _from_unlabelled(table: Table, labels: Labels) -> pd.DataFrame:
    """A square of numbers, with or without labels of no use along its top and its left."""
    name, n, width = table.places.name, len(labels), len(table.header)
    headed = len(table) == n
    if width not in (n, n + 1) or not (headed or (len(table) == n - 1 and table.header_row)):
        height = len(table) + bool(table.header_row)
        raise SelmixError(
            f"{name} has {counted(height, 'row')} and {counted(width, 'column')}, but bands names "
            f"{counted(n, 'group')}. Give one for each row, in the file's order."
        )
    table = table if headed else table.headless()
    sides = [table.header[-n:]] * headed + [tuple(table.at(0).texts())] * (width > n)
    if len(sides) == 2 and sides[0] != sides[1] and set(sides[0]) == set(sides[1]):
        raise SelmixError(f"{name} has labels of its own, in one order along the top and another down. Remove bands.")
    for own in dict.fromkeys(sides):
        check_replaceable(own, labels, table.notation, name)
    return _frame(table, width - n, labels, labels)


def _from_long(table: Table, stated: bool) -> pd.DataFrame:
    name, header = table.places.name, table.header
    if len(header) != 3:
        raise SelmixError(
            f"{name} has {counted(len(header), 'column')}, and a long table needs three: row, column and number. "
            f"Choose them with {file_option(columns=['from', 'to', 'n'])}."
        )
    is_data = header[0] in table.at(0).levels and header[1] in table.at(1).levels
    if is_numeral(header[2], table.notation) and (is_data or not re.fullmatch(r"(19|20)\d\d", header[2])):
        raise SelmixError(f"{name} starts with a number, not a header. Add a first row such as: from,to,count")
    if not stated and _PARTNER.search(header[0]) and _RESPONDENT.search(header[1]):
        notice(
            f"{name}: {quoted(header[0])} comes first, and so was taken as the respondents' group. If it is their "
            f"partners', give {file_option(transposed=True)}."
        )
    if is_total(table.at(0).text(-1)) and not table.at(1).text(-1) and len(table) > 1:
        without_total_row(_down_the_column(table), name, "row")
        table = table.among(np.arange(len(table)) < len(table) - 1)
    for side in (table.at(0), table.at(1)):
        limits.GROUPS.check(len(side.levels), name)
        side.refuse(side.codes < 0, "but needs a group", "Fill it in, or remove the row.")
    rows, columns = spelt_alike([table.at(0), table.at(1)], keys=True)
    repeated = repeated_rows([rows, columns])
    if repeated.any():
        first, place, more = table.places.of(repeated)
        pair = listed([rows.text(first), columns.text(first)])
        raise SelmixError(f"{place}: the pair {pair} is repeated{more}. Give it once.")
    (i, row_codes), (j, column_codes) = pd.factorize(rows.codes), pd.factorize(columns.codes)
    cells = np.full((len(row_codes), len(column_codes)), "0", dtype=object)
    cells[i, j] = table.at(2).texts()
    if absent := cells.size - len(table):
        notice(f"{name}: {counted(absent, 'pair')} of groups not listed, and taken as zero.")
    index, titles = [rows.levels[k] for k in row_codes], [columns.levels[k] for k in column_codes]
    return pd.DataFrame(cells, index=index, columns=titles, dtype=object)


def _down_the_column(table: Table) -> pd.DataFrame:
    """A long table's numbers, for checking the total in its last row."""
    return pd.DataFrame(table.at(2).numbers(), index=[*map(str, range(len(table) - 1)), table.at(0).text(-1)])
