"""From the user's `joint_degrees` to a table for each group, which agrees with the layers' numbers of ties."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.errors import SelmixError, listed, located, notice, quoted
from selmix.core.labels import Labels, as_labels, check_known, distinct
from selmix.core.parameters import group_keys
from selmix.networks.layers.degree_tables import DegreeFrame, DegreeTable, check_states, degree_table, state_name
from selmix.networks.layers.joint import degree_states, tilted_jointly

JointShares: TypeAlias = DegreeFrame | Mapping[Any, DegreeFrame]

_WHAT = "joint_degrees"
_EVERYBODY = "everybody"
_ROUNDING = 0.005
"""Printed shares may miss a sum of one by this much."""
_MOST_SWEEPS = 2000


def joint_tables(given: JointShares, lasting: Sequence[str]) -> dict[str, DegreeTable]:
    """By the label of the people whom each is for. They have the same layers and shape, and each sums to one."""
    if not isinstance(given, Mapping):
        tables = {_EVERYBODY: _checked(degree_table(given, lasting, _WHAT))}
    else:
        tables = {}
        for key, table in zip(as_labels(given, _WHAT), given.values(), strict=True):
            with located(f"For {quoted(key)}"):
                tables[key] = _checked(degree_table(table, lasting, _WHAT))
    if len({table.layers for table in tables.values()}) != 1:
        raise SelmixError(f"{_WHAT} needs a table for each group, all over the same layers.")
    highest = np.max([table.values.shape for table in tables.values()], axis=0)
    check_states(int(highest.prod()), _WHAT)
    return {key: _padded(table, highest + 1) for key, table in tables.items()}


def _padded(table: DegreeTable, shape: Ints) -> DegreeTable:
    padding = [(0, wanted - own) for wanted, own in zip(shape, table.values.shape, strict=True)]
    return table._replace(values=np.pad(table.values, padding))


def _checked(table: DegreeTable) -> DegreeTable:
    shares = np.nan_to_num(table.values)
    total = shares.sum()
    if abs(total - 1) > _ROUNDING:
        raise SelmixError(
            f"The shares in {_WHAT} add up to {total:.4g}. Give the share of people with each combination of degrees, "
            "so that they add up to one. Nobody has degrees beyond the table."
        )
    if abs(total - 1) > 1e-6:
        notice(f"The shares in {_WHAT} add up to {total:.6g}, and were scaled to one.")
    for state in np.argwhere(shares > 0):
        for below in state - np.eye(len(state), dtype=int)[state > 0]:
            if shares[tuple(below)] == 0:
                raise SelmixError(
                    f"In {_WHAT}, some people have {state_name(table.layers, state.tolist())}, but nobody has "
                    f"{state_name(table.layers, below.tolist())}. Ties end one at a time, so give that a small share."
                )
    return table._replace(values=shares / total)


def shares_by_group(tables: Mapping[str, DegreeTable], groups: Labels, sizes: Ints, ends: Floats) -> Floats:
    """`ends` has each group's tie ends in each layer. A table for several groups is met by their people together."""
    keys = (_EVERYBODY,) * len(groups)
    if list(tables) != [_EVERYBODY]:
        keys = group_keys(list(tables), groups, _WHAT)
        check_known(tables, distinct(keys), _WHAT)
    absent = [key for key in distinct(keys) if key not in tables]
    if absent:
        raise SelmixError(f"{_WHAT} has no table for {listed(absent)}. Give one for every group, or one for all.")
    members = np.equal.outer(list(tables), keys)
    layers, _ = next(iter(tables.values()))
    given = np.array([table.values for table in tables.values()])
    pooled = _at_means(given, list(tables), layers, members @ sizes, members @ ends, members.sum(axis=1))
    return _shared_out(pooled, members, groups, sizes, ratio(ends, sizes[:, None]))


def _at_means(given: Floats, keys: list[str], layers: Labels, sizes: Ints, ends: Floats, groups: Ints) -> Floats:
    """Each table, moved as little as gives it the layers' mean degrees. `groups` is how many each is for."""
    own = given.reshape(len(given), -1) @ degree_states(given.shape[1:])
    means = ratio(ends, sizes[:, None])
    found = tilted_jointly(given, means)
    # Rounding to whole people moves a mean by about one person's share.
    surprise = np.abs(means - own) * sizes[:, None] - 1e-3 * ends - groups[:, None] * own
    surprise[sizes == 0] = 0
    row, axis = divmod(int(surprise.argmax()), len(layers))
    if not found.reached.all():
        row = int(found.reached.argmin())
        axis = int(np.abs(means - own)[row].argmax())
    who = keys[row] if keys[row] == _EVERYBODY else quoted(keys[row])
    clash = (
        f"For {who}, the mean degree in {quoted(layers[axis])} is {means[row, axis]:.4g} by that layer's ties, and "
        f"{own[row, axis]:.4g} by {_WHAT}."
    )
    if not found.reached.all():
        raise SelmixError(f"{clash} The table's degrees cannot hold the layers' ties. Change one or the other.")
    if surprise.max() > 0:
        notice(f"{clash} The table was moved as little as gives it the layers' ties.")
    return found.shares


def _shared_out(pooled: Floats, members: np.ndarray, groups: Labels, sizes: Ints, means: Floats) -> Floats:
    """The groups of one table share δ, and each has its own λ. By iterative proportional fitting."""
    table_of = members.argmax(axis=0)
    portions = ratio(members * sizes, (members @ sizes)[:, None])
    peopled = portions.any(axis=1)
    shares = pooled[table_of]
    for _ in range(_MOST_SWEEPS):
        found = tilted_jointly(shares, means)
        if not found.reached.all():
            g = int(found.reached.argmin())
            raise SelmixError(
                f"{quoted(groups[g])} has mean degrees of {' and '.join(f'{mean:.3g}' for mean in means[g])}, which "
                f"the degrees in {_WHAT} cannot hold. Allow higher degrees, or give that group fewer ties."
            )
        together = np.tensordot(portions, found.shares, axes=1)
        if np.abs(together - pooled)[peopled].max() < 1e-8:
            return found.shares
        shares = found.shares * ratio(pooled, together)[table_of]
    raise SelmixError(
        f"The groups' mean degrees differ too much for them to meet {_WHAT} together. Give a table for each group."
    )
