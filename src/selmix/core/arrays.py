"""Array types, and the few numerical helpers that every layer needs."""

import math
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from selmix.core.errors import SelmixError, quoted

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """The quotient, taken as zero where the denominator is. Missing values stay missing."""
    top = np.asarray(numerator, float)
    bottom = np.asarray(denominator, float)
    if np.count_nonzero(bottom) == bottom.size:
        return np.asarray(top / bottom)
    top, bottom = np.broadcast_arrays(top, bottom)
    over_zero = np.where(np.isnan(top), np.nan, 0.0)
    return np.divide(top, bottom, out=over_zero, where=bottom != 0)


def indicators(levels: Ints, count: int) -> sparse.csr_array:
    """A row for each item and a column for each level. Items of level -1 are in none."""
    inside = levels >= 0
    starts = np.r_[0, np.cumsum(inside)]
    return sparse.csr_array((np.ones(starts[-1]), levels[inside], starts), shape=(len(levels), count))


def by_row(table: Floats) -> sparse.csr_array:
    """Rows by the table's flattened cells: each row's own values, and zero elsewhere."""
    starts = np.arange(len(table) + 1) * table.shape[1]
    return sparse.csr_array(
        (np.nan_to_num(table).ravel(), np.arange(table.size), starts), shape=(len(table), table.size)
    )


def is_number(value: object) -> bool:
    """Whether a value is a real number. True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def amount(value: Any, what: str, *, most: float = math.inf, positive: bool = False) -> float:
    """`value` as a finite number from zero to `most`."""
    if is_number(value) and math.isfinite(value) and 0 <= value <= most and not (positive and value == 0):
        return float(value)
    allowed = "above zero" if positive else "of zero or more"
    if most < math.inf:
        allowed += f", and at most {most:g}"
    raise SelmixError(f"{what} is {_shown(value)}. Give a number {allowed}.")


def whole_number(value: Any, what: str, least: int = 1, most: float = math.inf) -> int:
    """`value` as an integer from `least` to `most`."""
    if not is_number(value) or not least <= value < math.inf or value % 1:
        raise SelmixError(f"{what} is {_shown(value)}. Give a whole number of {least} or more.")
    if value > most:
        raise SelmixError(f"{what} is {int(value):,}, and the limit is {most:,}. Ask for fewer.")
    return int(value)


def _shown(value: Any) -> str:
    return f"{value}" if is_number(value) else quoted(value)


def generator(seed: int | None) -> np.random.Generator:
    """A random stream from a user's seed, or a fresh one if there is none."""
    return np.random.default_rng(None if seed is None else whole_number(seed, "The seed", least=0))
