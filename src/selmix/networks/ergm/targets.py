"""The mean values that a network model must have, in a population of whole people.

A cell is a pair of groups that has ties. A stub is one end of a tie.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Floats, Ints
from selmix.core.labels import Labels
from selmix.networks.ergm.degree_law import DegreeLaw

EXTRAS = ("three_paths", "four_cycles")


class DegreeTerms(NamedTuple):
    """Some of the model's degree counts. It indexes an array that is group by degree."""

    groups: Ints
    degrees: Ints


@dataclass(frozen=True, eq=False)
class Targets:
    groups: Labels
    sizes: Ints
    first: Ints
    second: Ints
    """The two groups of each cell."""
    ties: Floats
    """By cell. A tie inside a group counts once."""
    degrees: tuple[DegreeLaw, ...]
    extras: Mapping[str, float]

    @cached_property
    def within_group(self) -> Flags:
        """By cell, whether its two groups are one."""
        return self.first == self.second

    @cached_property
    def own_ends(self) -> Ints:
        """By cell, the ends that one tie gives its first group: two inside a group, and otherwise one."""
        return np.where(self.within_group, 2, 1)

    @cached_property
    def ends(self) -> Floats:
        """Groups by cells: the ends that one tie gives each group."""
        groups = np.arange(len(self.groups))[:, None]
        return (groups == self.first).astype(float) + (groups == self.second)

    @cached_property
    def totals(self) -> Floats:
        """Group by group. A tie inside a group counts twice."""
        upper = np.zeros((len(self.groups), len(self.groups)))
        upper[self.first, self.second] = self.ties
        return upper + upper.T

    @cached_property
    def stubs(self) -> Floats:
        """By group."""
        return self.ends @ self.ties

    @cached_property
    def pairs(self) -> Ints:
        """The ties that are possible in each cell."""
        first = self.sizes[self.first]
        second = self.sizes[self.second]
        return np.where(self.within_group, first * (first - 1) // 2, first * second)

    @cached_property
    def shares(self) -> Floats:
        """Group by degree."""
        return self.padded([law.shares for law in self.degrees], 0.0)

    @cached_property
    def counts(self) -> Floats:
        """People by group and degree."""
        return self.sizes[:, None] * self.shares

    @cached_property
    def free(self) -> DegreeTerms:
        """The degree counts whose coefficients are fitted."""
        return DegreeTerms(*np.nonzero(self.padded([law.free for law in self.degrees], False)))

    @cached_property
    def values(self) -> Floats:
        """The target of each coefficient that is fitted: cells, then degrees, then extras."""
        return np.r_[self.ties, self.counts[self.free], list(self.extras.values())]

    @cached_property
    def names(self) -> list[str]:
        """In the order of `values`."""
        degrees = [degree_name(self.groups[g], k) for g, k in zip(*self.free, strict=True)]
        return [*self.cell_names, *degrees, *self.extras]

    @property
    def cell_names(self) -> list[str]:
        return [mixing_name(self.groups[g], self.groups[h]) for g, h in zip(self.first, self.second, strict=True)]

    @property
    def extra_positions(self) -> list[int]:
        """Where each of `extras` is in `EXTRAS`."""
        return [EXTRAS.index(name) for name in self.extras]

    @property
    def people(self) -> int:
        return int(self.sizes.sum())

    @property
    def width(self) -> int:
        """One more than the highest degree that can occur."""
        return max(len(law.shares) for law in self.degrees)

    @property
    def independent(self) -> bool:
        """Whether nothing couples one tie to another."""
        return not self.extras and not any(law.targeted.any() and law.mean for law in self.degrees)

    def padded(self, rows: Sequence[np.ndarray], filler: float) -> np.ndarray:
        """A row for each group, as one array that is group by degree."""
        width = self.width
        return np.array([np.pad(row, (0, width - len(row)), constant_values=filler) for row in rows])


def mixing_name(first: str, second: str) -> str:
    return f"mixing[{first}, {second}]"


def degree_name(group: str, degree: int) -> str:
    return f"degree[{group}, {degree}]"
