"""What becomes of mixing when the groups' sizes change (Morris 1991, 1993)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, choose, listed, notice
from selmix.core.labels import ByGroup, Labels
from selmix.core.matrix import MixingMatrix, unwrap, wrap
from selmix.core.population import align_sizes
from selmix.io.matrices import read_sizes
from selmix.io.text import PathLike
from selmix.mixing.census import is_census, notice_small_groups
from selmix.mixing.raking import raked
from selmix.mixing.roles import Roles, margins, rates_by_role

Projected = TypeVar("Projected", bound=MixingMatrix | Roles)
Projector = Callable[[Floats], Floats]
"""From the groups' sizes to the square matrix of totals."""


def opportunity(sizes: Floats) -> Floats:
    """Pairs available between groups, K_ij = N_i N_j / N (Morris 1991, eq. 23)."""
    return sizes[:, None] * sizes / (sizes.sum() or 1.0)


def _modified(cells: Cells, sizes: Floats, anchor: str | None) -> Projector:
    """Preferences α_ij = x_ij / K_ij hold."""
    if anchor is not None:
        raise SelmixError('Modified selection takes no anchor. Leave it out, or use rule "drive" or "selection".')
    preferences = ratio(cells.values, opportunity(sizes))
    return lambda new: preferences * opportunity(new)


def _drive(cells: Cells, sizes: Floats, anchor: str | None) -> Projector:
    """Partners per person hold, and so do the odds ratios."""
    leader = _side(cells, anchor)

    # Any earlier answer has the same odds ratios, and is a far better start when sizes change little by little.
    latest = cells.values

    def totals(new: Floats) -> Floats:
        nonlocal latest
        growth = ratio(new, sizes)
        found = _to_margins(cells, latest, cells.values.sum(axis=1) * growth, cells.values.sum(axis=0) * growth, leader)
        if np.array_equal(found > 0, latest > 0):
            latest = found
        return found

    return totals


def _selection(cells: Cells, sizes: Floats, anchor: str | None) -> Projector:
    """Shares hold, which leaves one number free: the scale of the whole table."""
    if anchor is None:
        return lambda new: cells.values
    members = {group: np.array([i]) for i, group in enumerate(cells.groups)}
    members |= {side.name: side.members for side in cells.halves or ()}
    chosen = members[choose(anchor, members, "anchor")]
    return lambda new: cells.values * ratio(new[chosen].sum(), sizes[chosen].sum())


RULES = {"modified": _modified, "drive": _drive, "selection": _selection}


def projector(cells: Cells, rule: str, anchor: str | None, purpose: str, roles: Labels = ()) -> Projector:
    """The rule, ready to be applied to a square matrix many times."""
    cells.require_complete(purpose)
    sizes = cells.require_sizes(purpose)
    if roles and rule == "drive":
        rates = margins(cells.values, sizes)
        _to_roles(cells, cells.values, rates * sizes, roles, anchor)
        return lambda new: _to_roles(cells, cells.values, rates * new, roles, anchor)
    return RULES[choose(rule, RULES, "rule")](cells, sizes, anchor)


def adjusted(
    cells: Cells, new: Floats, rates: Floats | None, response: tuple[str, str | None], roles: Labels
) -> Floats:
    """A square matrix's totals at new sizes, and then at new rates for its rows and its columns."""
    (rule, anchor), old = response, cells.require_sizes("Projection")
    _check_sizes(cells, old, new, rule)
    totals = projector(cells, rule, anchor if rates is None else None, "Projection", roles)(new)
    wanted = new * (margins(cells.values, old) if rates is None else rates)
    if rates is not None and roles:
        totals = _to_roles(cells, totals, wanted, roles, anchor)
    elif rates is not None:
        totals = _to_margins(cells, totals, wanted[0], wanted[1], _side(cells, anchor))
    if (rule == "drive" or rates is not None) and anchor is None:
        if roles:
            _notice_compromise("roles", roles, ratio(totals.sum(), wanted.sum(axis=1)))
        elif cells.halves is not None:
            met = [ratio(totals[side.members].sum(), wanted[0, side.members].sum()) for side in cells.halves]
            _notice_compromise("sides", tuple(side.name for side in cells.halves), np.array(met))
    return totals


