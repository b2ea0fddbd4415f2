"""Whole numbers of ties and of degrees near the targets, found group by group without a search."""

from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
from selmix.networks.ergm.targets import Targets

_MOST_DRIFT = 3
"""How far a group's stubs may move when each cell is rounded alone."""


class DegreeCosts(NamedTuple):
    """Arrays by group and degree."""

    importance: Floats
    """Of a count's distance from its mean."""
    rarity: Floats
    """Of adding a person."""


def degree_costs(targets: Targets) -> DegreeCosts:
    has_target = targets.padded([~law.plain for law in targets.degrees], True)
    rarity = 0.02 * np.maximum(0, -np.log(np.maximum(targets.counts, 1e-300)))
    return DegreeCosts(np.where(has_target, 1.0, 0.1), rarity)


def rounded_ties(targets: Targets) -> Ints:
    """Each cell's nearest whole number, unless the errors add up, as they do in many cells of less than half a tie.

    Then each group in turn rounds up as many cells as keep its own stubs, and favours the partners that are owed most.
    """
    ties = np.rint(targets.ties).astype(np.int64)
    if np.abs(targets.stubs_of(ties) - targets.stubs).max() <= _MOST_DRIFT:
        return ties
    between = ~targets.within_group
    ties[between] = np.floor(targets.ties[between])
    remainders = targets.ties - ties
    owed = targets.ends @ np.where(between, 0, remainders)
    for g in range(len(targets.groups)):
        cells = np.flatnonzero((targets.first == g) & between & (remainders > 0))
        partners = targets.second[cells]
        owed[partners] += remainders[cells]
        raised = np.argsort(-owed[partners], kind="stable")[: max(0, round(owed[g] + remainders[cells].sum()))]
        ties[cells[raised]] += 1
        owed[partners[raised]] -= 1
    return ties


def rounded_degrees(targets: Targets, ties: Ints) -> Ints | None:
    """People by group and degree who have these ties' stubs. None if single steps in degree do not get there."""
    costs = degree_costs(targets)
    pooled = any(term.group is None for term in targets.shared)
    people = np.floor(targets.counts).astype(np.int64)
    carried = np.zeros(targets.width)
    for g, stubs in enumerate(targets.stubs_of(ties).tolist()):
        wanted = targets.counts[g] + carried
        possible = targets.shares[g] > 0
        shortfalls = np.where(possible, wanted - people[g], -np.inf)
        people[g, np.argsort(-shortfalls, kind="stable")[: targets.sizes[g] - people[g].sum()]] += 1
        lacking = stubs - int(people[g] @ np.arange(targets.width))
        own_costs = DegreeCosts(costs.importance[g], costs.rarity[g])
        for _ in range(abs(lacking)):
            if not _move_one(people[g], wanted, possible, own_costs, step=1 if lacking > 0 else -1):
                return None
        if pooled:
            # A share of everybody is kept if later groups make up for the rounding of earlier ones.
            carried = wanted - people[g]
    return people


def _move_one(people: Ints, wanted: Floats, possible: Flags, costs: DegreeCosts, step: int) -> bool:
    """In place, change one person's degree by `step`, where that costs least. False if nobody's can change."""
    surplus = people - wanted
    leaving = np.where(people > 0, costs.importance * (1 - 2 * surplus), np.inf)
    entering = np.where(possible, costs.importance * (1 + 2 * surplus) + costs.rarity, np.inf)
    sources = np.arange(max(0, -step), len(people) - max(0, step))
    totals = leaving[sources] + entering[sources + step]
    if not np.isfinite(totals).any():
        return False
    source = sources[totals.argmin()]
    people[source] -= 1
    people[source + step] += 1
    return True
