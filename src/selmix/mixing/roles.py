"""`Roles`: ties within one population whose two ends differ, such as insertive and receptive (Morris 1993)."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import Cells
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, as_list, listed, quoted
from selmix.core.labels import Labels, as_labels, label, labelled_amounts, parts
from selmix.core.matrix import MixingMatrix, unwrap, wrap
from selmix.core.parameters import Rate, by_group, checked_rate
from selmix.mixing.role_classes import role_shares, split_by_class

NAMES = ("insertive", "receptive")


class Roles(Printable):
    """A table in which each tie is counted once: its row is the group of one end, and its column that of the other.

    The same people can take both roles, so the table need not be symmetric. For people who keep to one role, see
    `from_shares`. Networks and partnerships take its `matrix`, and a disease on them its `transmission`.

    Args:
        table: With sizes, and without sides.
        names: The role of the rows, and that of the columns.
    """

    def __init__(self, table: MixingMatrix, names: Sequence[str] = NAMES) -> None:
        self._cells = unwrap(table)
        self._names = _checked_names(names)
        if self._cells.sides is not None:
            raise SelmixError("Roles are within one population, but this table has two sides. Leave sides out.")
        self._cells.require_complete("A table of roles")
        self._sizes = self._cells.require_sizes("A table of roles")
        _check_groups_named_for_roles(self._cells, self._names)
        values = self._cells.values
        untied = role_shares(values.sum(axis=1), values.sum(axis=0))
        self._first_role = np.where(values + values.T > 0, ratio(values, values + values.T), untied)

    @staticmethod
    def from_shares(
        m: MixingMatrix,
        shares: Mapping[str, Rate] | pd.DataFrame,
        names: Sequence[str] = NAMES,
        *,
        leaning: Rate = 0.5,
    ) -> "Roles":
        """Split each group into those who keep to each role and those who take both, as in "young:versatile".

        Two people who keep to the same role never pair. Everybody keeps their group's partners per person, and each
        pair of groups its ties. Within that, mixing is as nearly proportionate as it can be.

        Args:
            m: A balanced matrix of one population, with sizes.
            shares: The share of people under each role's name and under "versatile": one number, or by group. They
                sum to one. A class with a share of zero gets no group.
            names: The two roles.
            leaning: How far versatile people lean to the first role, above 0 and below 1: one number, or by group.
                It is their share of acts in that role with a versatile partner whose leaning is 0.5. Two with the
                same leaning take each role equally often.
        """
        checked = _checked_names(names)
        classes = split_by_class(unwrap(m), shares, checked, leaning)
        roles = Roles(wrap(classes.cells), checked)
        roles._first_role = classes.first_role
        return roles

    def transmission(self, *, to: Mapping[str, float]) -> pd.DataFrame:
        """A disease's `transmission` by pair of groups, in which the row infects the column.

        Each pair of people take the roles act by act, in the proportions of their groups' ties.

        Args:
            to: For each role, transmission to a person who takes it, from a partner in the other: a chance per act or
                per contact, or a rate per tie.
        """
        given = labelled_amounts(to, "the transmission to each role")
        if given.keys() != set(self._names):
            raise SelmixError(f"to names {listed(given)}. Give it for both of {listed(self._names)}, and nothing else.")
        first, second = self._names
        return self._cells.frame(given[second] * self._first_role + given[first] * self._first_role.T)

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


def _checked_names(names: Sequence[str]) -> Labels:
    checked = as_labels(as_list(names, "names"), "the roles")
    if len(checked) != 2:
        raise SelmixError(f"There must be two roles, not {listed(checked)}.")
    return checked


def _check_groups_named_for_roles(cells: Cells, names: Labels) -> None:
    """A group may have a role's name only if it keeps to that role."""
    attributes = np.array([cells.groups, *parts(cells.groups)])
    in_other_role = [cells.values.any(axis=0), cells.values.any(axis=1)]
    for name, straying in zip(names, in_other_role, strict=True):
        if (attributes == name)[:, straying].any():
            raise SelmixError(f"{quoted(name)} names both a role and a group that takes the other role. Rename one.")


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