def project(
    m: Projected,
    sizes: ByGroup | PathLike,
    rule: str = "modified",
    anchor: str | None = None,
    rates: Any = None,
) -> Projected:
    """The matrix of a population with other group sizes.

    Args:
        rule: What holds. `"modified"` selection: preferences. Pure `"drive"`: partners per person.
            Pure `"selection"`: shares.
        anchor: Who keeps their partners per person: a side under drive, a group or side under selection.
        rates: New partners per person, by group. They are met after the change of size; with two sides whose
            totals then differ, `anchor` names the side that gets its rates. For `Roles`, each role may have its
            own, as a DataFrame or a dict by role, and `anchor` names a role.
    """
    given, roles = (unwrap(m.table), m.names) if isinstance(m, Roles) else (unwrap(m), ())
    cells = given.square()
    cells.require_sizes("Projection")
    new = align_sizes(read_sizes(sizes), cells.groups, "the new sizes")
    wanted = None if rates is None else rates_by_role(rates, roles, cells.groups, "the rates")
    totals = adjusted(cells, new, wanted, (rule, anchor), roles)
    if rates is not None:
        notice_unused_rule(rule)
    elif rule == "modified" and is_census(cells):
        notice_small_groups(cells, "Modified selection", "Merge such groups before projecting.")
    sample = given.sample and replace(given.sample, sizes_are_respondents=False)
    projected = wrap(given.estimate(given.from_square(totals), sizes=new, sample=sample))
    return cast(Projected, Roles(projected, roles) if roles else projected)


def notice_unused_rule(rule: str) -> None:
    """For a projection to given rates. Every rule keeps the odds ratios, and the rates fix the margins."""
    if rule != "modified":
        notice("rule has no effect, since with rates given every rule leads to the same matrix. Leave it out.")


def _check_sizes(cells: Cells, old: Floats, new: Floats, rule: str) -> None:
    groups = np.array(cells.groups)
    if not new.any():
        raise SelmixError("Every new size is zero. Give the number of people in each group.")
    if (born := (old == 0) & (new > 0)).any():
        raise SelmixError(f"The size of {listed(groups[born])} was zero, so its mixing is unknown. Keep it at zero.")
    if rule == "selection" and (gone := (new == 0) & (cells.values.sum(axis=0) > 0)).any():
        raise SelmixError(f"Shares cannot hold when the size of {listed(groups[gone])} is zero. Use another rule.")


def _side(cells: Cells, anchor: str | None) -> int | None:
    if anchor is None:
        return None
    if cells.halves is None:
        raise SelmixError("In one population every group keeps its rate, so there is no anchor. Leave it out.")
    names = [side.name for side in cells.halves]
    return names.index(choose(anchor, names, "side"))


def _to_margins(cells: Cells, seed: Floats, rows: Floats, columns: Floats, leader: int | None) -> Floats:
    """Rake a square table, settling first on a total where its row and column margins disagree."""
    if cells.halves is None:
        return raked(seed, rows, columns * ratio(rows.sum(), columns.sum()), cells.rows, cells.rows)
    table, labels = np.zeros(seed.shape), np.array(cells.rows)
    for index, (own, other) in enumerate([cells.halves, cells.halves[::-1]]):
        r, c = rows[own.members], columns[other.members]
        total = np.sqrt(r.sum() * c.sum()) if leader is None else (r if leader == index else c).sum()
        block = np.ix_(own.members, other.members)
        table[block] = raked(
            seed[block],
            r * ratio(total, r.sum()),
            c * ratio(total, c.sum()),
            tuple(labels[own.members]),
            tuple(labels[other.members]),
        )
    return table


def _to_roles(cells: Cells, seed: Floats, wanted: Floats, roles: Labels, anchor: str | None) -> Floats:
    sums = wanted.sum(axis=1)
    total = np.sqrt(sums.prod()) if anchor is None else sums[roles.index(choose(anchor, roles, "role"))]
    rows, columns = wanted * ratio(total, sums)[:, None]
    return raked(seed, rows, columns, cells.rows, cells.rows)


def _notice_compromise(what: str, names: Labels, met: Floats) -> None:
    if abs(met[0] - 1) > 1e-9 and met.any():
        notice(
            f"The two {what} cannot both have their rates, so they meet at the geometric mean: "
            f"{names[0]} × {met[0]:.4g}, {names[1]} × {met[1]:.4g}. Set anchor to let one {what[:-1]} keep its own."
        )
