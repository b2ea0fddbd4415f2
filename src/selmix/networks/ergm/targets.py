"""The mean values that a network model must have, in a population of whole people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from selmix.core.arrays import Floats, Ints, ratio
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, listed, listening, notice, quoted
from selmix.core.labels import Labels
from selmix.networks.ergm.degree_law import DegreeLaw, degree_law, with_mean

EXTRAS = ("three_paths", "four_cycles")


@dataclass(frozen=True, eq=False)
class Targets:
    groups: Labels
    sizes: Ints
    first: Ints
    second: Ints
    """The two groups of each cell: a pair of groups that has ties."""
    ties: Floats
    """By cell. A tie inside a group counts once."""
    degrees: tuple[DegreeLaw, ...]
    extras: Mapping[str, float]

    @cached_property
    def ends(self) -> Floats:
        """Groups by cells: the ends that one tie gives each group."""
        groups = np.arange(len(self.groups))[:, None]
        return (groups == self.first).astype(float) + (groups == self.second)

    @cached_property
    def totals(self) -> Floats:
        """Group by group. A tie inside a group counts twice."""
        upper = np.zeros((len(self.groups),) * 2)
        upper[self.first, self.second] = self.ties
        return upper + upper.T

    @cached_property
    def stubs(self) -> Floats:
        return self.ends @ self.ties

    @cached_property
    def pairs(self) -> Ints:
        """The ties that are possible in each cell."""
        first, second = self.sizes[self.first], self.sizes[self.second]
        return np.where(self.first == self.second, first * (first - 1) // 2, first * second)

    @cached_property
    def shares(self) -> Floats:
        """Group by degree."""
        return self.padded([law.shares for law in self.degrees], 0.0)

    @cached_property
    def free(self) -> tuple[Ints, ...]:
        """The group and the degree of each degree coefficient that is fitted."""
        return np.nonzero(self.padded([law.free for law in self.degrees], False))

    @cached_property
    def values(self) -> Floats:
        """The target of each coefficient that is fitted: cells, then degrees, then extras."""
        return np.r_[self.ties, (self.sizes[:, None] * self.shares)[self.free], list(self.extras.values())]

    @cached_property
    def names(self) -> list[str]:
        cells = [mixing_name(self.groups[g], self.groups[h]) for g, h in zip(self.first, self.second, strict=True)]
        return [*cells, *(degree_name(self.groups[g], k) for g, k in zip(*self.free, strict=True)), *self.extras]

    @property
    def people(self) -> int:
        return int(self.sizes.sum())

    @property
    def independent(self) -> bool:
        """Whether nothing couples one tie to another."""
        return not self.extras and not any(law.targeted.any() and law.mean for law in self.degrees)

    def padded(self, rows: Sequence[np.ndarray], filler: float) -> np.ndarray:
        width = max(len(law.shares) for law in self.degrees)
        return np.array([np.pad(row, (0, width - len(row)), constant_values=filler) for row in rows])


def mixing_name(first: str, second: str) -> str:
    return f"mixing[{first}, {second}]"


def degree_name(group: str, degree: int) -> str:
    return f"degree[{group}, {degree}]"


def make_targets(
    cells: Cells, shares: Sequence[Mapping[int, float]], people: int | None, extras: Mapping[str, float]
) -> Targets:
    """From a square, balanced matrix, and each group's degree shares."""
    groups, exact = cells.rows, cells.require_sizes("A network")
    scale = 1.0 if people is None else people / exact.sum()
    sizes = _whole(exact * scale)
    if people is None and not np.allclose(sizes, exact, rtol=1e-12, atol=0):
        notice("The sizes were rounded to whole people.")
    totals = (cells.values + cells.values.T) / 2 * scale
    if not totals.any():
        raise SelmixError("The matrix has no ties, so there is no network to fit.")
    if (lost := (sizes == 0) & totals.any(axis=1)).any():
        raise SelmixError(
            f"With {sizes.sum():,} people, nobody is in {listed(np.array(groups)[lost])}. Use more people."
        )
    reach = (totals > 0) @ sizes - (totals.diagonal() > 0)
    _check_cells(groups, sizes, totals)
    # Whether a target lies on the edge is judged before rounding the sizes can nudge it to either side.
    means = ratio(totals.sum(axis=1), exact * scale)
    laws = [degree_law(*arguments) for arguments in zip(groups, shares, means.tolist(), reach.tolist(), strict=True)]
    totals = _meeting_fixed_degrees(groups, totals, sizes, laws)
    means = ratio(totals.sum(axis=1), sizes)
    rounded = tuple(
        _after_rounding(*each) for each in zip(groups, laws, shares, means.tolist(), reach.tolist(), strict=True)
    )
    first, second = np.nonzero(np.triu(totals))
    return Targets(groups, sizes, first, second, totals[first, second] / (1 + (first == second)), rounded, extras)


def _whole(sizes: Floats) -> Ints:
    """By largest remainders, so that the total is kept."""
    whole = np.floor(sizes).astype(np.int64)
    whole[np.argsort(whole - sizes, kind="stable")[: round(sizes.sum()) - whole.sum()]] += 1
    return whole


def _check_cells(groups: Labels, sizes: Ints, totals: Floats) -> None:
    room = np.outer(sizes, sizes.astype(float)) - np.diag(sizes)
    for g, h in np.argwhere(totals > room * (1 + 1e-12))[:1]:
        half = 1 + (g == h)
        raise SelmixError(
            f"No network can have {totals[g, h] / half:,.4g} ties between {quoted(groups[g])} and {quoted(groups[h])}: "
            f"there are at most {room[g, h] / half:,.0f} pairs. Use more people, or fewer ties."
        )


def _meeting_fixed_degrees(groups: Labels, totals: Floats, sizes: Ints, laws: list[DegreeLaw]) -> Floats:
    """Where everybody in a group has one degree, rounding must come out of the totals."""
    fixed = np.array([np.count_nonzero(law.shares) == 1 and law.mean > 0 for law in laws])
    wanted = sizes * np.array([law.mean for law in laws])
    for _ in range(5000):
        factors = np.where(fixed, ratio(wanted, totals.sum(axis=1)), 1.0)
        if np.abs(factors - 1).max() < 1e-13:
            return totals
        totals = totals * np.sqrt(np.outer(factors, factors))
    raise SelmixError(
        f"Everybody in {listed(np.array(groups)[fixed])} has a fixed number of partners, which these numbers of "
        "whole people cannot all have. Change the number of people."
    )


def _after_rounding(group: str, law: DegreeLaw, shares: Mapping[int, float], mean: float, most: int) -> DegreeLaw:
    """The tail takes up the change in the mean if it can. Otherwise every share moves a little."""
    if abs(law.mean - mean) <= 1e-12 * mean:
        return law
    if not law.capped:
        try:
            with listening(lambda message: None):
                if not (again := degree_law(group, shares, mean, most)).capped:
                    return again
        except SelmixError:
            pass
    moved = with_mean(law, mean)
    if moved is None:
        raise SelmixError(
            f"In whole people, the mean degree of {quoted(group)} comes to {mean:.4g}, which its degrees cannot "
            "have. Use more people."
        )
    if (change := np.abs(moved.shares - law.shares).max()) > 5e-5:
        notice(
            f"The degree shares of {quoted(group)} were moved by up to {change:.2g}, to agree with its mean "
            "after rounding."
        )
    return moved
