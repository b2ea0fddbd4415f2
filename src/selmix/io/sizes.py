"""The sizes of groups, from a population in its long or wide layout."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.core.bands import Band, date_hint, is_bare, parse_band, parse_bands
from selmix.core.errors import SelmixError, counted, listed, located, notice, quoted
from selmix.core.labels import SEPARATOR, ByGroup, are_sexes, as_labels, is_sex
from selmix.io.datafile import DataFile, PathLike, file_option
from selmix.io.formats import read_table
from selmix.io.numbers import is_numeral, is_year
from selmix.io.table import Column, Table, repeated_rows, spelt_alike
from selmix.io.totals import is_total, without_subtotals, without_total_row
from selmix.io.unlabelled import check_replaceable, stated_labels

_SIZE_TITLE = re.compile(r"size|pop(?:ulation)?|people|persons|obs_value", re.IGNORECASE)
_COUNT_TITLE = re.compile(r"size|pop|people|persons|value|count$|^n$|total|sampl|respondent", re.IGNORECASE)
_ATTRIBUTE_TITLE = re.compile(r"(?:^|[^a-z])(?:age|sex|gender|group|band)s?(?:$|[^a-z])", re.IGNORECASE)
_OVER_A_NUMBER = re.compile(r"(?:>|over|above) ?\d", re.IGNORECASE)
_NAMELESS = "0"
"""What pandas writes as the title of a Series that has no name."""
_OLDEST = 130
"""A higher number in a header is no age."""
_MOST_ATTRIBUTES = 20


def read_sizes(source: ByGroup | PathLike) -> ByGroup:
    """Numbers by group. A file has a column for each attribute and then the numbers, or a column for each band."""
    if isinstance(source, Mapping | pd.Series):
        return source
    if isinstance(source, pd.DataFrame) and source.shape[1] == 1:
        return source.iloc[:, 0]
    table = read_table(source, "the sizes", shaping=("where", "columns", "layout", "bands"))
    file = DataFile("the sizes") if isinstance(source, pd.DataFrame) else DataFile.of(source)
    name = table.places.name
    limits.SIZES.check(len(table), name)
    if file.bands is not None:
        return _from_unlabelled(table, file)
    sizes = _from_labelled(table, file)
    dates = date_hint(sizes.index)
    if dates and any(parse_band(label.split(SEPARATOR)[-1]) for label in sizes.index):
        notice(f"{name}:{dates}")
    sizes = without_subtotals(sizes, name)
    return without_total_row(sizes.to_frame(), name, "row").iloc[:, 0]


def _from_labelled(table: Table, file: DataFile) -> pd.Series:
    """Wide if groups are named along the top, and otherwise long. Any totals are still among the sizes."""
    if table.has_row_numbers and not file.columns and not _is_by_age(table):
        table = table.without_row_numbers()
    across = [] if file.layout == "long" else _groups_along_the_top(table, stated=file.layout == "wide")
    if not across and not file.columns and _starts_with_data(table):
        table = table.headless()
    if len(table.header) < 2 or not len(table):
        raise SelmixError(
            f"{table.places.name} needs a row for each group, with its label and its size. If it holds sizes alone, "
            f"name their groups with {file_option(bands=[0, 5, 15])}."
        )
    if across:
        return _from_wide(table, across)
    return _from_long(table, stated=bool(file.columns))


def _is_by_age(table: Table) -> bool:
    """Whether rows that count from zero are years of age, there being no other labels."""
    return all(is_sex(title) or is_total(title) for title in table.header[1:])


def _starts_with_data(table: Table) -> bool:
    """Whether the header is a label and a size. A true header may end in a year, or in a nameless Series' title."""
    if table.header_row is None or len(table.header) < 2 or not table.header[0]:
        return False
    *keys, last = table.header
    could_be_title = is_year(last) or (last == _NAMELESS and parse_bands(table.at(0).levels))
    return is_numeral(last, table.notation) and (not could_be_title or any(map(parse_band, keys)))


