"""What is kept of a run on equations, whichever solver takes it along."""

from collections.abc import Sequence

import numpy as np

from selmix.core import memory
from selmix.core.arrays import Flags, Floats
from selmix.epidemics.copies import first_copy, originals
from selmix.epidemics.engines.attribution import Attribution
from selmix.epidemics.engines.extremes import Peaks, Trough
from selmix.epidemics.engines.looks import LOOKS
from selmix.epidemics.engines.ode_system import Stretch
from selmix.epidemics.trajectory import CountColumns, Trajectory


def require_room(stretches: Sequence[Stretch], times: Floats) -> None:
    groups, columns = stretches[0].system.shape
    memory.require(16 * len(times) * groups * columns, "Keeping the counts at every time")


class RunRecord:
    def __init__(self, stretches: Sequence[Stretch], times: Floats, attributed: bool) -> None:
        """Only an `attributed` run keeps who infected whom."""
        first = stretches[0].system
        groups, columns = first.shape
        self.times = times
        self.carrying = _carrying(stretches)
        """The compartments from which infection can come back."""
        self.latest = np.zeros((columns, groups))
        """Where the run has got to: by the columns of a `CountColumns`, and by group."""
        CountColumns.of(self.latest.T).people[:] = first.start
        self.rows = np.empty((len(times), columns, groups))
        """The same at each of the times."""
        self.recorded = 0
        self.attribution = Attribution(times, *first.start.shape) if attributed else None
        self._peaks = Peaks(first.start, first.rates.infected, stretches[0].start)
        self._trough = Trough(stretches[0].start, first.start[:, self.carrying].sum())
        self._tallied = np.array([first.rates.infected, np.ones_like(self.carrying), self.carrying], dtype=float)
        self._start = first.start
        self._end = stretches[-1].end
        self._covered: list[tuple[float, Floats]] = []

    def begin(self, stretch: Stretch) -> None:
        if stretch.coverage is not None and stretch.coverage.any():
            moved = self.latest[0] * stretch.coverage
            self.latest[0] -= moved
            self.latest[first_copy(stretch.system.rates.compartments)] += moved
            self._covered.append((stretch.start, moved))
        if self.recorded < len(self.times) and self.times[self.recorded] == stretch.start:
            self.rows[self.recorded] = self.latest
            self.recorded += 1

    def times_in(self, stretch: Stretch) -> Floats:
        """Those up to the stretch's end, counted from its start for precision."""
        if stretch.end == self._end:
            return self.times - stretch.start
        return self.times[: self.times.searchsorted(stretch.end)] - stretch.start

    def see(self, stretch: Stretch, edges: Floats, people: Floats) -> None:
        """Some steps, between these times since the stretch's start. People are by look, compartment and group."""
        looks, _, groups = people.shape
        tallies = np.empty((len(self._tallied), looks, groups + 1))
        np.matmul(self._tallied, people, out=tallies[:, :, :groups].transpose(1, 0, 2))
        tallies[:, :, groups] = tallies[:, :, :groups] @ np.ones(groups)
        cases, living, carriers = tallies
        self._peaks.see(stretch.start + edges, cases, living)
        if not stretch.system.imports(self.carrying):
            self._trough.see(stretch.start + LOOKS.times(edges).ravel(), carriers[:, groups])

    def finish(self) -> Trajectory:
        """The solver's slight errors must not take a count below zero, nor a total so far down."""
        self._trough.report()
        rows = np.maximum(self.rows, 0, out=self.rows)
        totals = rows[:, self._start.shape[1] :]
        np.maximum.accumulate(totals, out=totals)
        kept = CountColumns.of(rows.transpose(0, 2, 1))
        for time, moved in self._covered:
            kept.vaccinations[self.times > time] += moved
        return Trajectory(
            counts=kept.people,
            infections=kept.infections,
            deaths=kept.deaths,
            total_infections=np.maximum(CountColumns.of(self.latest.T).infections, kept.infections[-1]),
            sources=self.attribution.sources if self.attribution else np.zeros(0),
            peaks=self._peaks.heights,
            peak_times=self._peaks.times,
            start=self._start,
            entries=kept.entries,
            vaccinations=kept.vaccinations,
            transmissions=self.attribution.transmissions() if self.attribution else None,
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
