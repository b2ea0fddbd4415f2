"""`Outbreak`: what a simulation gives, whichever engine ran it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.display import Printable
from selmix.core.labels import Labels
from selmix.epidemics.disease import Disease
from selmix.epidemics.trajectory import Trajectory, prevalences

OUTSIDE = "(outside)"


class Outbreak(Printable):
    """The course of an epidemic. Tables have a row for each time and a column for each group.

    With several runs they hold the mean; `to_frame` has each run. Make one with `simulate`.
    """

    def __init__(
        self, disease: Disease, groups: Labels, start: Floats, times: Floats, runs: Sequence[Trajectory]
    ) -> None:
        self._disease, self._groups, self._start, self._times, self._runs = (disease, groups, start, times, tuple(runs))
        self._mean = Trajectory(*(np.mean(part, axis=0) for part in zip(*runs, strict=True)))
        infected = np.isin(disease.compartments, disease.infected)
        self._prevalences = prevalences(self._mean.counts, infected, start.sum(axis=1))

    @property
    def disease(self) -> Disease:
        return self._disease

    @property
    def sizes(self) -> pd.DataFrame:
        """People alive."""
        return self._table(self._mean.counts.sum(axis=2))

    @property
    def prevalence(self) -> pd.DataFrame:
        """The share of each group's living people who are infected. Zero once a group has died out."""
        return self._table(self._prevalences[:, :-1])

    @property
    def overall_prevalence(self) -> pd.Series:
        """The share of all living people who are infected."""
        return pd.Series(self._prevalences[:, -1], pd.Index(self._times, name="time"), name="prevalence", copy=True)

    @property
    def peaks(self) -> pd.DataFrame:
        """Each group's highest `prevalence` and its `time`, whether or not that was one of the times recorded."""
        return pd.DataFrame(
            {"prevalence": self._mean.peaks[:-1], "time": self._mean.peak_times[:-1]}, list(self._groups)
        )

    @property
    def overall_peak(self) -> pd.Series:
        """The same for everybody together."""
        return pd.Series({"prevalence": self._mean.peaks[-1], "time": self._mean.peak_times[-1]})

    @property
    def incidence(self) -> pd.DataFrame:
        """New infections per unit time, over the interval that ends at each time after zero."""
        new = np.diff(self._mean.infections, axis=0, prepend=0.0)
        return self._table(ratio(new, np.diff(self._times, prepend=0.0)[:, None]))[self._times > 0]

    @property
    def infections(self) -> pd.DataFrame:
        """Infections so far. The cases at time zero are not among them."""
        return self._table(self._mean.infections)

    @property
    def deaths(self) -> pd.DataFrame:
        """Deaths from the disease so far."""
        return self._table(self._mean.deaths)

    @property
    def final_size(self) -> pd.Series:
        """The first cases and all infections of the whole run, per person at the start. Reinfections count."""
        cases = self._start[:, 1:].sum(axis=1) + self._mean.total_infections
        return pd.Series(ratio(cases, self._start.sum(axis=1)), index=list(self._groups), name="final_size")

    @property
    def who_infected_whom(self) -> pd.DataFrame:
        """Infections over the whole run: the row infected the column. An outside source has a last row."""
        table = pd.DataFrame(self._mean.sources, index=[*self._groups, OUTSIDE], columns=list(self._groups), copy=True)
        return table if self._disease.external else table.iloc[:-1]

    def to_frame(self) -> pd.DataFrame:
        """Every count, in the columns run, time, group, compartment and count."""
        levels = [range(len(self._runs)), self._times, list(self._groups), list(self._disease.compartments)]
        index = pd.MultiIndex.from_product(levels, names=["run", "time", "group", "compartment"])
        return pd.Series(np.ravel([run.counts for run in self._runs]), index=index, name="count").reset_index()

    def _heading(self) -> str:
        return f"Outbreak in {len(self._groups)} groups, to time {self._times[-1]:g}"

    def _summary(self) -> pd.DataFrame:
        return self.peaks.add_prefix("peak ").assign(
            **{"last prevalence": self.prevalence.iloc[-1], "final size": self.final_size}
        )

    def _table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=pd.Index(self._times, name="time"), columns=list(self._groups), copy=True)
