"""Numbers and lists as they read in a sentence."""

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

import pandas as pd

Style: TypeAlias = Callable[[float], str]

SIGNIFICANT = 0.05
"""A p below this is said to be more than chance."""


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, without ever rounding whole units away."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    # Rounding can carry a value up to the next power of ten.
    shown = float(f"{value:.{digits}g}")
    exponent = math.floor(math.log10(abs(shown)))
    places = max(0, digits - 1 - exponent)
    text = f"{value:.{digits - 1}e}" if exponent < -5 else f"{value:,.{places}f}"
    return text.replace("-", "−")


def two_digits(value: float) -> str:
    return number(value, 2)


def rounded(count: float) -> str:
    """An estimated count, without false precision."""
    if count >= 999_500:
        return f"{number(count / 1e6)} million"
    return fixed(float(f"{count:.3g}"), 0)


def people(count: float) -> str:
    """A count or a difference of counts, to three digits. A mean of runs can be less than one."""
    if abs(count) < 0.005:
        return "0"
    if count < 0:
        return f"−{people(-count)}"
    return rounded(count) if count >= 10 else number(count, 2)


def points(difference: float) -> str:
    """A difference of shares, in percentage points."""
    if abs(difference) < 1e-5:
        return "0"
    return _hundredths(difference)


def per_hundred(share: float) -> str:
    return number(100 * share)


def fixed(value: float, places: int) -> str:
    if not math.isfinite(value):
        return number(value)
    # Adding zero turns -0.0 into 0.0.
    shown = round(value, places) + 0.0
    return f"{shown:,.{places}f}".replace("-", "−")


def whole(value: float) -> str:
    return fixed(value, 0)


def one_place(value: float) -> str:
    return fixed(value, 1)


def two_places(value: float) -> str:
    return fixed(value, 2)


def three_places(value: float) -> str:
    return fixed(value, 3)


def as_written(text: str) -> str:
    """For a column of numbers that are already text. Under `str`, a table would align them as words."""
    return text


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "–"
    if abs(share) < 1e-12:
        return "0%"
    if 0 < share < 1e-5:
        return "under 0.001%"
    return f"{_hundredths(share)}%"


def _hundredths(share: float) -> str:
    return two_digits(100 * share) if abs(share) < 0.01 else one_place(100 * share)


def p_value(p: float) -> str:
    if p < 0.001:
        return "< 0.001"
    return three_places(p) if p < 0.1 else two_places(p)


def p_clause(p: float) -> str:
    """Such as `p = 0.21`, or `p < 0.001`."""
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def more_than_chance(p: float) -> str:
    """How a difference stands to what chance would explain."""
    amount = "more" if p < SIGNIFICANT else "no more"
    return f"{amount} than chance would explain"


def joined(items: Iterable[str]) -> str:
    """`a, b and c`."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def evenly_spaced(labels: pd.Index, most: int) -> pd.Index:
    """All of them; or every second, or third, if there are too many to show."""
    return labels[:: math.ceil(len(labels) / most)]
