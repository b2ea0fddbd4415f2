"""Bands of a numeric attribute, such as age, and their labels."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from selmix.core.arrays import is_number
from selmix.core.errors import SelmixError, quoted


class Band(NamedTuple):
    """The values from `low` up to, but not including, `high`."""

    low: float
    high: float

    @property
    def label(self) -> str:
        if self.high == math.inf:
            return f"{self.low:.12g}+"
        if self.low % 1 or self.high % 1 or self.low < 0:
            return f"[{self.low:.12g},{self.high:.12g})"
        return f"{self.low:.0f}" if self.high == self.low + 1 else f"{self.low:.0f}-{self.high - 1:.0f}"


def bands_from_limits(limits: Any, what: str) -> list[Band]:
    """Bands that start at each limit, the last being open; or those that a list of labels names."""
    values = list(limits) if isinstance(limits, Iterable) and not isinstance(limits, str) else []
    bands = None
    if all(isinstance(value, str) for value in values):
        bands = parse_bands(values)
    elif all(is_number(value) and math.isfinite(value) for value in values):
        bands = [Band(float(low), float(high)) for low, high in pairwise([*values, math.inf])]
    if not bands or any(a.low >= a.high or a.high != b.low for a, b in pairwise(bands)):
        raise SelmixError(
            f"The bands of {what} are {quoted(limits)}. Give their lower limits in rising order, such as "
            '[0, 15, 65], which leaves the last open; or labels without gaps, such as ["15-24", "25-44"].'
        )
    return bands


_NUMBER = r"(-?\d{1,12}(?:\.\d{1,12})?)"
_INCLUSIVE = re.compile(r"(\d{1,12})(?:\s*(?:-|–|to)\s*(\d{1,12}))?")
_OPEN = re.compile(rf"{_NUMBER}\s*\+")
_INTERVAL = re.compile(rf"\[{_NUMBER},\s*(?:{_NUMBER}|[Ii]nf)\)")


def parse_band(text: str) -> Band | None:
    """The band that `7`, `5-14`, `65+` or `[5,15)` names, or None if the text names none."""
    if match := _INCLUSIVE.fullmatch(text):
        band = Band(float(match[1]), float(match[2] or match[1]) + 1)
    elif match := _OPEN.fullmatch(text):
        band = Band(float(match[1]), math.inf)
    elif match := _INTERVAL.fullmatch(text):
        band = Band(float(match[1]), float(match[2] or math.inf))
    else:
        return None
    return band if band.low < band.high else None


def parse_bands(labels: Sequence[str]) -> list[Band] | None:
    """The band of every label, or None unless all are bands."""
    bands = [band for text in labels if (band := parse_band(text))]
    return bands if len(bands) == len(labels) else None
