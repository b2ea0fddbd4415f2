"""The sizes of groups, from a population in its long or wide layout."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.core.bands import date_hint, is_bare, parse_band, parse_bands
from selmix.core.errors import SelmixError, counted, listed, located, notice
from selmix.core.labels import SEPARATOR, ByGroup, are_sexes, as_labels, is_sex
from selmix.io.datafile import DataFile, PathLike, file_option
from selmix.io.formats import read_table
from selmix.io.numbers import is_numeral
from selmix.io.table import Column, Table, repeated_rows, spelt_alike
from selmix.io.totals import is_total, without_subtotals, without_total_row
from selmix.io.unlabelled import check_replaceable, stated_labels

_SIZE = re.compile(r"size|pop(?:ulation)?|people|persons|obs_value", re.IGNORECASE)
_COUNT = re.compile(r"size|pop|people|persons|value|count$|^n$|total|sampl|respondent", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"(?:^|[^a-z])(?:age|sex|gender|group|band)s?(?:$|[^a-z])", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d")
_OLDEST = 130
_MOST_ATTRIBUTES = 20


def read_sizes(source: ByGroup | PathLike) -> ByGroup:
    """Numbers by group. A file has a column for each attribute and then the numbers, or a column for each band."""
    if isinstance(source, Mapping | pd.Series):
        return source
    if isinstance(source, pd.DataFrame) and source.shape[1] == 1:
        return source.iloc[:, 0]
    table = read_table(source, "the sizes", ("where", "columns", "layout", "bands"))
    file = DataFile("the sizes") if isinstance(source, pd.DataFrame) else DataFile.of(source)
    name = table.places.name
    limits.SIZES.check(len(table), name)
    if file.bands is not None:
        return _from_unlabelled(table, file)
    if table.has_row_numbers and not file.columns and not _is_by_age(table):
        table = table.without_row_numbers()
    across = [] if file.layout == "long" else _groups_along_the_top(table, stated=file.layout == "wide")
    if not across and not file.columns and _starts_with_data(table):
        table = table.headless()
    if len(table.header) < 2 or not len(table):
        raise SelmixError(
            f"{name} needs a row for each group, with its label and its size. If it holds sizes alone, name their "
            f"groups with {file_option(bands=[0, 5, 15])}."
        )
    sizes = _from_wide(table, across) if across else _from_long(table, stated=bool(file.columns))
    if (dates := date_hint(sizes.index)) and any(parse_band(each.split(SEPARATOR)[-1]) for each in sizes.index):
        notice(f"{name}:{dates}")
    return without_total_row(without_subtotals(sizes, name).to_frame(), name, "row")[0]


def _is_by_age(table: Table) -> bool:
    """Whether rows that count from zero are years of age, there being no other labels."""
    return all(is_sex(title) or is_total(title) for title in table.header[1:])


def _starts_with_data(table: Table) -> bool:
    """A header may end in a year, or in the 0 that pandas calls a nameless Series."""
    if table.header_row is None or len(table.header) < 2 or not table.header[0]:
        return False
    *keys, last = table.header
    could_be_title = _YEAR.fullmatch(last) or (last == "0" and parse_bands(table.at(0).levels))
    return is_numeral(last, table.notation) and (not could_be_title or any(map(parse_band, keys)))


def _groups_along_the_top(table: Table, stated: bool) -> list[int]:
    """The columns that are named for bands or for the sexes, with their total; or none."""
    header = table.header
    totals = [i for i, title in enumerate(header) if is_total(title) and i]
    sexes = [i for i, title in enumerate(header) if is_sex(title)]
    banded = [i for i, title in enumerate(header) if (band := parse_band(title)) and band.low <= _OLDEST]
    bands = parse_bands([header[i] for i in banded]) or []
    if all(is_bare(header[i]) for i in banded):
        in_order = len(bands) > 2 and bands[0].low < bands[1].low < bands[2].low and sorted(bands) == bands
    else:
        in_order = len(bands) > 1 and not is_bare(header[banded[-1]]) and _adjoin(sorted(bands))
    if stated:
        return list(range(0 if 0 in (*banded, *sexes) else 1, len(header)))
    if in_order:
        return [*(i for i, title in enumerate(header) if i in banded or _is_lost_band(title)), *totals]
    if len(sexes) == 2 and are_sexes(header[i] for i in sexes) and all(table.at(i).is_numeric for i in sexes):
        return [*sexes, *totals]
    return []


def _adjoin(bands: Sequence[tuple[float, float]]) -> bool:
    return any(before[1] == after[0] for before, after in pairwise(bands))


def _is_lost_band(title: str) -> bool:
    """One that must not pass for a spare column, since its people would go missing."""
    return title == "Y_OPEN" or bool(date_hint([title]) or re.match(r"(?:>|over|above) ?\d", title, re.IGNORECASE))


def _from_wide(table: Table, across: list[int]) -> pd.Series:
    name = table.places.name
    limits.SIZES.check(len(table) * len(across), name)
    before = [i for i in range(min(across)) if not _is_amount(table, i)]
    keys = [key for key in map(table.at, before) if key.levels]
    if len(table) > 1 and not keys:
        raise SelmixError(f"{name} has {counted(len(table), 'row')} of sizes, but no labels down the left. Add them.")
    used = {*before, *across}
    stray = [i for i in range(min(across), len(table.header)) if i not in used]
    if doubtful := [table.header[i] for i in stray if table.at(i).is_numeric]:
        chosen = [table.header[i] for i in sorted([*before, *across])][:3]
        raise SelmixError(
            f"{name}: the column {listed(doubtful)} may or may not be a group. Name the columns to read, or say that "
            f"all but the first are groups, with {file_option(columns=chosen, layout='wide')}."
        )
    _leaving_out(name, [title for i, title in enumerate(table.header) if i not in used])
    with located(name):
        titles = as_labels((table.header[i] for i in across), "the columns")
    values = np.column_stack([table.at(i).amounts() for i in across])
    frame = without_total_row(pd.DataFrame(values.T, index=titles, columns=_labels(keys, table)), name, "column")
    # Sex goes first and age last, as in male:0-4.
    top_first = not parse_band(frame.index[0])
    pairs = [((top, left) if top_first else (left, top)) for top in frame.index for left in frame.columns]
    return pd.Series(frame.to_numpy().ravel(), index=[SEPARATOR.join(filter(None, pair)) for pair in pairs])


def _is_amount(table: Table, position: int) -> bool:
    """Whether a column holds numbers, though the columns to its left already tell the rows apart."""
    column = table.at(position)
    # Sizes that cannot be read must be refused, not passed over for another column.
    misspelt = _COUNT.search(column.name) and all(level[0].isdigit() for level in column.levels)
    if not position or not (column.is_numeric or misspelt) or _ATTRIBUTE.search(column.name):
        return False
    if len(column.levels) == 1 and _YEAR.fullmatch(column.levels[0]) and position < len(table.header) - 1:
        return False
    return not repeated_rows([table.at(i) for i in range(min(position, _MOST_ATTRIBUTES))]).any()


def _from_long(table: Table, stated: bool) -> pd.Series:
    name, header = table.places.name, table.header
    if stated or len(header) == 2:
        number, keys = len(header) - 1, list(range(len(header) - 1))
    else:
        amounts = [i for i in range(len(header)) if _is_amount(table, i)]
        number = _column_of_sizes(table, amounts)
        keys = [i for i in range(number) if i not in amounts and table.at(i).levels]
        _leaving_out(name, [title for i, title in enumerate(header) if i not in (*keys, number)])
    return pd.Series(table.at(number).amounts(), index=_labels([table.at(i) for i in keys], table))


def _column_of_sizes(table: Table, amounts: list[int]) -> int:
    """The only column of numbers, or the one that is named as sizes are while no other counts people."""
    named = [i for i in amounts if _COUNT.search(table.header[i])]
    if len(amounts) < 2 or (len(named) == 1 and _SIZE.fullmatch(table.header[named[0]])):
        return (named or amounts or [len(table.header) - 1])[0]
    raise SelmixError(
        f"{table.places.name} has more than one column of numbers: {listed(table.header[i] for i in amounts)}. Choose "
        f"the labels and then the sizes, or say that each column is a group, with "
        f"{file_option(columns=[*table.header[: amounts[0]], table.header[amounts[0]]], layout='wide')}."
    )


def _leaving_out(name: str, titles: list[str]) -> None:
    if titles:
        notice(f"{name}: the column {listed(titles)} holds neither the groups nor their sizes, and was left out.")


def _labels(keys: list[Column], table: Table) -> list[str]:
    """Each row's label. Beside a total, a blank is a total too."""
    keys, totals = spelt_alike(keys, keys=True), np.zeros(len(table), dtype=bool)
    for key in keys:
        totals |= key.spread(np.array([is_total(level) for level in key.levels], dtype=bool), False)
    for key in keys:
        key.refuse((key.codes < 0) & ~totals, "but needs the group's label", "Fill it in.")
    labels = [SEPARATOR.join(key.text(row) or "Total" for key in keys) for row in range(len(table))]
    if (repeated := pd.Index(labels, dtype=object).duplicated()).any():
        first, place, more = table.places.of(repeated)
        raise SelmixError(
            f"{place}: {listed([labels[first]])} occurs more than once{more}. Name each group once, or choose one "
            f"population's rows with {file_option(where={'year': 2020})}."
        )
    return labels


def _from_unlabelled(table: Table, file: DataFile) -> pd.Series:
    """One column of numbers, with or without labels of no use; or one row."""
    name, labels = table.places.name, stated_labels(file.bands, file.name)
    if not len(table) and len(table.header) == len(labels):
        row = table.headless()
        return pd.Series([row.at(i).amounts()[0] for i in range(len(labels))], index=list(labels))
    last = table.header[-1]
    # A header may be a year, or the 0 that pandas calls a nameless Series, but only if there is a row to spare.
    titled = (_YEAR.fullmatch(last) or last == "0") and len(table) == len(labels)
    if table.header_row and is_numeral(last, table.notation) and not titled:
        table = table.headless()
    elif table.header_row and titled:
        notice(f"{name}: the first row, {listed(table.header)}, was taken as a header.")
    if len(table) != len(labels) or len(table.header) > 2:
        raise SelmixError(
            f"{name} has {counted(len(table), 'row')} and {counted(len(table.header), 'column')}, but bands names "
            f"{counted(len(labels), 'group')}. It needs one size for each."
        )
    if len(table.header) == 2:
        check_replaceable(tuple(table.at(0).texts()), labels, table.notation, name)
    return pd.Series(table.at(len(table.header) - 1).amounts(), index=list(labels))
