"""`Roles`: ties within one population whose two ends differ, such as insertive and receptive (Morris 1993)."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import Cells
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
        self._cells = unwrap(table)
        self._names = as_labels(as_list(names, "names"), "the roles")
        if self._cells.sides is not None:
            raise SelmixError("Roles are within one population, but this table has two sides. Leave sides out.")
        self._cells.require_complete("A table of roles")
        self._sizes = self._cells.require_sizes("A table of roles")
        if len(self._names) != 2:
            raise SelmixError(f"There must be two roles, not {listed(self._names)}.")
        groups = self._cells.groups
        taken = set(self._names) & set(groups).union(*parts(groups))
        if taken:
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
        rates = role_rates(self._cells.values, self._sizes)
        return pd.DataFrame(rates.T, index=list(self._cells.groups), columns=list(self._names))

    @property
    def matrix(self) -> MixingMatrix:
        """The balanced matrix of partners in either role."""
        return wrap(self._cells.estimate(self._cells.values + self._cells.values.T, sample=None))

    def _heading(self) -> str:
        row_role, column_role = self._names
        return f"Ties by role: {row_role} in the rows, {column_role} in the columns"

    def _summary(self) -> pd.DataFrame:
        return self.table.totals


class CellsWithRoles(NamedTuple):
    cells: Cells
    roles: Labels
    """Empty for a plain matrix."""


def unwrap_roles(m: MixingMatrix | Roles) -> CellsWithRoles:
    if isinstance(m, Roles):
        return CellsWithRoles(unwrap(m.table), m.names)
    return CellsWithRoles(unwrap(m), ())


def role_rates(totals: Floats, sizes: Floats) -> Floats:
    """Partners per person, by group: first as a row of the table, and then as a column."""
    return ratio([totals.sum(axis=1), totals.sum(axis=0)], sizes)


def read_role_rates(given: Any, names: Labels, groups: Labels, what: str) -> Floats:
    """The rows' and the columns' rates, from one rate for both, or one under each role's name."""
    named = {}
    if isinstance(given, Mapping | pd.DataFrame | pd.Series):
        named = {label(key): rate for key, rate in given.items()}
    if named.keys().isdisjoint(names):
        both = by_group(checked_rate(given, what), groups, what)
        return np.array([both, both])
    if named.keys() != set(names):
        raise SelmixError(f"{what} name {listed(named)}. Give them for both of {listed(names)}, and nothing else.")
    return np.array([by_group(checked_rate(named[name], what), groups, f"{what} of {name}") for name in names])
