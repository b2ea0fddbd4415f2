"""People who keep to one role, or take both: who can pair with whom, and which of two takes which."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, choose, listed, quoted
from selmix.core.labels import SEPARATOR, Labels, label
from selmix.core.limits import GROUPS
from selmix.core.matrix import unwrap
from selmix.core.parameters import Rate, by_group, checked_rate
from selmix.mixing.completion import complete

VERSATILE = "versatile"
MOST_GROUPS = 100
"""Among which the shares of roles may differ."""
_VERSATILE_CLASS = 2
"""It follows those of the two roles."""
_SUM_TOLERANCE = 1e-6


class RoleClasses(NamedTuple):
    cells: Cells
    """Groups that end in their class, with each tie counted once: the row takes the first role."""
    first_role: Floats
    """For every pair of those groups, tied or not: the share of acts in which the row takes the first role."""


def split_by_class(cells: Cells, shares: Any, names: Labels, leaning: Rate) -> RoleClasses:
    """`shares` and `leaning` are the user's own, as in `Roles.from_shares`."""
    _check_matrix(cells)
    by_class = _read_shares(shares, names, cells.groups)
    _check_enough_partners(cells, by_class, names)
    versatile = by_group(checked_rate(leaning, "leaning", most=1), cells.groups, "leaning", others=0.5)
    if not ((versatile > 0) & (versatile < 1)).all():
        raise SelmixError("Versatile people take both roles, so leaning must be above 0 and below 1.")

    parents, classes = np.nonzero(by_class)
    GROUPS.check(len(parents), "The matrix with roles")
    class_names = (*names, VERSATILE)
    groups = tuple(f"{cells.groups[g]}{SEPARATOR}{class_names[k]}" for g, k in zip(parents, classes, strict=True))
    leanings = np.select([classes == 0, classes == 1], [1.0, 0.0], versatile[parents])
    first_role = role_shares(leanings, 1 - leanings)
    totals = _paired((cells.values + cells.values.T) / 2, by_class)
    split = Cells(
        values=totals * first_role,
        rows=groups,
        columns=groups,
        sizes=cells.require_sizes("Roles")[parents] * by_class[parents, classes],
        kind=cells.kind,
        attributes=(*cells.attributes, "role") if cells.attributes else None,
    )
    return RoleClasses(split, first_role)


def role_shares(first: Floats, second: Floats) -> Floats:
    """From each group's weight in each role, the share of a pair's acts in which the row takes the first.

    It is zero both ways for two groups that keep to the same role.
    """
    odds = np.outer(first, second)
    return ratio(odds, odds + odds.T)


def _check_matrix(cells: Cells) -> None:
    if cells.sides is not None:
        raise SelmixError("Roles are within one population, but this matrix has two sides. Leave sides out.")
    cells.require_complete("A matrix with roles")
    cells.require_sizes("A matrix with roles")
    if not cells.balanced:
        raise SelmixError("Roles are shared out over a balanced matrix. Use balance first.")
    if not cells.values.any():
        raise SelmixError("The matrix has no ties to give roles to. Give some group a size and a rate.")


def _read_shares(shares: Any, names: Labels, groups: Labels) -> Floats:
    """Group by class."""
    classes = (*names, VERSATILE)
    if VERSATILE in names:
        raise SelmixError(f"{quoted(VERSATILE)} is for people who take both roles. Give the roles other names.")
    if not isinstance(shares, Mapping | pd.Series | pd.DataFrame):
        raise SelmixError(f"The shares are {quoted(shares)}. Give a dict with the share in each of {listed(classes)}.")
    table = np.zeros((len(groups), len(classes)))
    for name, share in shares.items():
        column = classes.index(choose(label(name), classes, "role in the shares:"))
        what = f"the share who are {label(name)}"
        table[:, column] = by_group(checked_rate(share, what, most=1), groups, what)
    sums = table.sum(axis=1)
    worst = int(np.abs(sums - 1).argmax())
    if abs(sums[worst] - 1) > _SUM_TOLERANCE:
        raise SelmixError(f"The shares of {quoted(groups[worst])} sum to {sums[worst]:.7g}. Make them sum to one.")
    return table / sums[:, None]


def _check_enough_partners(cells: Cells, by_class: Floats, names: Labels) -> None:
    """Each tie has one end in each role."""
    ends = cells.values.sum(axis=1)
    for name, share in zip(names, ends @ by_class / ends.sum(), strict=False):
        if share > 0.5 + 1e-9:
            raise SelmixError(
                f"People who are only {name} would have {share:.1%} of all partners, but they cannot pair with each "
                "other, so they can have at most half. Lower that share."
            )


def _paired(totals: Floats, by_class: Floats) -> Floats:
    """The ties between the classes of all groups, for the classes that have people."""
    if (by_class == by_class[0]).all():
        # Every pair of groups then splits alike, so one small table serves any number of them.
        return np.kron(totals, _nearest_to_proportionate(np.ones((1, 1)), by_class[:1])).astype(float)
    if len(totals) > MOST_GROUPS:
        raise SelmixError(
            f"Shares of roles may differ among at most {MOST_GROUPS} groups, not {len(totals)}. Merge some groups, or "
            "give them all the same shares."
        )
    return _nearest_to_proportionate(totals, by_class)


def _nearest_to_proportionate(totals: Floats, by_class: Floats) -> Floats:
    """Each class has its share of its group's ties, and each pair of groups keeps its total."""
    parents, classes = np.nonzero(by_class)
    labels = np.arange(len(parents)).astype(str)
    same_role = np.equal.outer(classes, classes) & (classes != _VERSATILE_CLASS)
    empty = same_role | (totals[np.ix_(parents, parents)] == 0)
    known = pd.DataFrame(np.where(empty, 0.0, np.nan), labels, labels)
    pairs = np.argwhere(np.triu(totals))
    blocks = [(labels[parents == g], labels[parents == h], totals[g, h]) for g, h in pairs]
    shares = pd.Series(by_class[parents, classes], labels)
    ends = pd.Series(totals.sum(axis=1)[parents], labels)
    try:
        return unwrap(complete(known, sizes=shares, rates=ends, blocks=blocks)).values
    except SelmixError:
        raise SelmixError(
            "These shares of roles cannot be met: in some groups, those who keep to one role have more partners than "
            "the groups that they mix with can offer in the other. Give those groups a larger versatile share."
        ) from None
