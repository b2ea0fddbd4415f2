"""Two sides, such as the sexes, whose reports of the ties between them must be made to agree."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from selmix.core.arrays import Floats, ratio
from selmix.core.labels import Labels, distinct, parts

_STEEPEST_TILT = 2.0
_SWEEPS = 200


class TwoSides(NamedTuple):
    names: Labels
    sign: Floats
    """By group: 1 on the first side, and -1 on the second."""

    @property
    def across(self) -> Floats:
        """By pair of groups: one if they are on different sides."""
        return (1 - np.outer(self.sign, self.sign)) / 2

    def crossing(self, mixing: Floats) -> Floats:
        """By group, the share of its partners who are on the other side."""
        return ratio((mixing * self.across).sum(axis=1), mixing.sum(axis=1))

    def totals(self, by_group: Floats) -> Floats:
        return np.array([by_group[self.sign > 0].sum(), by_group[self.sign < 0].sum()])

    def spread(self, by_side: Floats) -> Floats:
        return np.where(self.sign > 0, by_side[0], by_side[1])


def find_sides(groups: Labels, ties: Floats) -> TwoSides | None:
    """The attribute with two values that most ties cross, if more than four in five do."""
    candidates = []
    for values in parts(groups):
        names = distinct(values)
        if len(names) == 2:
            candidates.append(TwoSides(names, np.where(np.array(values) == names[0], 1.0, -1.0)))
    best = max(candidates, key=lambda sides: (ties * sides.across).sum(), default=None)
    if best is None or (ties * best.across).sum() <= 0.8 * ties.sum():
        return None
    return best


def agreed_ends(ends: Floats, most: Floats, crossing: Floats, sides: TwoSides) -> Floats:
    """Each group's tie ends, once both sides have the mean of their two totals of ties between them.

    A group's odds of filling each of the `most` ends that it has room for change by its side's factor. So a group
    in which nearly everybody has a partner gains few. If a side has no room for the mean, both have less.
    """
    room = sides.totals(most * crossing).min()
    reported = sides.totals(ends * crossing)
    agreed = min(reported.mean(), (reported.min() + room) / 2)
    odds = ends / (most - ends)

    def moved(log_factors: Floats) -> Floats:
        return np.asarray(most / (1 + np.exp(-sides.spread(log_factors)) / odds))

    def log_factor(side: int) -> float:
        def surplus(value: float) -> float:
            return float(sides.totals(moved(np.full(2, value)) * crossing)[side] - agreed)

        return float(optimize.brentq(surplus, -50, 50, xtol=1e-14))

    return ends + crossing * (moved(np.array([log_factor(0), log_factor(1)])) - ends)


def agreed_counts(people: Floats, counts: Floats, crossing: Floats, sides: TwoSides) -> Floats:
    """People by group and cell, once both sides count as many recent partners on the other side.

    Cell j holds those with counts[j] partners. Each partner after the first multiplies one side's odds of a cell by
    a factor, and divides the other's. Every group keeps its size, and every cell its total over the groups.
    """
    extra = np.outer(sides.sign, np.maximum(counts - 1, 0))

    def tilted(slope: float) -> Floats:
        table = people * np.exp(slope * extra)
        for _ in range(_SWEEPS):
            table *= ratio(people.sum(axis=0), table.sum(axis=0))
            factors = ratio(people.sum(axis=1), table.sum(axis=1))
            table *= factors[:, None]
            if np.abs(factors[factors > 0] - 1).max() < 1e-9:
                break
        return np.asarray(table)

    def surplus(slope: float) -> float:
        return float((sides.sign * crossing) @ tilted(slope) @ counts)

    if surplus(-_STEEPEST_TILT) >= 0:
        return tilted(-_STEEPEST_TILT)
    if surplus(_STEEPEST_TILT) <= 0:
        return tilted(_STEEPEST_TILT)
    return tilted(optimize.brentq(surplus, -_STEEPEST_TILT, _STEEPEST_TILT, xtol=1e-8))
