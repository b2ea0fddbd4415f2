"""`Roles`: ties within one population whose two ends differ, such as insertive and receptive (Morris 1993)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, as_list, listed
from selmix.core.labels import Labels, as_labels, label, parts
from selmix.core.matrix import MixingMatrix, unwrap, wrap
from selmix.core.parameters import by_group, checked_rate


class Roles(Printable):
    """A table in which each tie is counted once: its row is the group of one end, and its column that of the other.

    The same people can take both roles, so the table need not be symmetric.

    Args:
        table: With sizes, and without sides.
        names: The role of the rows, and that of the columns.
    """

    def __init__(self, table: MixingMatrix, names: Sequence[str] = ("insertive", "receptive")) -> None:
        self._cells, self._names = unwrap(table), as_labels(as_list(names, "names"), "the roles")
        if self._cells.sides is not None:
            raise SelmixError("Roles are within one population, but this table has two sides. Leave sides out.")
        self._cells.require_complete("A table of roles")
        self._sizes = self._cells.require_sizes("A table of roles")
        if len(self._names) != 2:
            raise SelmixError(f"There must be two roles, not {listed(self._names)}.")
        groups = self._cells.groups
        if taken := set(self._names) & {*groups, *(value for values in parts(groups) for value in values)}:
            raise SelmixError(f"{listed(sorted(taken))} names both a role and a group. Rename one.")

    @property
    def names(self) -> Labels:
        return self._names

    @property
    def table(self) -> MixingMatrix:
        return wrap(self._cells)

    @property
    def sizes(self) -> pd.Series:
        return self._cells.by_group(self._sizes, "size")

    @property
    def rates(self) -> pd.DataFrame:
        """Partners per person, with a column for each role."""
        return pd.DataFrame(margins(self._cells.values, self._sizes).T, list(self._cells.groups), list(self._names))

    @property
    def matrix(self) -> MixingMatrix:
        """The balanced matrix of partners in either role."""
        return wrap(self._cells.estimate(self._cells.values + self._cells.values.T, sample=None))

    def _heading(self) -> str:
        return f"Ties by role: {self._names[0]} in the rows, {self._names[1]} in the columns"

    def _summary(self) -> pd.DataFrame:
        return self.table.totals


def margins(totals: Floats, sizes: Floats) -> Floats:
    """Partners per person, by the rows and by the columns."""
    return ratio([totals.sum(axis=1), totals.sum(axis=0)], sizes)


def rates_by_role(given: Any, names: Labels, groups: Labels, what: str) -> Floats:
    """The rows' and the columns' rates, from one rate for both, or one under each role's name."""
    named = isinstance(given, Mapping | pd.DataFrame | pd.Series) and {label(key): x for key, x in given.items()}
    if not named or not named.keys() & set(names):
        return np.tile(by_group(checked_rate(given, what), groups, what), (2, 1))
    if named.keys() != set(names):
        raise SelmixError(f"{what} name {listed(named)}. Give them for both of {listed(names)}, and nothing else.")
    return np.array([by_group(checked_rate(named[name], what), groups, f"{what} of {name}") for name in names])
