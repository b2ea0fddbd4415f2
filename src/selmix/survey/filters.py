"""Which rows meet a condition: a value, a list of values, or a range."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, is_number
from selmix.core.bands import is_bare, parse_band
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.io.table import Column


def matching(column: Column, condition: Any, among: Flags, guesses: Floats | None = None) -> Flags:
    """The rows that meet the condition. `guesses` stand in for blank numbers."""
    if isinstance(condition, tuple) and len(condition) == 2 and all(map(is_number, condition)):
        low, high = condition
        raise SelmixError(
            f"For {quoted(column.name)}, {condition} could be two values or a range. "
            f"Write [{low}, {high}] for the values, or slice({low}, {high}) for the range."
        )
    several = isinstance(condition, Iterable) and not isinstance(condition, str | range)
    options = [None if pd.isna(option) is True else option for option in (condition if several else [condition])]
    each = [_meeting(column, option, guesses) for option in options]
    unmet = [option for option, rows in zip(options, each, strict=True) if not (rows & among).any()]
    if len(unmet) == len(options):
        present = column.present(among)
        if present and not np.isnan(column.level_numbers).any():
            present = tuple(sorted(present, key=lambda level: column.level_numbers[column.levels.index(level)]))
        raise SelmixError(
            f"No row of {column.places.name} that is left has {column.name} = {listed(options)}. "
            f"The values present are {listed(present, 20) or 'all blank'}."
        )
    if unmet := [option for option in unmet if option not in (None, "")]:
        notice(f"No row of {column.places.name} that is left has {column.name} = {listed(unmet)}.")
    return np.logical_or.reduce(each)


def _meeting(column: Column, option: Any, guesses: Floats | None) -> Flags:
    if option is None or option == "":
        return column.codes < 0 if guesses is None else (column.codes < 0) & np.isnan(guesses)
    limits = _limits(option)
    named = isinstance(option, str) and column.levels_like([option]).any()
    if limits is None or (named and not _has_exact_values(column, limits)):
        return column.spread(column.levels_like([option]), False)
    if guesses is None:
        low, high = column.level_ranges
        cut = np.logical_or.reduce([(low < end) & (np.ceil(end) < high) for end in limits])
        column.refuse(column.spread(cut, False), "which lies partly inside the range", "Filter on whole bands.")
        guesses = column.spread(low, math.nan)
    values = judged(column, guesses, "A range needs numbers; declare any codes for missing answers.")
    return (values >= limits[0]) & (values < limits[1])


def _has_exact_values(column: Column, limits: tuple[float, float]) -> bool:
    """If so, the cells that read 20-29 are not all that the range 20-29 means."""
    return bool(((column.level_numbers >= limits[0]) & (column.level_numbers < limits[1])).any())


def judged(column: Column, guesses: Floats | None, remedy: str) -> Floats:
    """Each row as a number, with `guesses` for blanks and for ranges."""
    if guesses is None:
        return column.numbers(remedy)
    column.check_numbers(remedy, or_ranges=True)
    values = column.spread(column.level_numbers, math.nan)
    return np.where(np.isnan(values), guesses, values)


def _limits(option: Any) -> tuple[float, float] | None:
    """From the first up to, but not including, the second.

    Whole numbers are completed years, as in bands: slice(15, 44) is 15-44, and keeps somebody aged 44.6.
    """
    if isinstance(option, range | slice):
        ends = (option.start, option.stop)
        if option.step not in (None, 1) or not all(end is None or is_number(end) for end in ends):
            raise SelmixError(f"The range {option} needs plain numbers and no step. Give a list of values instead.")
        low, high = -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]
        if isinstance(option, range):
            return low, high
        whole = all(end is None or isinstance(end, Integral) for end in ends)
        return low, high + 1 if whole else math.nextafter(high, math.inf)
    return parse_band(option) if isinstance(option, str) and not is_bare(option) else None


def describe(name: str, condition: Any) -> str:
    if isinstance(condition, slice):
        ends = (("from", condition.start), ("to", condition.stop))
        return " ".join([name, *(f"{word} {end}" for word, end in ends if end is not None)])
    if isinstance(condition, range):
        return f"{name} from {condition.start} to {condition.stop - 1}"
    several = isinstance(condition, Iterable) and not isinstance(condition, str)
    return f"{name} = {listed(condition if several else [condition])}"
