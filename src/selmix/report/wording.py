"""Numbers and lists as they read in a sentence."""

import math
from collections.abc import Iterable
from functools import partial


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, without ever rounding whole units away."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    text = f"{value:.{digits - 1}e}" if size < -5 else f"{value:,.{max(0, digits - 1 - size)}f}"
    return text.replace("-", "−")


def rounded(count: float) -> str:
    """An estimated count, without false precision."""
    if count >= 999_500:
        return f"{number(count / 1e6)} million"
    return fixed(float(f"{count:.3g}"), 0)


def people(count: float) -> str:
    """A count or a difference of counts, to three digits. A mean of runs can be less than one."""
    if count < 0:
        return f"−{people(-count)}" if count <= -0.005 else "0"
    if count < 0.005:
        return "0"
    return rounded(count) if count >= 10 else number(count, 2)


def points(difference: float) -> str:
    """A difference of shares, in percentage points."""
    if abs(difference) < 1e-5:
        return "0"
    return number(100 * difference, 2) if abs(difference) < 0.01 else fixed(100 * difference, 1)


def per_hundred(share: float) -> str:
    return number(100 * share)


def fixed(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:,.{places}f}".replace("-", "−") if math.isfinite(value) else number(value)


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "–"
    if abs(share) < 1e-12:
        return "0%"
    if 0 < share < 1e-5:
        return "under 0.001%"
    return f"{number(100 * share, 2) if abs(share) < 0.01 else fixed(100 * share, 1)}%"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else fixed(p, 3 if p < 0.1 else 2)


def joined(items: Iterable[str]) -> str:
    """`a, b and c`."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


whole, one_place, two_places, three_places = (partial(fixed, places=places) for places in range(4))
