"""Numbers, and missing values, as people write them."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset({"", ".", "na", "n/a", "nan", "null", "#n/a", "<na>"})

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[.,]\d+)?") for mark in ",. "}


def parse_number(text: str, decimal: str = ".") -> float:
    """The finite number that `text` spells, or NaN."""
    text = text.replace("−", "-")
    if decimal == ",":
        if _GROUPED["."].fullmatch(text):
            return math.nan
        text = text.replace(",", ".")
    value = float(text) if _PLAIN.fullmatch(text) else math.nan
    return value if math.isfinite(value) else math.nan


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """Semicolons between cells go with decimal commas, unless the cells show otherwise.

    A cell that could be read both ways, such as 1.234, settles nothing, and is refused unless others do.
    """
    if separator == ",":
        return "."
    for text in cells:
        if "," in text and _COMMA.fullmatch(text) and (separator == ";" or not _GROUPED[","].fullmatch(text)):
            return ","
        if "." in text and _PLAIN.fullmatch(text) and not _GROUPED["."].fullmatch(text):
            return "."
    return "," if separator == ";" else "."


def why_not_a_number(text: str) -> str:
    """A sentence on what is wrong with a cell that looks like a number, or nothing."""
    spaced = re.sub(r"[\s'’]", " ", text)
    if any(pattern.fullmatch(spaced) for pattern in _GROUPED.values()):
        return " It may have a thousands separator: save numbers without one, with commas between the cells."
    if _COMMA.fullmatch(text):
        return " It has a decimal comma: use a point, or put semicolons between the cells."
    return ""
