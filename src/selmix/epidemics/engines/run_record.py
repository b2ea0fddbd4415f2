"""What is kept of a run on equations, whichever solver takes it along."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from selmix.core import memory
from selmix.core.arrays import Flags, Floats
from selmix.epidemics.copies import first_copy, originals
from selmix.epidemics.engines.extremes import Peaks, Trough
from selmix.epidemics.engines.ode_system import OdeSystem
from selmix.epidemics.trajectory import CountColumns, Trajectory


class Stretch(NamedTuple):
    """A part of a run in which the equations are smooth."""

    start: float
    end: float
    system: OdeSystem
    coverage: Floats | None = None
    """By group: the share who move from the first compartment to its vaccinated copy as it starts."""


def require_room(stretches: Sequence[Stretch], times: Floats) -> None:
    groups, columns = stretches[0].system.shape
    memory.require(16 * len(times) * groups * columns, "Keeping the counts at every time")


class RunRecord:
    """Its tables have a column for each group, and rows as kernels/matrix_slopes.py describes them."""

    def __init__(self, stretches: Sequence[Stretch], times: Floats, attributed: bool) -> None:
        """Only an `attributed` run keeps who infected whom."""
        first = stretches[0].system
        groups, compartments = first.start.shape
        self.times = times
        self.attributed = attributed
        self.carrying = _carrying(stretches)
        """The compartments from which infection can come back."""
        self.counted = CountColumns.width(compartments)
        timed = self.counted + compartments if attributed else self.counted
        self.latest = np.zeros((timed + groups + 1 if attributed else timed, groups))
        """Where the run has got to."""
        self.latest[:compartments] = first.start.T
        self.rows = np.empty((len(times), timed, groups))
        """The first rows of that at each of the times."""
        self.recorded = 0
        self.peaks = Peaks(first.start, first.rates.infected, stretches[0].start)
        self.trough = Trough(stretches[0].start, first.start[:, self.carrying].sum())
        self._start = first.start
        self._end = stretches[-1].end
        self._covered: list[tuple[float, Floats]] = []

    @property
    def counts(self) -> Floats:
        """Group by the columns of a `CountColumns`."""
        return self.latest[: self.counted].T

    @property
    def transmissions(self) -> Floats:
        """So far, by the infector's compartment and group."""
        return self.latest[self.counted : self.rows.shape[1]]

    @property
    def sources(self) -> Floats:
        """So far: the infecting group, and last the outside source, by the infected group."""
        return self.latest[self.rows.shape[1] :]

    def begin(self, stretch: Stretch) -> None:
        if stretch.coverage is not None and stretch.coverage.any():
            moved = self.latest[0] * stretch.coverage
            self.latest[0] -= moved
            self.latest[first_copy(stretch.system.rates.compartments)] += moved
            self._covered.append((stretch.start, moved))
        if self.recorded < len(self.times) and self.times[self.recorded] == stretch.start:
            self.rows[self.recorded] = self.latest[: self.rows.shape[1]]
            self.recorded += 1

    def times_in(self, stretch: Stretch) -> Floats:
        """Those up to the stretch's end, counted from its start for precision."""
        side = "right" if stretch.end == self._end else "left"
        return self.times[: self.times.searchsorted(stretch.end, side)] - stretch.start  # type: ignore[call-overload]

    def trajectory(self) -> Trajectory:
        """The solver's slight errors are not let take a count below zero, nor a total so far down."""
        compartments = self._start.shape[1]
        rows = np.maximum(self.rows, 0, out=self.rows)
        totals = rows[:, compartments:]
        np.maximum.accumulate(totals, out=totals)
        kept = CountColumns.of(rows[:, : self.counted].transpose(0, 2, 1))
        for time, moved in self._covered:
            kept.vaccinations[self.times > time] += moved
        return Trajectory(
            counts=kept.people,
            infections=kept.infections,
            deaths=kept.deaths,
            total_infections=np.maximum(CountColumns.of(self.counts).infections, kept.infections[-1]),
            sources=np.maximum(self.sources, 0),
            peaks=self.peaks.heights,
            peak_times=self.peaks.times,
            start=self._start,
            entries=kept.entries,
            vaccinations=kept.vaccinations,
            transmissions=rows[:, None, self.counted :].transpose(0, 1, 3, 2) if self.attributed else None,
        )


def _carrying(stretches: Sequence[Stretch]) -> Flags:
    """The compartments that transmit, or lead to those in any stretch."""
    rates = stretches[0].system.rates
    links = np.any([each.system.rates.transition.any(axis=0) for each in stretches], axis=0)
    links[originals(rates.compartments) == 0] = False
    carrying = rates.infectiousness > 0
    while (leading := links @ carrying & ~carrying).any():
        carrying |= leading
    return carrying
