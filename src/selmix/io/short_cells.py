"""The quick way to split a text file, for the usual survey: a rectangle of short codes.

A cell of up to eight bytes is read as one 64-bit number, so only a column's distinct cells ever become strings. Any
file that needs more of CSV's rules is left to the full parser in `delimited.py`, which gives the same cells.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from selmix.core import limits
from selmix.core.arrays import Ints
from selmix.io.coded_cells import CodedCells, joined

_CHUNK_BYTES = 1_000_000
_CHUNK_BYTES_PER_COLUMN = 4000
"""A wide file needs larger chunks, since each column of each has a fixed cost."""
_MOST_CHUNK_BYTES = 200_000_000
"""With the rest of its last line."""
_SHARE_OF_EXCEPTIONS = 0.02
_USUAL_LEVELS = 256
"""pandas would otherwise make room for as many distinct cells as there are rows."""
_WORD = np.dtype("<u8")
_MASKS = np.array([256**length - 1 for length in range(_WORD.itemsize + 1)] + [0], dtype=_WORD)
"""By a cell's length: the bytes of a word that are the cell's. The last is for all longer cells."""
_WHOLLY_QUOTED = re.compile(r'"[^"]*"')


def short_columns(data: bytes, separator: str) -> list[CodedCells] | None:
    """Every cell as coded text. None if rows differ in width, cells are mostly long, or quotes hold any marks."""
    width = data.count(separator.encode(), 0, data.find(b"\n") + 1) + 1
    if separator == " " or not 1 < width <= limits.COLUMNS.most:
        return None
    columns: list[list[CodedCells]] = [[] for _ in range(width)]
    rows = 0
    for lines in _chunks(data, max(_CHUNK_BYTES, _CHUNK_BYTES_PER_COLUMN * width)):
        ends = _cell_ends(lines, separator, width)
        if ends is None:
            return None
        rows += ends.shape[1]
        if rows * width > limits.CELLS.most:
            return None
        for column, cells in zip(columns, _coded_columns(lines, ends), strict=True):
            if cells is None:
                return None
            column.append(cells)
    return [joined(chunks) for chunks in columns]


def _chunks(data: bytes, size: int) -> Iterator[bytes]:
    """Whole lines, each with its end. Blank lines at the end of the file are left out."""
    start = 0
    while (end := data.find(b"\n", start + size)) >= 0:
        yield data[start : end + 1]
        start = end + 1
    if rest := data[start:].rstrip(b"\n"):
        yield rest + b"\n"


def _cell_ends(lines: bytes, separator: str, width: int) -> Ints | None:
    """Columns by rows: the position of the mark after each cell. None unless each row has `width` short cells."""
    if len(lines) > _MOST_CHUNK_BYTES:
        return None
    characters = np.frombuffer(lines, dtype=np.uint8)
    is_mark = characters == ord("\n")
    rows = np.count_nonzero(is_mark)
    is_mark |= characters == ord(separator)
    cells = np.count_nonzero(is_mark)
    if cells != rows * width or len(lines) > _WORD.itemsize * cells:
        return None
    ends = np.flatnonzero(is_mark).reshape(rows, width).T.astype(np.int32, order="C")
    return ends if (characters.take(ends[-1]) == ord("\n")).all() else None


def _coded_columns(lines: bytes, ends: Ints) -> Iterator[CodedCells | None]:
    padded = lines + bytes(_WORD.itemsize)
    starts = np.insert(ends[-1, :-1] + 1, 0, 0)
    for column_ends in ends:
        yield _coded(padded, starts, column_ends - starts)
        starts = column_ends + 1


def _coded(lines: bytes, starts: Ints, lengths: Ints) -> CodedCells | None:
    """Cells that are too long for the column's usual way, such as its title, are taken one by one."""
    is_long = lengths > 1
    if np.count_nonzero(is_long) <= _SHARE_OF_EXCEPTIONS * len(lengths):
        codes, cells = _by_byte(lines, starts, lengths)
    else:
        is_long = lengths > _WORD.itemsize
        codes, cells = _by_word(lines, starts, lengths)
    long = np.flatnonzero(is_long)
    spans = zip(starts[long].tolist(), lengths[long].tolist(), strict=True)
    long_cells: dict[bytes, int] = {}
    long_codes = [long_cells.setdefault(lines[start : start + length], len(long_cells)) for start, length in spans]
    codes[long] = len(cells) + np.array(long_codes, dtype=np.intp)
    texts = _texts(b"\n".join([*cells, *long_cells]).decode())
    return None if texts is None else CodedCells.compact(codes, np.array(texts, dtype=object))


def _by_byte(lines: bytes, starts: Ints, lengths: Ints) -> tuple[Ints, list[bytes]]:
    """Each cell's code, and the distinct cells. One that is longer than a byte counts as empty."""
    keys = np.frombuffer(lines, dtype=np.uint8).take(starts) * (lengths == 1)
    occurs = np.bincount(keys) > 0
    codes = (np.cumsum(occurs, dtype=np.int32) - 1).take(keys)
    return codes, np.flatnonzero(occurs).astype(np.uint8).view("S1").tolist()


def _by_word(lines: bytes, starts: Ints, lengths: Ints) -> tuple[Ints, list[bytes]]:
    """The same, for cells of up to eight bytes. Text has no zero byte, so padding with zeros keeps them distinct."""
    # A word begins at every byte, so they overlap.
    words = np.ndarray(len(lines) - _WORD.itemsize, _WORD, lines, strides=1)
    keys = words[starts] & _MASKS.take(lengths, mode="clip")
    codes, distinct = pd.factorize(keys, size_hint=_USUAL_LEVELS)
    return codes, distinct.astype(_WORD).view("S8").tolist()


def _texts(cells: str) -> list[str] | None:
    """From cells, one to a line: each without spaces before it or quotes around it. None for any other quote."""
    texts = cells.split("\n")
    if " " in cells:
        texts = [text.lstrip(" ") for text in texts]
    if '"' not in cells:
        return texts
    if not all('"' not in text or _WHOLLY_QUOTED.fullmatch(text) for text in texts):
        return None
    return [text.strip('"') for text in texts]
