"""A table as it was read: named columns of coded text, and the place of every row."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.bands import is_bare, parse_band
from selmix.core.errors import SelmixError, counted, listed, notice, quoted, suggestion
from selmix.core.labels import Labels, folded, label
from selmix.io.datafile import PathLike, file_option
from selmix.io.numbers import MISSING, PLAIN, Notation, is_numeral, parse_number, truth, truths, why_not_a_number

Source: TypeAlias = PathLike | pd.DataFrame

_FORMULA = re.compile(r"['\s]*[=+\-@]|'*\t")


def needs_apostrophe(text: str) -> bool:
    """Whether a spreadsheet could run the text as a formula, or it looks like such text with its apostrophe on."""
    return bool(_FORMULA.match(text))


def clean(value: Any) -> str:
    """A cell's text, without stray spaces or the apostrophe that keeps a spreadsheet from running it."""
    text = value.strip() if type(value) is str else label(int(value) if isinstance(value, bool | np.bool_) else value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).strip("\u200b\ufeff ")
    return text[1:] if text.startswith("'") and needs_apostrophe(text[1:]) else text


@dataclass(frozen=True, eq=False)
class Places:
    """Where rows came from, for messages."""

    name: str
    rows: np.ndarray
    """A file's row numbers, as a spreadsheet shows them, or a DataFrame's index."""

    def of(self, faulty: Flags) -> tuple[int, str, str]:
        """The first faulty row's position, its place, and a note of how many there are."""
        first, many = int(np.argmax(faulty)), int(faulty.sum())
        return (first, f"{self.name}, row {self.rows[first]}", f" ({counted(many, 'row')} like it)" * (many > 1))


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct text once, in `levels`; and for each row its position there, or -1 if it is blank."""

    name: str
    codes: Ints
    levels: Labels
    places: Places
    notation: Notation = PLAIN
    ordered: bool = False
    """Whether the order of `levels` was stated by the user."""
    stored: Mapping[str, str] = field(default_factory=dict)
    """For levels that are value labels, the code that the file stores."""

    @classmethod
    def of(cls, values: pd.Series, name: str, places: Places, notation: Notation = PLAIN) -> "Column":
        if isinstance(values.dtype, pd.CategoricalDtype):
            codes, levels, ordered = values.cat.codes.to_numpy(), values.cat.categories, values.cat.ordered
        else:
            (codes, levels), ordered = pd.factorize(values), False
        texts = tuple(clean(level) for level in levels.tolist())
        return cls(name, codes, texts, places, notation, bool(ordered)).mapped(lambda text: text)

    def mapped(self, rename: Callable[[str], str]) -> Self:
        """With each level renamed. Levels that meet are merged, and an empty name means blank."""
        merged: dict[str, int] = {}
        moves = [merged.setdefault(new, len(merged)) if (new := rename(old)) else -1 for old in self.levels]
        codes = np.array([*moves, -1], dtype=np.min_scalar_type(-len(merged) - 1))[self.codes]
        return replace(self, codes=codes, levels=tuple(merged))

    def ordered_as(self, first: Iterable[str]) -> Self:
        """With these levels first, in this order, whether or not they occur."""
        levels = tuple(dict.fromkeys([*filter(None, first), *self.levels]))
        moves = np.array([levels.index(level) for level in self.levels], dtype=np.intp)
        return replace(self, codes=self.spread(moves, -1), levels=levels, ordered=True)

    def without(self, codes: Iterable[Any] = ()) -> Self:
        """With these values, and the usual spellings of missing, made blank."""
        codes = list(codes)
        coded = zip(self.levels, self._spelt_like(codes) | self._stored_like(codes), strict=True)
        blank = {level for level, is_code in coded if is_code or level.casefold() in MISSING}
        return self.mapped(lambda text: "" if text in blank else text) if blank else self

    def levels_like(self, values: Iterable[Any]) -> Flags:
        """Which levels are among `values`: by their text, their stored code, or as true or false."""
        given = list(values)
        by_code, by_truth = self._stored_like(given), np.zeros(len(self.levels), dtype=bool)
        if meanings := truths(self.levels):
            asked = {truth(clean(value)) for value in given} - {None}
            by_truth = np.array([meaning in asked for meaning in meanings])
        for level in np.array(self.levels)[by_code & ~by_truth] if meanings else ():
            if truth(self.stored[level]) is not None:
                raise SelmixError(
                    f"{self.places.name}: in column {quoted(self.name)} the code {self.stored[level]} stands for "
                    f"{quoted(level)}, so {listed(given)} could mean either. Name the label, or recode the column."
                )
        return self._spelt_like(given) | by_code | by_truth

    def _stored_like(self, given: list[Any]) -> Flags:
        if not self.stored:
            return np.zeros(len(self.levels), dtype=bool)
        texts = {clean(value) for value in given}
        return np.array([self.stored.get(level) in texts for level in self.levels], dtype=bool)

    def _spelt_like(self, given: list[Any]) -> Flags:
        """As text in any case, or as the same number."""
        texts = {clean(value).casefold() for value in given}
        numbers = [parse_number(clean(value)) for value in given if not isinstance(value, str)]
        like = np.array([level.casefold() in texts for level in self.levels], dtype=bool)
        return like | np.isin(self.level_numbers, numbers) if numbers else like

    def spread(self, by_level: np.ndarray, blank: Any) -> np.ndarray:
        """A value for each level, as a value for each row."""
        return np.append(by_level, np.array(blank, dtype=by_level.dtype))[self.codes]

    def present(self, among: Flags) -> Labels:
        """The levels in these rows, in the order in which they first occur."""
        return tuple(self.levels[code] for code in pd.unique(self.codes[among]) if code >= 0)

    def text(self, position: int) -> str:
        return "" if self.codes[position] < 0 else self.levels[self.codes[position]]

    def texts(self) -> list[str]:
        return self.spread(np.array(self.levels, dtype=object), "").tolist()

    @cached_property
    def level_numbers(self) -> Floats:
        """Each level as a number, or NaN."""
        return np.array([parse_number(level, self.notation) for level in self.levels], dtype=float)

    @cached_property
    def level_ranges(self) -> Floats:
        """The low and high of each level that is a band such as 20-29, and not a number. NaN for the others."""
        numbers = zip(self.levels, self.level_numbers, strict=True)
        bands = [(math.isnan(number) and parse_band(level)) or (math.nan, math.nan) for level, number in numbers]
        return np.array(bands, dtype=float).reshape(-1, 2).T

    @property
    def is_numeric(self) -> bool:
        """Whether at least half of the levels are numbers, so that the rest are faults."""
        return bool(self.levels) and np.isnan(self.level_numbers).mean() <= 0.5

    def check_numbers(self, remedy: str, *, or_ranges: bool = False) -> None:
        faulty = np.isnan(self.level_numbers)
        if or_ranges and faulty.any():
            faulty &= np.isnan(self.level_ranges[0])
        if faulty.any():
            self.refuse(self.spread(faulty, False), "which is not a number", remedy)

    def numbers(self, remedy: str = "Correct it.") -> Floats:
        """Each row as a number, with NaN for blanks. Other text is an error."""
        self.check_numbers(remedy)
        return self.spread(self.level_numbers, math.nan)

    def amounts(self, remedy: str = "Correct it.") -> Floats:
        """Each row as a number of zero or more. Anything else is an error."""
        values = self.numbers(remedy)
        self.refuse(~(values >= 0), "but needs a number of zero or more", remedy)
        return values

    def refuse(self, faulty: Flags, fault: str, remedy: str) -> None:
        """Raise an error with the place and content of the first faulty row, if there is one."""
        if faulty.any():
            first, place, more = self.places.of(faulty)
            text = self.text(first)
            holds = f"holds {quoted(text)}" if text else "is blank"
            hint = "" if is_numeral(text, self.notation) else why_not_a_number(text)
            if text in self.stored:
                hint = (
                    f" It is the label of the code {self.stored[text]}. {remedy} "
                    f"To read codes in place of labels, give {file_option(value_labels=False)}."
                )
            raise SelmixError(f"{place}: column {quoted(self.name)} {holds}, {fault}{more}.{hint or ' ' + remedy}")


@dataclass(frozen=True, eq=False)
class Table:
    header: Labels
    frame: pd.DataFrame
    places: Places
    notation: Notation = PLAIN
    header_row: int | None = None
    """Where the header stood, if it is a row of cells and so might be data."""
    stored: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By column, the code that the file stores for each value label."""
    _columns: dict[int, Column] = field(default_factory=dict, repr=False, init=False)

    @classmethod
    def of(cls, frame: pd.DataFrame, name: str) -> "Table":
        return cls(tuple(clean(title) for title in frame.columns), frame.copy(), Places(name, frame.index.to_numpy()))

    @classmethod
    def of_records(cls, frame: pd.DataFrame, name: str) -> "Table":
        """From a format that knows its columns. Row labels become the first columns, and rows count from one."""
        labelled = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        front = frame.index.to_frame(index=False) if labelled else pd.DataFrame()
        header = (*(title or "" for title in frame.index.names if labelled), *frame.columns)
        frame = frame.reset_index(drop=True)
        frame = pd.concat([front, frame], axis=1, ignore_index=True) if labelled else frame
        return cls(tuple(map(clean, header)), frame, Places(name, np.arange(len(frame)) + 1))

    def __len__(self) -> int:
        return len(self.frame)

    def at(self, position: int) -> Column:
        if position not in self._columns:
            title = self.header[position]
            try:
                column = Column.of(self.frame.iloc[:, position], title, self.places, self.notation)
            except TypeError:
                raise SelmixError(
                    f"{self.places.name}: column {quoted(title)} holds lists or tables. Give each cell one value."
                ) from None
            self._columns[position] = replace(column, stored=self.stored[title]) if title in self.stored else column
        return self._columns[position]

    def taking(self, positions: Sequence[int]) -> "Table":
        return replace(self, header=tuple(self.header[i] for i in positions), frame=self.frame.iloc[:, list(positions)])

    def among(self, rows: Flags) -> "Table":
        kept = (cells[rows] for _, cells in self.frame.items())
        used = (cells.cat.remove_unused_categories() if cells.dtype == "category" else cells for cells in kept)
        frame = pd.DataFrame({i: cells.array for i, cells in enumerate(used)})
        return replace(self, frame=frame, places=Places(self.places.name, self.places.rows[rows]))

    def headless(self) -> "Table":
        """With the header as the first row of data."""
        frame = pd.DataFrame({i: [title, *self.at(i).texts()] for i, title in enumerate(self.header)}, dtype=object)
        places = Places(self.places.name, np.r_[self.header_row or 0, self.places.rows])
        return Table(tuple(str(i + 1) for i in frame), frame, places, self.notation)

    @property
    def has_row_numbers(self) -> bool:
        """Whether the first column has no name and counts the rows, as R and pandas write unless told not to."""
        if len(self.header) < 3 or self.header[0] not in ("", "Unnamed: 0") or not len(self):
            return False
        numbers = self.at(0).spread(self.at(0).level_numbers, math.nan)
        return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())

    def without_row_numbers(self) -> "Table":
        notice(f"{self.places.name}: the first column only numbers the rows, and was left out.")
        return self.taking(range(1, len(self.header)))

    def blank(self, name: str) -> Column:
        """A column in which nobody answered."""
        return Column(name, np.full(len(self), -1, dtype=np.int8), (), self.places)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def column(self, name: str) -> Column:
        return self.at(self.position(name))

    def position(self, name: str) -> int:
        """Of the column of this name, in any letter case, and with any marks between its words."""
        matches = self._matches(name)
        if not matches:
            raise SelmixError(f"{self.places.name} has no column {quoted(name)}. {suggestion(name, self.header)}")
        if len(matches) > 1:
            raise SelmixError(f"{self.places.name} has {len(matches)} columns named {quoted(name)}. Rename one.")
        return matches[0]

    def _matches(self, name: str) -> Sequence[int]:
        for form in (str, str.casefold, name_key):
            if found := [i for i, title in enumerate(self.header) if form(title) == form(str(name))]:
                return found
        return []


def spelt_alike(columns: Sequence[Column], *, keys: bool = False) -> list[Column]:
    """Labels that differ only in letter case or spelling take their first spelling, with a notice.

    If the columns are `keys` and that would make two rows the same, the labels are different groups after all.
    """
    first: dict[str, str] = {}
    # As codes, 01 and 1 differ.
    levels = (level for column in columns for level in column.levels)
    spelling = {level: level if is_bare(level) else first.setdefault(folded(level), level) for level in levels}
    changed = [old for old, new in spelling.items() if old != new]
    merged = [column.mapped(spelling.__getitem__) for column in columns]
    if not changed or (keys and repeated_rows(merged).any()):
        return list(columns)
    notice(
        f"{columns[0].places.name}: {listed(changed)} was taken as another spelling of "
        f"{listed(map(spelling.get, changed))}."
    )
    return merged


def repeated_rows(columns: Sequence[Column]) -> Flags:
    return pd.DataFrame({i: column.codes for i, column in enumerate(columns)}).duplicated().to_numpy()


def name_key(title: str) -> str:
    """Part ID, part_id and part.id are one name."""
    return re.sub(r"[\s_.]+", "_", title.casefold())
