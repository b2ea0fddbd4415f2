"""Delimited text (CSV and its kin) as a `Table`. Every reader of tables comes through here."""

import csv
import io
import re
from collections import Counter
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Ints
from selmix.core.errors import SelmixError, counted, notice
from selmix.io.numbers import decimal_mark
from selmix.io.table import Places, Table, clean
from selmix.io.text import PathLike, read_text

Source: TypeAlias = PathLike | pd.DataFrame

_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 50
_CHUNK_CELLS = 4_000_000


def read_table(source: Source, role: str = "the table") -> Table:
    """A file, or a DataFrame that messages will call `role`."""
    if isinstance(source, pd.DataFrame):
        return Table.of(source, role)
    text, name = read_text(source), Path(source).name
    if not text.strip():
        raise SelmixError(f"{name} is empty. It needs a header row, and the data below it.")
    if stated := re.match(r'"?sep=(.)"?\n', text):
        separator, text = stated[1], text[stated.end() - 1 :]
    else:
        separator = _separator(text)
    data = text.encode()
    del text
    widths = _widths(data, separator, name)
    grid = _grid(data, separator, widths, name)
    header, body = _layout(grid, widths, name)
    titles = [clean(cell) for cell in grid.iloc[header]]
    filled = [i for i, title in enumerate(titles) if title or _filled(grid[i])[body].any()]
    frame = pd.DataFrame({i: _rows(grid[i], body) for i in filled})
    cells = chain.from_iterable(frame[i].cat.categories.str.strip() for i in frame)
    return Table(tuple(titles[i] for i in filled), frame, Places(name, body + 1), decimal_mark(cells, separator))


def _separator(text: str) -> str:
    """The mark that splits the most opening rows into the same number of cells."""

    def agreement(mark: str) -> int:
        try:
            rows = list(islice(csv.reader(io.StringIO(text[:200_000]), delimiter=mark), _SAMPLE_ROWS))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ","


def _widths(data: bytes, separator: str, name: str) -> Ints:
    """The number of cells in each row. pandas would pad a short row without a word."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return np.fromiter(map(len, reader), dtype=np.int32)
    except csv.Error as error:
        raise SelmixError(f"{name}, near line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _grid(data: bytes, separator: str, widths: Ints, name: str) -> pd.DataFrame:
    """Every cell as coded text. pandas is kept from guessing types, which would make 01 and 1 the same."""
    width = int(widths.max())
    # The first row fixes the width for pandas, so one that is wide enough goes in front.
    front = separator.join(map(str, range(width))).encode() + b"\n"
    pieces: list[list[tuple[Ints, np.ndarray]]] = [[] for _ in range(width)]
    try:
        with pd.read_csv(
            io.BytesIO(front + data),
            sep=separator,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=max(1, _CHUNK_CELLS // width),
        ) as chunks:
            for chunk in chunks:
                for column, (_, cells) in zip(pieces, chunk.items(), strict=True):
                    codes, texts = pd.factorize(cells.to_numpy())
                    column.append((codes.astype(np.min_scalar_type(len(texts))), texts))
    except pd.errors.ParserError:
        pieces = [[]]
    if sum(len(codes) for codes, _ in pieces[0]) != len(widths):
        raise SelmixError(f"{name}, row {len(widths)}: a quote is never closed. Close it, or remove it.")
    return pd.DataFrame(dict(enumerate(map(_joined, pieces))))


def _joined(pieces: list[tuple[Ints, np.ndarray]]) -> pd.Categorical:
    """pandas' own union looks up every text again for each piece, which is quadratic in a column of ids."""
    numbers, texts = pd.factorize(np.concatenate([own for _, own in pieces]))
    by_piece = np.split(numbers.astype(np.int32), np.cumsum([len(own) for _, own in pieces])[:-1])
    codes = np.concatenate([new[old] for new, (old, _) in zip(by_piece, pieces, strict=True)])
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object), validate=False)


def _rows(cells: pd.Series, rows: Ints) -> pd.Categorical:
    """Without the texts that only other rows hold, such as the header's."""
    codes, used = pd.factorize(cells.cat.codes.to_numpy()[rows])
    return pd.Categorical.from_codes(codes, cells.cat.categories[used], validate=False)


def _filled(cells: pd.Series) -> Flags:
    return np.append(cells.cat.categories.str.strip() != "", False)[cells.cat.codes]


def _layout(grid: pd.DataFrame, widths: Ints, name: str) -> tuple[int, Ints]:
    """The header's row and the data's rows, leaving out blank rows, and titles or notes that are one cell."""
    filled = np.zeros(len(grid), dtype=np.int32)
    reach = np.zeros(len(grid), dtype=np.int32)
    for position in grid:
        here = _filled(grid[position])
        filled += here
        reach[here] = position + 1
    used = np.flatnonzero(filled)
    if not len(used):
        raise SelmixError(f"{name} holds nothing but separators. It needs a header row, and the data below it.")
    if filled.max() > 1:
        # A lone cell at the left is a title. So is a line that has far fewer cells than the table.
        usual = np.median(widths[used])
        opening = (reach > 1) & ((widths >= usual - 1) | (widths > 0.75 * usual))
        start, end = np.argmax(opening), np.flatnonzero((widths > 1) & (filled > 0))[-1]
        notes = used[(used < start) | (used > end)]
        if len(notes):
            rows = ", ".join(str(row + 1) for row in notes[:8]) + ", ..." * (len(notes) > 8)
            notice(f"{name}: {counted(len(notes), 'row')} outside the table ({rows}) left out, as titles or notes.")
        used = used[(used >= start) & (used <= end)]
    header, body = int(used[0]), used[1:]
    ragged = (widths[body] < reach[header]) | (reach[body] > widths[header])
    if ragged.any():
        first, place, more = Places(name, body + 1).of(ragged)
        raise SelmixError(
            f"{place} has {counted(widths[body][first], 'cell')}, but the header in row {header + 1} has "
            f"{widths[header]}{more}. Give every row one cell for each column, and quote text that holds a separator."
        )
    return header, body
