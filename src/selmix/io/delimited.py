"""Delimited text (CSV and its kin) as a `Table`."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.core.arrays import Ints
from selmix.core.errors import SelmixError
from selmix.io.coded_cells import CodedCells, joined
from selmix.io.datafile import DataFile
from selmix.io.numbers import Notation, notation_of
from selmix.io.sheet import Sheet, find_table
from selmix.io.short_cells import short_columns
from selmix.io.table import Table
from selmix.io.text import decoded

_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 50
_SAMPLE_CHARACTERS = 200_000
_CHUNK_CELLS = 4_000_000
_MARKUP = re.compile(r"\s*<(?:!doctype|html|\?xml|table)\b", re.IGNORECASE)
_SEPARATOR_LINE = re.compile(r'"?sep=(?P<mark>[^\w"\n\x80-\U0010ffff])"?\n')
"""A first line such as sep=; which Excel reads."""
_ENCLOSED = re.compile(r'"[^"\n]*"|[\[(][\d.]{1,12},[\w.+]{1,12}[\])]')
"""Quoted text, or an interval such as [0,5). The marks inside do not separate cells."""


def read_delimited(data: bytes, file: DataFile) -> Table:
    name = file.name
    utf8, separator = _text_and_separator(data, file)
    columns = short_columns(utf8, separator)
    if columns is None:
        widths = _widths(utf8, separator, name)
        limits.check_shape(len(widths), int(widths.max()), name)
        columns = _columns(utf8, separator, widths, name)
    else:
        widths = np.full(len(columns[0].codes), len(columns), dtype=np.int32)
    sheet = Sheet(name, columns, widths, bare_commas=separator == "," and not utf8.startswith(b'"'))
    table = find_table(sheet, file.cells)
    if file.decimal:
        return replace(table, notation=Notation(file.decimal, grouped=True))
    if separator == "," and b'"' not in utf8:
        # No cell can hold a comma.
        return table
    by_column = [table.frame[i].cat.categories.tolist() for i in table.frame]
    cells = "\n".join(chain(*by_column, table.header))
    return replace(table, notation=notation_of(cells, separator, name))


def _text_and_separator(data: bytes, file: DataFile) -> tuple[bytes, str]:
    """The text in UTF-8, and the mark between its cells: as the user states it, as the file does, or as it seems."""
    text = decoded(data, file.name, file.encoding)
    if not text or text.isspace():
        raise SelmixError(f"{file.name} is empty. It needs a header row, and the data below it.")
    if _MARKUP.match(text):
        raise SelmixError(f"{file.name} is a web page or XML, not a table. Download the raw file, or save it as CSV.")
    limits.ROWS.check(text.count("\n"), file.name)
    separator = file.separator
    if stated := _SEPARATOR_LINE.match(text):
        # The line's end stays, so that rows keep their numbers.
        text = text[stated.end() - 1 :]
        separator = separator or stated["mark"]
    separator = separator or _likely_separator(text[:_SAMPLE_CHARACTERS])
    return text.encode(errors="replace"), separator


def _likely_separator(sample: str) -> str:
    """The mark that splits the most opening rows into the same number of cells. A space is the last resort."""
    if _has_only_spaces_between(sample):
        return " "
    agreement = {mark: _rows_in_agreement(sample, mark) for mark in _SEPARATORS}
    best = max(_SEPARATORS, key=agreement.__getitem__)
    return best if agreement[best] else ","


def _has_only_spaces_between(sample: str) -> bool:
    """Whether every opening line has several words, and none but a comment has a usual separator."""
    opening = sample.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]
    lines = [_ENCLOSED.sub("x", line) for line in opening if line.strip()]
    if len(lines) < 2 or any(len(line.split()) < 2 for line in lines):
        return False
    content = "".join(line for line in lines if not line.startswith("#"))
    return not any(mark in content for mark in _SEPARATORS)


def _rows_in_agreement(sample: str, mark: str) -> int:
    """The most opening rows that this mark splits into one same number of cells."""
    if mark not in sample:
        return 0
    try:
        rows = list(islice(csv.reader(io.StringIO(sample), delimiter=mark), _SAMPLE_ROWS))
    except csv.Error:
        return 0
    rows_by_width = Counter(len(row) for row in rows if len(row) > 1)
    return max(rows_by_width.values(), default=0)


def _widths(data: bytes, separator: str, name: str) -> Ints:
    """The number of cells in each row. pandas would pad a short row without a word."""
    if b'"' not in data and separator != " ":
        return _unquoted_widths(data, separator)
    # The csv module would make a list of every cell in a line before they could be counted.
    limits.COLUMNS.check(_unquoted_widths(data, separator).max() // 10, name)
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return np.fromiter(map(len, reader), dtype=np.int32)
    except csv.Error as error:
        raise SelmixError(f"{name}, near line {reader.line_num}: {error}. Look for an unclosed quote.") from None


def _unquoted_widths(data: bytes, separator: str) -> Ints:
    """One more than the separators in each line, which are all that is left when the rest is deleted."""
    rest = bytes(byte for byte in range(256) if byte not in (ord(separator), ord("\n")))
    marks = data.translate(None, rest)
    if not data.endswith(b"\n"):
        marks += b"\n"
    line_ends = np.flatnonzero(np.frombuffer(marks, dtype=np.uint8) == ord("\n"))
    return np.diff(line_ends, prepend=-1).astype(np.int32)


def _columns(data: bytes, separator: str, widths: Ints, name: str) -> list[CodedCells]:
    """Every cell as coded text."""
    try:
        columns = _chunks_by_column(data, separator, int(widths.max()))
        rows_read = sum(len(chunk.codes) for chunk in columns[0])
    except pd.errors.ParserError:
        rows_read = 0
    if rows_read != len(widths):
        raise SelmixError(f"{name}, row {len(widths)}: a quote is never closed. Close it, or remove it.")
    return [joined(chunks) for chunks in columns]


def _chunks_by_column(data: bytes, separator: str, width: int) -> list[list[CodedCells]]:
    """pandas is kept from guessing types, which would make 01 and 1 the same."""
    # The first row fixes the width for pandas, so one that is wide enough goes in front.
    front = separator.join(map(str, range(width))).encode() + b"\n"
    columns: list[list[CodedCells]] = [[] for _ in range(width)]
    with pd.read_csv(
        io.BytesIO(front + data),
        sep=separator,
        index_col=False,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        chunksize=max(1, _CHUNK_CELLS // width),
    ) as chunks:
        for chunk in chunks:
            for column, (_, cells) in zip(columns, chunk.items(), strict=True):
                codes, texts = pd.factorize(cells.to_numpy())
                column.append(CodedCells.compact(codes, texts))
    return columns
