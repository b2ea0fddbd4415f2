"""What an outbreak implies for each observation: a number of events, or a share of the living."""

from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, Ints, ratio
from selmix.core.errors import SelmixError, choose, located, notice, quoted, suggestion
from selmix.core.labels import SEPARATOR, Labels, distinct, parts
from selmix.core.parameters import group_keys
from selmix.epidemics.copies import VACCINATED, originals
from selmix.epidemics.outbreak import Outbreak, groups_of, mean_trajectory
from selmix.inference.observations import EVERYBODY, Observations


class _Observable(NamedTuple):
    """The rows that observe one measure in one way."""

    is_survey: bool
    measure: str
    rows: Ints


class _Pools(NamedTuple):
    """The names in the observations' column of groups."""

    members: Floats
    """By the model's group and name: one where the name takes it in."""
    of_row: Ints


class Observer:
    """Reads off an outbreak, which must have been recorded at `times`, what each row observes."""

    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.times = np.unique(np.r_[observations.start, observations.end])
        self._start_index = np.searchsorted(self.times, observations.start)
        self._end_index = np.searchsorted(self.times, observations.end)
        self._pools_by_groups: dict[Labels, _Pools] = {}

    @cached_property
    def _observables(self) -> list[_Observable]:
        observations = self.observations
        rows: dict[tuple[bool, str], list[int]] = {}
        for row, is_survey in enumerate(observations.is_survey.tolist()):
            rows.setdefault((is_survey, observations.measure[row]), []).append(row)
        return [_Observable(is_survey, measure, np.array(each)) for (is_survey, measure), each in rows.items()]

    def _pools(self, groups: Labels) -> _Pools:
        if groups not in self._pools_by_groups:
            of_row, names = pd.factorize(np.array(self.observations.group, dtype=object))
            members = np.empty((len(groups), len(names)))
            for pool, name in enumerate(names):
                with located(self.observations.place(self.observations.group.index(name))):
                    members[:, pool] = _members(name, groups)
            self._pools_by_groups[groups] = _Pools(members, of_row)
        return self._pools_by_groups[groups]

    def truth(self, outbreak: Outbreak) -> Floats:
        """For each row, what a complete count or a test of everybody would find."""
        curves = _OutbreakCurves(outbreak)
        pools = self._pools(groups_of(outbreak))
        truth = np.zeros(len(self.observations))
        for is_survey, measure, rows in self._observables:
            pool = pools.of_row[rows]
            with located(self.observations.place(rows[0])):
                if is_survey:
                    truth[rows] = curves.share(measure, pools.members)[self._end_index[rows], pool]
                else:
                    so_far = curves.events_so_far(measure) @ pools.members
                    truth[rows] = so_far[self._end_index[rows], pool] - so_far[self._start_index[rows], pool]
        return np.maximum(truth, 0)

    def check(self, outbreak: Outbreak) -> None:
        """That every row names something in the model, and that no event is counted twice."""
        self.truth(outbreak)
        for measure in self.observations.series:
            self._notice_double_counting(measure, groups_of(outbreak))

    def _notice_double_counting(self, measure: str, groups: Labels) -> None:
        observations = self.observations
        pools = self._pools(groups)
        is_counted = np.zeros((len(self.times), len(groups)), dtype=bool)
        for row in np.flatnonzero(observations.in_series(measure)).tolist():
            span = slice(self._start_index[row], self._end_index[row])
            members = pools.members[:, pools.of_row[row]] > 0
            if is_counted[span, members].any():
                notice(
                    f"{observations.place(row)} counts {quoted(measure)} that an earlier row counts too. They are "
                    "taken as independent reports; if they are the same ones, the intervals are too narrow."
                )
                return
            is_counted[span, members] = True


def _members(name: str, groups: Labels) -> Flags:
    """The groups that a name takes in: that of a group, of the values of some of its attributes, or of everybody."""
    known = distinct(chain(groups, *parts(groups)))
    if name in known or SEPARATOR in name:
        known = group_keys([name], groups, "the data")
    if name in known:
        return np.array(known) == name
    if name.casefold() != EVERYBODY:
        raise SelmixError(f"Unknown group {quoted(name)}. {suggestion(name, [*distinct(known), EVERYBODY])}")
    return np.ones(len(groups), dtype=bool)


class _OutbreakCurves:
    """An outbreak as arrays, with a row for each time. A compartment's name takes in its vaccinated copy."""

    def __init__(self, outbreak: Outbreak) -> None:
        self._trajectory = mean_trajectory(outbreak)
        self._compartments = tuple(outbreak.disease.compartments)
        self._infected = outbreak.disease.infected

    def share(self, measure: str, members: Floats) -> Floats:
        """By time and pool: of the living who are infected, or in any of the compartments of a sum such as `I + R`."""
        named = [measure] if measure in self._compartments else [name.strip() for name in measure.split("+")]
        chosen = [choose(name, ["prevalence", *self._compartments], "measure for a survey:") for name in named]
        positive = self._with_copies(chosen)
        if "prevalence" in chosen:
            positive |= np.isin(self._compartments, self._infected)
        counts = self._trajectory.counts
        return np.minimum(ratio(counts @ positive @ members, counts.sum(axis=2) @ members), 1)

    def events_so_far(self, measure: str) -> Floats:
        """Events up to each time, by group."""
        totals = {"infections": self._trajectory.infections, "deaths": self._trajectory.deaths}
        if choose(measure, [*totals, *self._compartments], "measure for a series:") in totals:
            return totals[measure]
        entries = self._trajectory.entries @ self._with_copies([measure])
        return entries + self._trajectory.vaccinations if measure == VACCINATED else entries

    def _with_copies(self, names: list[str]) -> Flags:
        named = np.isin(self._compartments, names)
        return named | named[originals(self._compartments)]
