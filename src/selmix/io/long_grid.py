"""A table of groups by groups, from its long layout: a row for each pair, with its two groups and its number."""

import re

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.core.errors import SelmixError, counted, listed, notice, quoted
from selmix.io.datafile import file_option
from selmix.io.numbers import is_numeral, is_year
from selmix.io.table import Column, Table, repeated_rows, spelt_alike
from selmix.io.totals import is_total, without_total_row

# The positions of the three columns.
ROW_GROUP = 0
COLUMN_GROUP = 1
NUMBER = 2

_PARTNER_TITLE = re.compile(r"contact|partner|cnt|^to$", re.IGNORECASE)
_RESPONDENT_TITLE = re.compile(r"participant|respondent|^part[_.]|^from$", re.IGNORECASE)


def grid_of_long(table: Table, *, order_is_stated: bool) -> pd.DataFrame:
    """The cells as text. A pair that is not listed is zero."""
    _check_header(table)
    if not order_is_stated:
        _notice_partners_first(table)
    table = _without_grand_total(table)
    rows, columns = _checked_pairs(table)
    i, row_codes = pd.factorize(rows.codes)
    j, column_codes = pd.factorize(columns.codes)
    cells = np.full((len(row_codes), len(column_codes)), "0", dtype=object)
    cells[i, j] = table.at(NUMBER).texts()
    absent = cells.size - len(table)
    if absent:
        notice(f"{table.places.name}: {counted(absent, 'pair')} of groups not listed, and taken as zero.")
    return pd.DataFrame(
        cells,
        index=[rows.levels[code] for code in row_codes],
        columns=[columns.levels[code] for code in column_codes],
        dtype=object,
    )


def _check_header(table: Table) -> None:
    """There must be three titles. The last may be a year, but no other number."""
    name = table.places.name
    if len(table.header) != 3:
        raise SelmixError(
            f"{name} has {counted(len(table.header), 'column')}, and a long table needs three: row, column and "
            f"number. Choose them with {file_option(columns=['from', 'to', 'n'])}."
        )
    row_title, column_title, number_title = table.header
    names_groups = row_title in table.at(ROW_GROUP).levels and column_title in table.at(COLUMN_GROUP).levels
    if is_numeral(number_title, table.notation) and (names_groups or not is_year(number_title)):
        raise SelmixError(f"{name} starts with a number, not a header. Add a first row such as: from,to,count")


def _notice_partners_first(table: Table) -> None:
    first, second, _ = table.header
    if _PARTNER_TITLE.search(first) and _RESPONDENT_TITLE.search(second):
        notice(
            f"{table.places.name}: {quoted(first)} comes first, and so was taken as the respondents' group. If it is "
            f"their partners', give {file_option(transposed=True)}."
        )


def _without_grand_total(table: Table) -> Table:
    """Without a last row that is called a total and names no second group."""
    last_label = table.at(ROW_GROUP).text(-1)
    pairs = len(table) - 1
    if not is_total(last_label) or table.at(COLUMN_GROUP).text(-1) or not pairs:
        return table
    numbers = pd.DataFrame(table.at(NUMBER).numbers(), index=[*map(str, range(pairs)), last_label])
    # For its check of the sum, and its notice.
    without_total_row(numbers, table.places.name, "row")
    return table.among(np.arange(len(table)) < pairs)


def _checked_pairs(table: Table) -> tuple[Column, Column]:
    """Each row's two groups, spelt alike. Neither may be blank, and no pair may be repeated."""
    ends = [table.at(ROW_GROUP), table.at(COLUMN_GROUP)]
    for end in ends:
        limits.GROUPS.check(len(end.levels), table.places.name)
        end.refuse(end.codes < 0, "but needs a group", "Fill it in, or remove the row.")
    rows, columns = spelt_alike(ends, keys=True)
    repeated = repeated_rows([rows, columns])
    if repeated.any():
        row = table.places.of(repeated)
        pair = listed([rows.text(row.position), columns.text(row.position)])
        raise SelmixError(f"{row.place}: the pair {pair} is repeated{row.how_many}. Give it once.")
    return rows, columns
