"""`Outbreak`: what a simulation gives, whichever engine ran it."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, ratio, whole_number
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, counted
from selmix.core.labels import Labels
from selmix.epidemics.disease import Disease
from selmix.epidemics.settling import (
    Ending,
    Trend,
    last_stretch,
    notice_unsettled,
    trend_among_people,
    trend_of_equations,
)
from selmix.epidemics.trajectory import Detail, Trajectory, prevalences
from selmix.io.libraries import optional
from selmix.networks.dynamics.history import History
from selmix.networks.ids import identified

OUTSIDE = "(outside)"


class Marks(NamedTuple):
    """The runs at moments that selmix needs, whether or not the user asked for them to be recorded."""

    times: Floats
    runs: Sequence[Trajectory]
    end: float
    """Of the run."""


class RunPeaks(NamedTuple):
    """By run and group, and last for everybody."""

    prevalence: Floats
    time: Floats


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
        marks: Marks | None = None,
    ) -> None:
        self._marks = marks or Marks(times, runs, float(times[-1]))
        self._end = self._marks.end
        self._among_people = bool(details)
        self._judged = False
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
    def trend(self) -> Trend | None:
        """`"rising"` or `"falling"`, of prevalence, if the infection had neither ended nor settled when the run
        stopped. Otherwise None. Among people, only a change that chance cannot explain counts."""
        return self._trend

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
        self._notice_unsettled()
        return pd.DataFrame(
            {"prevalence": self._mean.peaks[:-1], "time": self._mean.peak_times[:-1]}, list(self._groups)
        )

    @property
    def overall_peak(self) -> pd.Series:
        """The same for everybody together."""
        self._notice_unsettled()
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
        self._notice_unsettled()
        return pd.Series(self._cases_per_person(), index=list(self._groups), name="final_size")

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
        self._notice_unsettled()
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

        People have the ids that their network gives them. The first cases and infections from outside have no source.
        """
        trees = [each.tree for each in self._details if each.tree is not None]
        if not trees:
            raise SelmixError("The tree was not kept. Simulate on a network or partnerships, with tree=True.")
        time, *numbers = np.vstack(trees).T
        source, person, source_group, group, layer = (each.astype(np.int64) for each in numbers)
        ids = self._details[0].ids
        table = pd.DataFrame(
            {
                "run": np.repeat(np.arange(len(trees)), [len(each) for each in trees]),
                "time": time,
                "source": identified(source, ids),
                "person": person if ids is None else identified(person, ids).to_numpy(ids.dtype),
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

    def _notice_unsettled(self) -> None:
        """At most once: when the run is made, or else when a peak or a final size is first read."""
        if not self._judged:
            self._judged = True
            notice_unsettled({"": self.trend}, self._end)

    @cached_property
    def _trend(self) -> Trend | None:
        late = self._marks.times >= last_stretch(self._origin, self._end)[0]
        if late.sum() < 3 or (self._among_people and all(each.died_out for each in self._details)):
            return None
        runs = self._marks.runs if self._among_people else self._marks.runs[:1]
        counts = np.mean([run.counts[late] for run in runs], axis=0)
        infections = np.mean([run.infections[late].sum(axis=1) for run in runs], axis=0)
        susceptible = np.isin(self._disease.compartments, [source for source, _, _ in self._disease.infections])
        ending = Ending(
            infected=counts @ self._infected,
            susceptible=(counts @ susceptible).sum(axis=1),
            living=counts.sum(axis=(1, 2)),
            cases=(self._start @ self._infected).sum() + infections,
        )
        if self._among_people:
            return trend_among_people(ending, len(runs), self._mean.peaks[-1])
        return trend_of_equations(ending)

    def _run_peaks(self) -> RunPeaks:
        return RunPeaks(np.array([run.peaks for run in self._runs]), np.array([run.peak_times for run in self._runs]))

    def _last_prevalences(self) -> Floats:
        """At the last mark: by run and group, and last for everybody."""
        return np.array(
            [prevalences(run.counts[-1], self._infected, run.start.sum(axis=1)) for run in self._marks.runs]
        )

    def _infections_since(self, time: float) -> Floats:
        """From the start or a marked time: by run and group, and last for everybody."""
        counts = np.array([run.total_infections for run in self._runs])
        if time > self._origin:
            mark = self._marks.times.tolist().index(time)
            counts = counts - [run.infections[mark] for run in self._marks.runs]
        return np.column_stack([counts, counts.sum(axis=1)])

    def _has_peaked(self) -> Flags:
        """By group, and last for everybody: whether prevalence rose to its highest and has clearly fallen since.

        Among people, the highest of a level curve's many ups and downs is no peak.
        """
        highest = self._mean.peaks
        sizes = self._start.sum(axis=1)
        sizes = np.r_[sizes, sizes.sum()]
        first = prevalences(self._start, self._infected, sizes[:-1])
        last = self._last_prevalences().mean(axis=0)
        margin = 0.01 * highest
        if self._among_people:
            margin = np.maximum(0.2 * highest, 4 * np.sqrt(ratio(highest, sizes)))
        return highest - np.maximum(first, last) > margin

    def _cases_per_person(self) -> Floats:
        return ratio(self._start[:, 1:].sum(axis=1) + self._mean.total_infections, self._start.sum(axis=1))

    def _heading(self) -> str:
        heading = f"Outbreak in {counted(len(self._groups), 'group')}, to time {self._times[-1]:g}"
        if len(self._details) > 1:
            heading += f", mean of {len(self._details):,} runs"
        return f"{heading}. Prevalence is still {self.trend}" if self.trend else heading

    def _summary(self) -> pd.DataFrame:
        names = ["peak prevalence", "peak time", "last prevalence", "final size"]
        if self.trend:
            names = ["highest so far", "at time", "last prevalence", "size so far"]
        values = [
            self._mean.peaks[:-1],
            self._mean.peak_times[:-1],
            self._prevalences[-1, :-1],
            self._cases_per_person(),
        ]
        return pd.DataFrame(dict(zip(names, values, strict=True)), list(self._groups))

    def _table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=pd.Index(self._times, name="time"), columns=list(self._groups), copy=True)


def mean_trajectory(outbreak: Outbreak) -> Trajectory:
    """For the layers above: the mean of the runs, as arrays."""
    return outbreak._mean


def groups_of(outbreak: Outbreak) -> Labels:
    return outbreak._groups
