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
from selmix.io.datafile import DataFile
from selmix.io.layout import Sheet, find_table
from selmix.io.numbers import Notation, notation_of
from selmix.io.table import Table
from selmix.io.text import decoded

_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 50
_CHUNK_CELLS = 4_000_000
_ENCLOSED = re.compile(r'"[^"\n]*"|[\[(][\d.]{1,12},[\w.+]{1,12}[\])]')


def read_delimited(data: bytes, file: DataFile) -> Table:
    text, name = decoded(data, file.name, file.encoding), file.name
    if not text or text.isspace():
        raise SelmixError(f"{name} is empty. It needs a header row, and the data below it.")
    if re.match(r"\s*<(?:!doctype|html|\?xml|table)\b", text, re.IGNORECASE):
        raise SelmixError(f"{name} is a web page or XML, not a table. Download the raw file, or save it as CSV.")
    limits.ROWS.check(text.count("\n"), name)
    if stated := re.match(r'"?sep=([^\w"\n\x80-\U0010ffff])"?\n', text):
        text = text[stated.end() - 1 :]
    separator = file.separator or (stated[1] if stated else _separator(text[:200_000]))
    data = text.encode(errors="replace")
    del text
    widths = _widths(data, separator, name)
    limits.check_shape(len(widths), int(widths.max()), name)
    bare_commas = separator == "," and not data.startswith(b'"')
    table = find_table(Sheet(name, _columns(data, separator, widths, name), widths, 1, bare_commas), file.cells)
    if file.decimal:
        return replace(table, notation=Notation(file.decimal, grouped=True))
    if separator == "," and b'"' not in data:
        return table
    cells = chain(*(table.frame[i].cat.categories.tolist() for i in table.frame), table.header)
    return replace(table, notation=notation_of("\n".join(cells), separator, name))


def _separator(sample: str) -> str:
    """The mark that splits the most opening rows into the same number of cells. A space is the last resort."""

    def agreement(mark: str) -> int:
        try:
            rows = list(islice(csv.reader(io.StringIO(sample), delimiter=mark), _SAMPLE_ROWS))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    lines = [line for line in _ENCLOSED.sub("x", sample).split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS] if line.strip()]
    spaced = len(lines) > 1 and all(len(line.split()) > 1 for line in lines)
    if spaced and not any(mark in line for mark in _SEPARATORS for line in lines if not line.startswith("#")):
        return " "
    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ","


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
    marks = np.frombuffer(data.translate(None, rest) + b"\n" * (not data.endswith(b"\n")), dtype=np.uint8)
    return np.diff(np.flatnonzero(marks == ord("\n")), prepend=-1).astype(np.int32)


def _columns(data: bytes, separator: str, widths: Ints, name: str) -> list[pd.Categorical]:
    """Every cell as coded text. pandas is kept from guessing types, which would make 01 and 1 the same."""
    width = int(widths.max())
    # The first row fixes the width for pandas, so one that is wide enough goes in front.
    front = separator.join(map(str, range(width))).encode() + b"\n"
    pieces: list[list[tuple[Ints, np.ndarray]]] = [[] for _ in range(width)]
    try:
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
                for column, (_, cells) in zip(pieces, chunk.items(), strict=True):
                    codes, texts = pd.factorize(cells.to_numpy())
                    column.append((codes.astype(np.min_scalar_type(len(texts))), texts))
    except pd.errors.ParserError:
        pieces = [[]]
    if sum(len(codes) for codes, _ in pieces[0]) != len(widths):
        raise SelmixError(f"{name}, row {len(widths)}: a quote is never closed. Close it, or remove it.")
    return list(map(_joined, pieces))


def _joined(pieces: list[tuple[Ints, np.ndarray]]) -> pd.Categorical:
    """pandas' own union looks up every text again for each piece, which is quadratic in a column of ids."""
    numbers, texts = pd.factorize(np.concatenate([own for _, own in pieces]))
    by_piece = np.split(numbers.astype(np.int32), np.cumsum([len(own) for _, own in pieces])[:-1])
    codes = np.concatenate([new[old] for new, (old, _) in zip(by_piece, pieces, strict=True)])
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object), validate=False)
