"""`Outbreak`: what a simulation gives, whichever engine ran it."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio, whole_number
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, counted
from selmix.core.labels import Labels
from selmix.epidemics.disease import Disease
from selmix.epidemics.trajectory import Detail, Trajectory, prevalences
from selmix.io.libraries import optional
from selmix.networks.dynamics.history import History

OUTSIDE = "(outside)"


class Outbreak(Printable):
    """The course of an epidemic. Tables have a row for each time and a column for each group.

    With several runs they hold the mean; `to_frame` has each run. Make one with `simulate`.
    """

    def __init__(
        self,
        disease: Disease,
        groups: Labels,
        times: Floats,
        runs: Sequence[Trajectory],
        details: Sequence[Detail] = (),
        layers: Labels = (),
        origin: float = 0.0,
    ) -> None:
        self._disease, self._groups, self._times, self._runs = disease, groups, times, tuple(runs)
        self._details, self._layers, self._origin = tuple(details), layers, origin
        # Equations give the same run every time.
        self._mean = (
            Trajectory(*(reduce(np.add, part) / len(runs) for part in zip(*runs, strict=True))) if details else runs[0]
        )
        self._start, self._infected = self._mean.start, np.isin(disease.compartments, disease.infected)
        self._prevalences = prevalences(self._mean.counts, self._infected, self._start.sum(axis=1))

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
        """New infections per unit time, over the interval that ends at each time after the start."""
        new = np.diff(self._mean.infections, axis=0, prepend=0.0)
        return self._table(ratio(new, np.diff(self._times, prepend=self._origin)[:, None]))[self._times > self._origin]

    @property
    def infections(self) -> pd.DataFrame:
        """Infections so far. The first cases are not among them."""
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

    @property
    def run_prevalence(self) -> pd.DataFrame:
        """Overall prevalence, with a column for each run."""
        curves = [prevalences(run.counts, self._infected, run.start.sum(axis=1))[:, -1] for run in self._runs]
        return pd.DataFrame(np.transpose(curves), pd.Index(self._times, name="time")).rename_axis(columns="run")

    @property
    def runs(self) -> pd.DataFrame:
        """For everybody together, a row for each run: its final size, peak and last prevalence; and among people,
        whether the infection had died out by the end."""
        table = pd.DataFrame(
            {
                "final_size": [(r.start[:, 1:].sum() + r.total_infections.sum()) / r.start.sum() for r in self._runs],
                "peak": [run.peaks[-1] for run in self._runs],
                "peak_time": [run.peak_times[-1] for run in self._runs],
                "last_prevalence": self.run_prevalence.iloc[-1],
            }
        )
        return table.assign(died_out=[each.died_out for each in self._details]) if self._details else table

    @property
    def tree(self) -> pd.DataFrame:
        """A row for each infection: run, time, source, person, source_group and group; with several layers, layer.

        The first cases and infections from outside have no source.
        """
        trees = [each.tree for each in self._details if each.tree is not None]
        if not trees:
            raise SelmixError("The tree was not kept. Simulate on a network or partnerships, with tree=True.")
        time, *numbers = np.vstack(trees).T
        source, person, source_group, group, layer = (each.astype(np.int64) for each in numbers)
        table = pd.DataFrame(
            {
                "run": np.repeat(np.arange(len(trees)), [len(each) for each in trees]),
                "time": time,
                "source": pd.arrays.IntegerArray(source, source < 0),
                "person": person,
                "source_group": pd.Categorical.from_codes(source_group, list(self._groups)),
                "group": pd.Categorical.from_codes(group, list(self._groups)),
            }
        )
        return table.assign(layer=pd.Categorical.from_codes(layer, list(self._layers))) if self._layers[1:] else table

    def history(self, run: int = 0) -> History:
        """The partnerships of one run, as the epidemic left them."""
        if whole_number(run, "The run", least=0) >= len(self._runs):
            raise SelmixError(f"There is no run {run}. They are numbered from 0 to {len(self._runs) - 1}.")
        if not self._details or (history := self._details[int(run)].history) is None:
            raise SelmixError("The spells were not kept. Simulate on partnerships, with spells=True.")
        return history

    def to_frame(self) -> pd.DataFrame:
        """Every count, in the columns run, time, group, compartment and count."""
        levels = [range(len(self._runs)), self._times, list(self._groups), list(self._disease.compartments)]
        index = pd.MultiIndex.from_product(levels, names=["run", "time", "group", "compartment"])
        return pd.Series(np.ravel([run.counts for run in self._runs]), index=index, name="count").reset_index()

    def to_xarray(self) -> Any:
        """The same counts, with those four dimensions. Needs the extra `xarray`."""
        levels = {
            "run": range(len(self._runs)),
            "time": self._times,
            "group": list(self._groups),
            "compartment": list(self._disease.compartments),
        }
        return optional("xarray", "xarray").DataArray(
            np.array([run.counts for run in self._runs]), levels, list(levels), "count"
        )

    def _heading(self) -> str:
        runs = f", mean of {len(self._details):,} runs" * (len(self._details) > 1)
        return f"Outbreak in {counted(len(self._groups), 'group')}, to time {self._times[-1]:g}{runs}"

    def _summary(self) -> pd.DataFrame:
        return self.peaks.add_prefix("peak ").assign(
            **{"last prevalence": self.prevalence.iloc[-1], "final size": self.final_size}
        )

    def _table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=pd.Index(self._times, name="time"), columns=list(self._groups), copy=True)
