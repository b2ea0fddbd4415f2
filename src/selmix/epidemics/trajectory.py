"""One run of any engine."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from selmix.core.arrays import Flags, Floats, ratio
from selmix.networks.dynamics.history import History
from selmix.networks.ids import Ids

GONE = 1e-6
"""A group that falls below this share of its starting size has died out."""


class Trajectory(NamedTuple):
    counts: Floats
    """Time, by group, by compartment."""
    infections: Floats
    """So far: time by group."""
    deaths: Floats
    """From the disease, so far: time by group."""
    total_infections: Floats
    """By group, over the whole run."""
    sources: Floats
    """Infections over the whole run: the infecting group, and last the outside source, by the infected group."""
    peaks: Floats
    """The highest prevalence at any moment: in each group, and last overall."""
    peak_times: Floats
    start: Floats
    """Group by compartment, at time zero."""
    entries: Floats
    """So far: time, by group, by compartment. They are by infection, transition, treatment and birth. The first cases
    are not among them, nor is a move to another group, or between a compartment and its vaccinated copy."""
    vaccinations: Floats
    """So far: time by group. Those that `coverage` makes at one of the times count from just after it."""


class Book(NamedTuple):
    """Views of the columns in which every engine keeps a row for each group. All but `people` are totals so far."""

    people: NDArray[Any]
    entries: NDArray[Any]
    vaccinations: NDArray[Any]
    infections: NDArray[Any]
    deaths: NDArray[Any]

    @staticmethod
    def width(compartments: int) -> int:
        return 2 * compartments + 3

    @staticmethod
    def of(rows: NDArray[Any]) -> "Book":
        compartments = (rows.shape[-1] - 3) // 2
        return Book(rows[..., :compartments], rows[..., compartments:-3], rows[..., -3], rows[..., -2], rows[..., -1])


class Detail(NamedTuple):
    """What only a run among people has."""

    tree: Floats | None
    history: History | None
    died_out: bool
    ids: Ids | None = None
    """For the positions in the tree, if people were given ids."""


def prevalences(counts: Floats, infected: Flags, start: Floats) -> Floats:
    """For counts by group and compartment: each group's prevalence, and last the overall. Zero where nobody is left."""
    cases, alive = counts @ infected, counts.sum(axis=-1)
    cases, alive = (np.concatenate([each, each.sum(axis=-1, keepdims=True)], axis=-1) for each in (cases, alive))
    return ratio(cases, alive) * (alive > GONE * np.r_[start, start.sum()])
