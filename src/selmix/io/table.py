"""A table as it was read: named columns of coded text, and the place of every row."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.errors import SelmixError, counted, quoted, suggestion
from selmix.core.labels import Labels, label
from selmix.io.numbers import MISSING, parse_number, why_not_a_number

FORMULA_STARTS = ("=", "+", "-", "@")


def clean(value: Any) -> str:
    """A cell's text, without stray spaces or the apostrophe that keeps a spreadsheet from running it."""
    text = label(int(value) if isinstance(value, bool | np.bool_) else value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).strip("\u200b\ufeff ")
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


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
    decimal: str = "."
    ordered: bool = False
    """Whether the order of `levels` was stated by the user."""

    @classmethod
    def of(cls, values: pd.Series, name: str, places: Places, decimal: str = ".") -> "Column":
        if isinstance(values.dtype, pd.CategoricalDtype):
            codes, levels, ordered = values.cat.codes.to_numpy(), values.cat.categories, values.cat.ordered
        else:
            (codes, levels), ordered = pd.factorize(values), False
        texts = tuple(clean(level) for level in levels.tolist())
        return cls(name, codes, texts, places, decimal, bool(ordered)).mapped(lambda text: text)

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
        coded = zip(self.levels, self.levels_like(codes), strict=True)
        blank = {level for level, is_code in coded if is_code or level.casefold() in MISSING}
        return self.mapped(lambda text: "" if text in blank else text) if blank else self

    def levels_like(self, values: Iterable[Any]) -> Flags:
        """Which levels are among `values`: as text in any case, or as the same number."""
        given = list(values)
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
        return np.array([parse_number(level, self.decimal) for level in self.levels], dtype=float)

    def check_numbers(self, remedy: str) -> None:
        if np.isnan(self.level_numbers).any():
            self.refuse(self.spread(np.isnan(self.level_numbers), False), "which is not a number", remedy)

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
            hint = why_not_a_number(text) if math.isnan(parse_number(text, self.decimal)) else ""
            raise SelmixError(f"{place}: column {quoted(self.name)} {holds}, {fault}{more}.{hint or ' ' + remedy}")


@dataclass(frozen=True, eq=False)
class Table:
    header: Labels
    frame: pd.DataFrame
    places: Places
    decimal: str = "."
    _columns: dict[int, Column] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, frame: pd.DataFrame, name: str) -> "Table":
        return cls(tuple(clean(title) for title in frame.columns), frame.copy(), Places(name, frame.index.to_numpy()))

    def __len__(self) -> int:
        return len(self.frame)

    def at(self, position: int) -> Column:
        if position not in self._columns:
            values = self.frame.iloc[:, position]
            self._columns[position] = Column.of(values, self.header[position], self.places, self.decimal)
        return self._columns[position]

    def blank(self, name: str) -> Column:
        """A column in which nobody answered."""
        return Column(name, np.full(len(self), -1, dtype=np.int8), (), self.places)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def column(self, name: str) -> Column:
        """The column of this name, in any letter case."""
        matches = self._matches(name)
        if not matches:
            raise SelmixError(f"{self.places.name} has no column {quoted(name)}. {suggestion(name, self.header)}")
        if len(matches) > 1:
            raise SelmixError(f"{self.places.name} has {len(matches)} columns named {quoted(name)}. Rename one.")
        return self.at(matches[0])

    def _matches(self, name: str) -> Sequence[int]:
        exact = [i for i, title in enumerate(self.header) if title == name]
        return exact or [i for i, title in enumerate(self.header) if title.casefold() == str(name).casefold()]