def _groups_along_the_top(table: Table, stated: bool) -> list[int]:
    """The columns that are named for bands or for the sexes, with their total; or none.

    If the layout is `stated` to be wide, they are all the columns but a first one of labels.
    """
    header = table.header
    totals = [i for i, title in enumerate(header) if i > 0 and is_total(title)]
    sexes = [i for i, title in enumerate(header) if is_sex(title)]
    ages = [i for i, title in enumerate(header) if _is_age(title)]
    if stated:
        first = 0 if 0 in ages or 0 in sexes else 1
        return list(range(first, len(header)))
    if _are_a_series_of_bands([header[i] for i in ages]):
        bands = [i for i, title in enumerate(header) if i in ages or _is_lost_band(title)]
        return bands + totals
    if len(sexes) == 2 and are_sexes(header[i] for i in sexes) and all(table.at(i).is_numeric for i in sexes):
        return sexes + totals
    return []


def _is_age(title: str) -> bool:
    band = parse_band(title)
    return band is not None and band.low <= _OLDEST


def _are_a_series_of_bands(titles: list[str]) -> bool:
    """Three or more bare numbers that rise; or bands of which some adjoin, and the last is no bare number."""
    bands = parse_bands(titles) or []
    if all(map(is_bare, titles)):
        return len(bands) > 2 and bands[0].low < bands[1].low < bands[2].low and sorted(bands) == bands
    return len(bands) > 1 and not is_bare(titles[-1]) and _some_adjoin(sorted(bands))


def _some_adjoin(bands: Sequence[Band]) -> bool:
    return any(before.high == after.low for before, after in pairwise(bands))


def _is_lost_band(title: str) -> bool:
    """One that must not pass for a spare column, since its people would go missing."""
    return title == "Y_OPEN" or bool(date_hint([title]) or _OVER_A_NUMBER.match(title))


def _from_wide(table: Table, across: list[int]) -> pd.Series:
    """Sizes in the columns `across`, which are named for groups. Columns to their left may hold further labels."""
    name = table.places.name
    limits.SIZES.check(len(table) * len(across), name)
    left = [i for i in range(min(across)) if not _is_amount(table, i)]
    keys = [table.at(i) for i in left if table.at(i).levels]
    if len(table) > 1 and not keys:
        raise SelmixError(f"{name} has {counted(len(table), 'row')} of sizes, but no labels down the left. Add them.")
    _refuse_doubtful_columns(table, left, across)
    _notice_left_out(table, used={*left, *across})
    with located(name):
        titles = as_labels((table.header[i] for i in across), "the columns")
    values = np.column_stack([table.at(i).amounts() for i in across])
    by_title = pd.DataFrame(values.T, index=titles, columns=_row_labels(keys, table))
    return _flattened(without_total_row(by_title, name, "column"))


def _refuse_doubtful_columns(table: Table, left: list[int], across: list[int]) -> None:
    """Other numbers among the groups, or to their right, may be people who would go missing."""
    others = [i for i in range(min(across), len(table.header)) if i not in across]
    doubtful = [table.header[i] for i in others if table.at(i).is_numeric]
    if doubtful:
        example = [table.header[i] for i in sorted(left + across)][:3]
        raise SelmixError(
            f"{table.places.name}: the column {listed(doubtful)} may or may not be a group. Name the columns to "
            f"read, or say that all but the first are groups, with {file_option(columns=example, layout='wide')}."
        )


def _flattened(by_title: pd.DataFrame) -> pd.Series:
    """Each cell under its two labels, of which one may be blank. Sex goes first and age last, as in male:0-4."""
    titles_are_ages = parse_band(by_title.index[0]) is not None
    labels = []
    for title in by_title.index:
        for row_label in by_title.columns:
            pair = (row_label, title) if titles_are_ages else (title, row_label)
            labels.append(SEPARATOR.join(filter(None, pair)))
    return pd.Series(by_title.to_numpy().ravel(), index=labels)


