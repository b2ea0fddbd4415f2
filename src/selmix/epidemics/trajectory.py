"""One run of any engine."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from selmix.core.arrays import Flags, Floats, ratio
from selmix.epidemics.kernels.columns import DEATHS, INFECTIONS, VACCINATIONS
from selmix.networks.dynamics.history import History
from selmix.networks.ids import Ids

GONE = 1e-6
"""A group that falls below this share of its starting size has died out."""
_TOTALS = 3
"""The columns that are not by compartment."""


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
    transmissions: Floats | None = None
    """Infections so far, but for those from outside: time, by layer, by the infector's group, by the infector's
    compartment. A matrix or a fixed network has one layer. None if the engine did not record them."""

    def at_rows(self, rows: Flags) -> "Trajectory":
        """The same run, at only some of its times."""
        return self._replace(
            counts=self.counts[rows],
            infections=self.infections[rows],
            deaths=self.deaths[rows],
            entries=self.entries[rows],
            vaccinations=self.vaccinations[rows],
            transmissions=None if self.transmissions is None else self.transmissions[rows],
        )


class CountColumns(NamedTuple):
    """Views of the columns in which every engine keeps a row for each group. All but `people` are totals so far."""

    people: NDArray[Any]
    entries: NDArray[Any]
    vaccinations: NDArray[Any]
    infections: NDArray[Any]
    deaths: NDArray[Any]

    @staticmethod
    def width(compartments: int) -> int:
        return 2 * compartments + _TOTALS

    @staticmethod
    def of(rows: NDArray[Any]) -> "CountColumns":
        compartments = (rows.shape[-1] - _TOTALS) // 2
        return CountColumns(
            people=rows[..., :compartments],
            entries=rows[..., compartments:-_TOTALS],
            vaccinations=rows[..., VACCINATIONS],
            infections=rows[..., INFECTIONS],
            deaths=rows[..., DEATHS],
        )


class Detail(NamedTuple):
    """What only a run among people has."""

    died_out: bool = False
    history: History | None = None
    tree: Floats | None = None
    """With the columns in `kernels/columns.py`."""
    ids: Ids | None = None
    """For the positions in the tree, if people were given ids."""


def prevalences(counts: Floats, infected: Flags, start: Floats) -> Floats:
    """For counts by group and compartment: each group's prevalence, and last the overall. Zero where nobody is left."""
    cases = _with_total(counts @ infected)
    alive = _with_total(counts.sum(axis=-1))
    return np.where(alive > GONE * _with_total(start), ratio(cases, alive), 0.0)


def _with_total(by_group: Floats) -> Floats:
    return np.concatenate([by_group, by_group.sum(axis=-1, keepdims=True)], axis=-1)
