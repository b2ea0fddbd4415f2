"""Where the table stands among the cells of a sheet or a text file, with its titles, blank rows and notes."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Ints
from selmix.core.bands import parse_band
from selmix.core.errors import SelmixError, counted, notice, quoted
from selmix.io.datafile import file_option
from selmix.io.table import Places, Table, clean

_CORNER = r"\$?([A-Z]{1,3})\$?([1-9]\d{0,8})"
_NOTE = re.compile(r"(?:(?:foot)?notes?|(?:data )?sources?)\s*:|[*†‡©#]+\s*[^\W\d]+\s", re.IGNORECASE)
_MOST_NOTES = 200


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    columns: list[pd.Categorical]
    """Every cell, as coded text."""
    widths: Ints
    """The number of cells that were written in each row."""
    first_row: int = 1
    bare_commas: bool = False
    """Whether a comma in a number would have split it into two cells."""

    def within(self, cells: str) -> "Sheet":
        """The part that a range such as B3:F7 names."""
        match = re.fullmatch(f"{_CORNER}(?::{_CORNER})?", cells.strip().upper())
        if match is None:
            raise SelmixError(f'{self.name}: cells is {quoted(cells)}. Give a range such as "B3:F7", or its corner.')
        rows = slice(int(match[2]) - 1, int(match[4]) if match[4] else None)
        left, right = column_number(match[1]) - 1, column_number(match[3]) if match[3] else len(self.columns)
        columns = [column[rows] for column in self.columns[left:right]]
        part = Sheet(
            self.name, columns, np.clip(self.widths[rows] - left, 0, len(columns)), int(match[2]), self.bare_commas
        )
        if not part.extent[0].any():
            raise SelmixError(f"{self.name} holds nothing in the cells {quoted(cells)}. Correct the range.")
        return part

    @cached_property
    def filled(self) -> list[Flags]:
        """For each column, which of its texts are more than spaces."""
        return [np.array([bool(text.strip()) for text in column.categories.tolist()]) for column in self.columns]

    def holds(self, position: int) -> Flags:
        return self.filled[position][self.columns[position].codes]

    @cached_property
    def extent(self) -> tuple[Ints, Ints]:
        """For each row, how many cells are filled, and how far to the right they reach."""
        count, reach = np.zeros((2, len(self.widths)), dtype=np.int32)
        for position in range(len(self.columns)):
            here = self.holds(position)
            count += here
            reach[here] = position + 1
        return count, reach


def column_number(letters: str) -> int:
    """A is 1, and AA is 27."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def find_table(sheet: Sheet, cells: str | None) -> Table:
    """The header and the data. Unless `cells` says where they are, titles and notes are looked for."""
    sheet = sheet if cells is None else sheet.within(cells)
    used: Ints = np.flatnonzero(sheet.extent[0])
    if not len(used):
        raise SelmixError(f"{sheet.name} holds nothing but separators. It needs a header row, and the data below it.")
    if cells is None and sheet.extent[0].max() > 1:
        used = _without_notes(sheet, used)
    header, body = int(used[0]), used[1:]
    titles = [clean(column[header]) for column in sheet.columns]
    places = Places(sheet.name, body + sheet.first_row)
    if _has_row_names(sheet, header, body):
        notice(f"{sheet.name}: the header is one cell short, so the first column was taken as row names, as R writes.")
        titles = ["", *titles[:-1]]
    else:
        _check_widths(sheet, header, body, places)
    kept = [i for i, title in enumerate(titles) if title or sheet.holds(i)[body].any()]
    frame = pd.DataFrame({i: _rows(sheet.columns[i], body) for i in kept})
    return Table(tuple(titles[i] for i in kept), frame, places, header_row=header + sheet.first_row)


def _rows(cells: pd.Categorical, rows: Ints) -> pd.Categorical:
    """Without the texts that only other rows hold, such as the header's."""
    codes, used = pd.factorize(cells.codes[rows])
    return pd.Categorical.from_codes(codes, cells.categories[used], validate=False)


def _without_notes(sheet: Sheet, used: Ints) -> Ints:
    (count, reach), widths = sheet.extent, sheet.widths
    left = next(i for i in range(len(sheet.columns)) if (sheet.holds(i) & (count > 1)).any())
    # A lone cell at the left is a title. So is a line that has far fewer cells than the table.
    usual, usually_filled = np.median(widths[used]), np.median(count[count > 1])
    opening = (reach > left + 1) & ((widths >= usual - 1) | (widths > 0.75 * usual))
    if usually_filled > 2:
        opening &= count > usually_filled / 2
    start = int(np.argmax(opening))
    inside = used[(used >= start) & (used <= np.flatnonzero((widths > 1) & (count > 0))[-1])]
    inside = inside[: len(inside) - _footnotes(sheet, inside, left)]
    if len(notes := used[(used < inside[0]) | (used > inside[-1])]):
        rows = ", ".join(str(row + 1) for row in notes[:8]) + ", ..." * (len(notes) > 8)
        notice(f"{sheet.name}: {counted(len(notes), 'row')} outside the table ({rows}) left out, as titles or notes.")
    return inside


def _footnotes(sheet: Sheet, rows: Ints, left: int) -> int:
    """How many of the last rows are notes. A lone cell may be the id of someone who answered nothing, and stays."""
    count, labels = sheet.extent[0], sheet.columns[left]
    last: list[str] = []
    for row in rows[:0:-1][:_MOST_NOTES]:
        text = " ".join(filter(None, (column[row].strip() for column in sheet.columns[: left + 1])))
        if count[row] > 1 and not _NOTE.match(text):
            break
        last.append(text)
    if not last:
        return 0
    above = labels.categories[pd.unique(labels.codes[rows[1 : -len(last)]])]
    words = max((len(text.split()) for text in above), default=0)
    prose = [bool(_NOTE.match(text)) or (len(text.split()) > max(words, 2) and not parse_band(text)) for text in last]
    return max((place for place, is_prose in enumerate(prose, 1) if is_prose), default=0)


def _has_row_names(sheet: Sheet, header: int, body: Ints) -> bool:
    """R's write.table gives the column of row names no cell in the header."""
    width, first = sheet.widths[header], sheet.columns[0].codes
    longer = len(body) and (sheet.widths[body] == width + 1).all() and (sheet.extent[1][body] > width).all()
    if (
        longer
        and sheet.bare_commas
        and {cells[header] for cells in sheet.columns[:width]} != set(sheet.columns[0][body])
    ):
        return False
    return bool(longer and sheet.extent[0][header] == width and len(pd.unique(first[body])) == len(body))


def _check_widths(sheet: Sheet, header: int, body: Ints, places: Places) -> None:
    reach, widths = sheet.extent[1], sheet.widths
    ragged = (widths[body] < reach[header]) | (reach[body] > widths[header])
    if ragged.any():
        first, place, more = places.of(ragged)
        raise SelmixError(
            f"{place} has {counted(widths[body][first], 'cell')}, but the header in row {header + sheet.first_row} "
            f"has {widths[header]}{more}. Give every row one cell for each column, and quote text that holds a "
            f"separator. If the table was misjudged, give {file_option(cells='A3:F9', separator=';')}."
        )
