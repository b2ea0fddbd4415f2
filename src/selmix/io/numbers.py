"""Numbers, missing values, and true and false, as people write them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from selmix.core.bands import date_hint
from selmix.core.errors import notice, quoted
from selmix.io.datafile import file_option

MISSING = frozenset(
    {"", ".", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#null!", "<na>", "\\n"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}
)
_WORDS = (("1", "0"), ("1.0", "0.0"), ("true", "false"), ("yes", "no"), ("wahr", "falsch"), ("vrai", "faux"))
_TRUTH = {word: word == pair[0] for pair in _WORDS for word in pair}
_LETTERS = (("t", "f"), ("y", "n"))


class Notation(NamedTuple):
    """How a file writes its numbers."""

    decimal: str = "."
    grouped: bool = False
    """Whether the other mark is known to separate thousands."""


PLAIN = Notation()

_OTHER = {".": ",", ",": "."}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII)
_SPACES = " \u00a0\u202f\u2009'’"


def _thousands(marks: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+"


def _whole_lines(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"^ *({pattern}) *$", re.MULTILINE | re.ASCII)


_SPACED = re.compile(rf"{_thousands(_SPACES)}(?:[.,]\d+)?")
_GROUPED = {mark: re.compile(rf"{_thousands(mark)}(?:[{_OTHER[mark]}]\d+)?") for mark in _OTHER}
_EITHER_WAY = {mark: rf"[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}" for mark in _OTHER}
_DOUBTFUL = {mark: _whole_lines(pattern) for mark, pattern in _EITHER_WAY.items()}
# Cells that make sense only if this is the decimal mark, as 1.5, 1,234.5 and 1,234,567 do for the point.
_SHOWS = {
    mark: _whole_lines(
        rf"(?!{_EITHER_WAY[mark]} *$)[+-]?(?:\d+[{mark}]\d+{'|[.][0-9]+|[0-9]+[.]' * (mark == '.')}){_EXPONENT}"
        rf"|{_thousands(other + _SPACES)}[{mark}]\d+|{_thousands(other)}[{other}]\d{{3}}"
    )
    for mark, other in _OTHER.items()
}


def parse_number(text: str, notation: Notation = PLAIN) -> float:
    """The finite number that `text` spells, or NaN."""
    if not (text.isascii() and text.isdigit()):
        text, other = text.replace("−", "-"), _OTHER[notation.decimal]
        if other in text and _GROUPED[other].fullmatch(text):
            text = text.replace(other, "") if notation.grouped else ""
        elif _SPACED.fullmatch(text):
            text = re.sub(f"[{_SPACES}]", "", text)
        if not _PLAIN.fullmatch(text := text.replace(notation.decimal, ".")):
            return math.nan
    return value if math.isfinite(value := float(text)) else math.nan


def is_numeral(text: str, notation: Notation = PLAIN) -> bool:
    return not math.isnan(parse_number(text, notation))


def notation_of(cells: str, separator: str | None, name: str) -> Notation:
    """What the cells, one to a line, show of their decimal mark; or else what goes with their separator.

    A cell such as 1,234 settles nothing. It is read with a notice if the rest points one way, or else refused.
    """
    if separator == "," and "," not in cells:
        return PLAIN
    shown = {mark: found.start() for mark in _OTHER if (found := _SHOWS[mark].search(cells))}
    usual = "," if separator == ";" else "."
    decimal = "." if separator == "," else min(shown, key=shown.__getitem__, default=usual)
    other = _OTHER[decimal]
    notation = Notation(decimal, other not in shown and (decimal in shown or separator == ","))
    doubtful = _DOUBTFUL[other].search(cells) if notation.grouped else None
    if not shown and separator != ",":
        doubtful = _DOUBTFUL[decimal].search(cells)
    if doubtful:
        notice(
            f"{name}: {quoted(doubtful[1])} was read as {parse_number(doubtful[1], notation):g}, and others like it "
            f"in the same way. If that is wrong, give {file_option(decimal=other)}."
        )
    return notation


def why_not_a_number(text: str) -> str:
    """A sentence on what is wrong with a cell that looks like a number, or nothing."""
    for mark, other in _OTHER.items():
        if _GROUPED[mark].fullmatch(text):
            return (
                f" Its {quoted(mark)} may be a thousands separator or a decimal mark. Say which is the decimal mark, "
                f"with {file_option(decimal=other)}."
            )
    if _SHOWS[","].fullmatch(text):
        return f" If it has a decimal comma, give {file_option(decimal=',')}."
    return date_hint([text])


def truth(text: str) -> bool | None:
    return _TRUTH.get(text.casefold())


def truths(levels: Sequence[str]) -> list[bool | None] | None:
    """What each level says, if the column holds only true and false. A lone F may well be a sex, so it does not."""
    if len(levels) > 20:
        return None
    folded = [level.casefold() for level in levels]
    known = _TRUTH | {each: each == pair[0] for pair in _LETTERS if set(pair) <= set(folded) for each in pair}
    return [known.get(each) for each in folded] if all(each in known or each in MISSING for each in folded) else None
