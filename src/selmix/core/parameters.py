"""Parameters that may differ by group: checked when they are given, matched to groups when they are used."""

from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, Ints, amount
from selmix.core.errors import SelmixError, listed
from selmix.core.labels import (
    ByGroup,
    Labels,
    check_known,
    distinct,
    frame_labels,
    frame_numbers,
    labelled_amounts,
    parts,
    positions,
)

Rate: TypeAlias = float | ByGroup
"""One number, or one for each group, or one for each value of an attribute such as sex."""


class FrozenMapping(Mapping[str, Any]):
    """A mapping that cannot be changed, and can still be sent to another process."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Any:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def checked_rate(value: Rate, what: str, most: float = np.inf) -> float | FrozenMapping:
    """A number from zero to `most`, or such numbers by label."""
    if isinstance(value, Mapping | pd.Series):
        return FrozenMapping(labelled_amounts(value, what, most=most))
    return amount(value, what, most=most)


def checked_table(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """A copy with clean labels, and numbers of zero or more."""
    rows, columns = frame_labels(table, what)
    return pd.DataFrame(frame_numbers(table, what), index=list(rows), columns=list(columns))


def by_group(value: Rate, groups: Labels, what: str, *, others: float | None = None) -> Floats:
    """A number for each group. Groups that are not named get `others`, or are an error."""
    if not isinstance(value, Mapping | pd.Series):
        return np.full(len(groups), float(value))
    given = dict(value.items())
    keys = group_keys(list(given), groups, what)
    if others is not None:
        check_known(given, distinct(keys), what)
        given = dict.fromkeys(keys, others) | given
    numbers = np.array(list(given.values()), dtype=float)
    return numbers[positions(list(given), keys, what)]


def by_pair(value: float | pd.DataFrame, groups: Labels, what: str) -> Floats:
    """A number for each ordered pair of groups."""
    if not isinstance(value, pd.DataFrame):
        return np.full((len(groups), len(groups)), float(value))

    def place(labels: list[str], axis: str) -> Ints:
        return positions(labels, group_keys(labels, groups, what), f"the {axis} of {what}")

    rows = place(list(value.index), "rows")
    columns = place(list(value.columns), "columns")
    return value.to_numpy()[np.ix_(rows, columns)]


def group_keys(given: Sequence[str], groups: Labels, what: str) -> Labels:
    """What each group is called by these labels: its full name, or its value of one attribute."""
    if not given or set(given) & set(groups):
        return groups
    attributes = parts(groups)
    matching = [values for values in attributes if set(given) <= set(values)]
    if len(matching) > 1:
        raise SelmixError(f"In {what}, {listed(given)} could belong to more than one attribute. Use full labels.")
    if matching:
        return matching[0]
    if set(given) <= {value for values in attributes for value in values}:
        raise SelmixError(f"In {what}, {listed(given)} are values of different attributes. Use one, or full labels.")
    # Some label is unknown. The message takes its suggestion from the names that the user most likely meant.
    nearest = max([groups, *attributes], key=lambda values: _likeness(given, set(values)))
    check_known(given, distinct(nearest), what)
    return nearest


def _likeness(given: Sequence[str], known: set[str]) -> tuple[int, float]:
    """A key for sorting: how many labels are known, and then how near the first few come to known ones."""
    closest = [max(SequenceMatcher(None, name, value).ratio() for value in known) for name in given[:5]]
    return len(set(given) & known), sum(closest)