def _is_amount(table: Table, position: int) -> bool:
    """Whether a column holds numbers, though the columns to its left already tell the rows apart."""
    column = table.at(position)
    if position == 0 or _ATTRIBUTE_TITLE.search(column.name):
        return False
    # Sizes that cannot be read must be refused, not passed over for another column.
    misspelt = _COUNT_TITLE.search(column.name) and all(level[0].isdigit() for level in column.levels)
    if not (column.is_numeric or misspelt):
        return False
    holds_one_year = len(column.levels) == 1 and is_year(column.levels[0])
    if holds_one_year and position < len(table.header) - 1:
        return False
    to_the_left = [table.at(i) for i in range(min(position, _MOST_ATTRIBUTES))]
    return not repeated_rows(to_the_left).any()


def _from_long(table: Table, stated: bool) -> pd.Series:
    """Columns of labels, and one of sizes. If the columns were `stated`, that is the last."""
    width = len(table.header)
    if stated or width == 2:
        size_column = width - 1
        key_columns = list(range(size_column))
    else:
        amounts = [i for i in range(width) if _is_amount(table, i)]
        size_column = _column_of_sizes(table, amounts)
        key_columns = [i for i in range(size_column) if i not in amounts and table.at(i).levels]
        _notice_left_out(table, used={*key_columns, size_column})
    sizes = table.at(size_column).amounts()
    return pd.Series(sizes, index=_row_labels([table.at(i) for i in key_columns], table))


def _column_of_sizes(table: Table, amounts: list[int]) -> int:
    """The only column of numbers, or the one that is named as sizes are while no other counts people."""
    header = table.header
    if not amounts:
        return len(header) - 1
    first = amounts[0]
    if len(amounts) == 1:
        return first
    counts = [i for i in amounts if _COUNT_TITLE.search(header[i])]
    if len(counts) == 1 and _SIZE_TITLE.fullmatch(header[counts[0]]):
        return counts[0]
    raise SelmixError(
        f"{table.places.name} has more than one column of numbers: {listed(header[i] for i in amounts)}. Choose "
        "the labels and then the sizes, or say that each column is a group, with "
        f"{file_option(columns=header[: first + 1], layout='wide')}."
    )


def _notice_left_out(table: Table, used: set[int]) -> None:
    name = table.places.name
    spare = [title for i, title in enumerate(table.header) if i not in used]
    if spare:
        notice(f"{name}: the column {listed(spare)} holds neither the groups nor their sizes, and was left out.")


def _row_labels(keys: list[Column], table: Table) -> list[str]:
    """Each row's label, from these columns. Beside a total, a blank is a total too."""
    keys = spelt_alike(keys, keys=True)
    has_total = np.zeros(len(table), dtype=bool)
    for key in keys:
        total_levels = np.array([is_total(level) for level in key.levels], dtype=bool)
        has_total |= key.spread(total_levels, False)
    for key in keys:
        key.refuse((key.codes < 0) & ~has_total, "but needs the group's label", "Fill it in.")
    labels = [SEPARATOR.join(key.text(row) or "Total" for key in keys) for row in range(len(table))]
    repeated = pd.Index(labels, dtype=object).duplicated()
    if repeated.any():
        row = table.places.of(repeated)
        raise SelmixError(
            f"{row.place}: {quoted(labels[row.position])} occurs more than once{row.how_many}. Name each group once, "
            f"or choose one population's rows with {file_option(where={'year': 2020})}."
        )
    return labels


def _from_unlabelled(table: Table, file: DataFile) -> pd.Series:
    """One column of numbers, with or without labels of no use; or one row."""
    name = table.places.name
    labels = stated_labels(file.bands, file.name)
    if not len(table) and len(table.header) == len(labels):
        row = table.headless()
        return pd.Series([row.at(i).amounts()[0] for i in range(len(labels))], index=list(labels))
    last = table.header[-1]
    # A header may be a year, or a nameless Series' title, but only if there is a row to spare.
    titled = (is_year(last) or last == _NAMELESS) and len(table) == len(labels)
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
