"""Bands of a numeric attribute, such as age, and their labels."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from selmix.core.arrays import is_number
from selmix.core.errors import SelmixError, listed, quoted
from selmix.core.limits import GROUPS


class Band(NamedTuple):
    """The values from `low` up to, but not including, `high`."""

    low: float
    high: float

    @property
    def label(self) -> str:
        """`65+`, `[0.5,2)`, `7` or `5-14`."""
        if self.high == math.inf:
            return f"{self.low:.12g}+"
        if self.low % 1 or self.high % 1 or self.low < 0:
            return f"[{self.low:.12g},{self.high:.12g})"
        if self.high == self.low + 1:
            return f"{self.low:.0f}"
        return f"{self.low:.0f}-{self.high - 1:.0f}"


def bands_from_limits(limits: Any, what: str) -> list[Band]:
    """Bands that start at each limit, the last being open; or those that a list of labels names."""
    several = isinstance(limits, Iterable) and not isinstance(limits, str)
    values = list(islice(limits, GROUPS.most + 1)) if several else []
    GROUPS.check(len(values), f"The list of bands of {what}")
    bands = None
    if all(isinstance(value, str) for value in values):
        bands = parse_bands(values)
    elif all(is_number(value) and math.isfinite(value) for value in values):
        bands = [Band(float(low), float(high)) for low, high in pairwise([*values, math.inf])]
    if not bands or not _rise_without_gaps(bands):
        raise SelmixError(
            f"The bands of {what} are {quoted(limits)}. Give their lower limits in rising order, such as "
            '[0, 15, 65], which leaves the last open; or labels without gaps, such as ["15-24", "25-44"].'
        )
    return bands


def _rise_without_gaps(bands: list[Band]) -> bool:
    return all(before.low < before.high == after.low for before, after in pairwise(bands))


_LONGEST_LABEL = 60
_WHOLE = r"(\d{1,12})"
_NUMBER = r"(-?\d{1,12}(?:\.\d{1,12})?)"
_BARE = re.compile(r"\d{1,12}(?:\.\d*(?:e\+\d\d)?)?")
_AGE_WORDS = re.compile(
    r"^(?:age[ds]?|y)[ _:]?(?=[\d<≤≥>]|under|less|lt|le|ge)"  # Before the band: "aged", or Eurostat's "Y_"
    r"|(?<=[\d+]) ?(?:years?|yrs?|y)\b(?: old)?"  # After a number: "years old"
)
_UPWARDS = r"\+|plus|(?:and|or|&) (?:over|older|above|more|up)"
_SPELLINGS: dict[str, Callable[..., tuple[float, float]]] = {
    rf"{_WHOLE}": lambda only: (only, only + 1),
    rf"{_WHOLE} ?(?:[-‐‑‒–—−_]|to) ?{_WHOLE}": lambda first, last: (first, last + 1),
    rf"{_NUMBER} ?(?:{_UPWARDS})|(?:>=|≥|ge) ?{_NUMBER}|\[{_NUMBER}, ?(?:\+|\+?inf)[)\]]": lambda low: (low, math.inf),
    rf"(?:<|under|less than|lt) ?{_NUMBER}": lambda high: (0, high),
    rf"(?:<=|≤|le) ?{_WHOLE}|{_WHOLE} (?:and|or) (?:under|younger|less)": lambda last: (0, last + 1),
    rf"\[{_NUMBER}, ?{_NUMBER}\)|{_NUMBER} ?(?:-|to) ?(?:<|under) ?{_NUMBER}": lambda low, high: (low, high),
    # R's cut, on completed years.
    rf"\[{_WHOLE}, ?{_WHOLE}\]": lambda first, last: (first, last + 1),
    rf"\((-1|\d{{1,12}}), ?{_WHOLE}\]": lambda before, last: (before + 1, last + 1),
    rf"\({_WHOLE}, ?inf[)\]]": lambda before: (before + 1, math.inf),
}
"""Each way of writing a band, and its low and high, given the numbers in it."""
_PATTERNS = [(re.compile(pattern), limits) for pattern, limits in _SPELLINGS.items()]


def is_bare(text: str) -> bool:
    """Whether a label is a whole number alone, which may be a single year or a lower limit."""
    return bool(_BARE.fullmatch(text)) and float(text).is_integer() and float(text) < 1e12


def parse_band(text: str) -> Band | None:
    """The band that `7`, `5-14`, `5 to 14 years`, `65+`, `[5,15)` or `Y_LT1` names, or None if it names none.

    "Over 65" names none, since some who write it include 65 and some do not.
    """
    if len(text) > _LONGEST_LABEL:
        return None
    if is_bare(text):
        return Band(float(text), float(text) + 1)
    plain = _AGE_WORDS.sub("", " ".join(text.casefold().split()))
    for pattern, limits in _PATTERNS:
        if match := pattern.fullmatch(plain):
            numbers = [float(number) for number in match.groups() if number]
            low, high = limits(*numbers)
            return Band(float(low), float(high)) if low < high else None
    return None


def bands_by_label(labels: Iterable[str]) -> dict[str, Band | None]:
    """Each label's band, or None. Eurostat's Y_OPEN is known only among others: it starts where they end."""
    bands = {text: parse_band(text) for text in dict.fromkeys(labels)}
    end = max((band.high for band in bands.values() if band), default=math.inf)
    if "Y_OPEN" in bands and end < math.inf:
        bands["Y_OPEN"] = Band(end, math.inf)
    return bands


def parse_bands(labels: Sequence[str]) -> list[Band] | None:
    """The band of every label, or None unless all are bands."""
    bands = bands_by_label(labels)
    found = list(filter(None, (bands[text] for text in labels)))
    return found if len(found) == len(labels) else None


_MONTH = r"(?:jan|feb|fév|m[aä]r|mrz|apr|avr|ma[iy]|ju[nil]|aug|aoû|sep|o[ck]t|nov|d[eé][cz])[a-zû]{0,6}\.?"
_DATE = re.compile(
    rf"\d\d?[-./ ] ?{_MONTH}(?:[-/ ]\d{{2,4}})?"  # 9-May, or 9 May 2020
    rf"|{_MONTH}[-/ ]\d{{2,4}}"  # Oct-14
    r"|(?:\d{4}[-/]\d\d?[-/]\d\d?|\d\d?([-./])\d\d?\1\d{2,4})(?:[ T]0?0:00(?::00)?)?",  # In figures, perhaps with 0:00
    re.IGNORECASE,
)


def date_hint(labels: Iterable[str]) -> str:
    """A sentence on labels that look like dates, or nothing."""
    dates = [text for text in dict.fromkeys(labels) if _holds_a_date(text)]
    if not dates:
        return ""
    return (
        f" {listed(dates)} looks like a band that a spreadsheet turned into a date, as it does 5-9 and 10-14. "
        "Format the cells as text, and type the bands again."
    )


def _holds_a_date(label: str) -> bool:
    """As a whole, or as one of its attributes."""
    return any(_DATE.fullmatch(text) for text in (label, *label.split(":")))
