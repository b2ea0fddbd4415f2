"""What an outbreak implies for each observation: a number of events, or a share of the living."""

from functools import cached_property

import numpy as np

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.errors import SelmixError, choose, located, notice, quoted, suggestion
from selmix.core.labels import Labels, distinct, parts
from selmix.core.parameters import group_keys
from selmix.epidemics.copies import VACCINATED, originals
from selmix.epidemics.outbreak import Outbreak, groups_of, mean_trajectory
from selmix.inference.data import EVERYBODY, Data


class Observer:
    def __init__(self, data: Data) -> None:
        self.data = data
        self.times = np.unique(np.r_[data.start, data.end])
        self._first, self._last = np.searchsorted(self.times, [data.start, data.end])

    @cached_property
    def _sets(self) -> dict[tuple[bool, str, str], list[int]]:
        """The rows that differ only in their times."""
        sets: dict[tuple[bool, str, str], list[int]] = {}
        for row, key in enumerate(zip(self.data.survey.tolist(), self.data.measure, self.data.group, strict=True)):
            sets.setdefault(key, []).append(row)
        return sets

    def truth(self, outbreak: Outbreak) -> Floats:
        """For each row, what a complete count or a test of everybody would find."""
        course, found = _Course(outbreak), np.zeros(len(self._first))
        for (survey, measure, group), rows in self._sets.items():
            with located(self.data.place(rows[0])):
                inside = _members(group, course.groups)
                curve = course.share(measure, inside) if survey else course.so_far(measure) @ inside
            found[rows] = curve[self._last[rows]] - (0 if survey else curve[self._first[rows]])
        return np.maximum(found, 0)

    def check(self, outbreak: Outbreak) -> None:
        """That every row names something in the model, and that no event is counted twice."""
        self.truth(outbreak)
        data, groups = self.data, tuple(outbreak.infections.columns)
        for measure in data.series:
            covered = np.zeros((len(self.times), len(groups)), dtype=bool)
            for row in np.flatnonzero(~data.survey & (np.array(data.measure) == measure)):
                span, inside = covered[self._first[row] : self._last[row]], _members(data.group[row], groups)
                if span[:, inside].any():
                    notice(
                        f"{data.place(int(row))} counts {quoted(measure)} that an earlier row counts too. They are "
                        "taken as independent reports; if they are the same ones, the intervals are too narrow."
                    )
                    break
                span[:, inside] = True


def _members(name: str, groups: Labels) -> Flags:
    known = distinct([*groups, *(value for values in parts(groups) for value in values)])
    if name in known:
        return np.array(group_keys([name], groups, "the data")) == name
    if name.casefold() != EVERYBODY:
        raise SelmixError(f"Unknown group {quoted(name)}. {suggestion(name, [*known, EVERYBODY])}")
    return np.ones(len(groups), dtype=bool)


class _Course:
    """An outbreak as arrays, with a row for each time. A compartment's name takes in its vaccinated copy."""

    def __init__(self, outbreak: Outbreak) -> None:
        self._run = mean_trajectory(outbreak)
        self._names = tuple(outbreak.disease.compartments)
        self._infected = np.isin(self._names, outbreak.disease.infected)
        self._originals = originals(self._names)
        self.groups = groups_of(outbreak)

    def share(self, measure: str, inside: Flags) -> Floats:
        """Of the living who are infected, or in any of the compartments of a sum such as `I + R`."""
        named = [measure] if measure in self._names else [name.strip() for name in measure.split("+")]
        chosen = [choose(name, ["prevalence", *self._names], "measure for a survey:") for name in named]
        positive = self._with_copies(chosen)
        if "prevalence" in chosen:
            positive |= self._infected
        counts = self._run.counts[:, inside].sum(axis=1)
        return np.minimum(ratio(counts @ positive, counts.sum(axis=1)), 1)

    def so_far(self, measure: str) -> Floats:
        """Events up to each time, by group."""
        totals = {"infections": self._run.infections, "deaths": self._run.deaths}
        if choose(measure, [*totals, *self._names], "measure for a series:") in totals:
            return totals[measure]
        entries = self._run.entries @ self._with_copies([measure])
        return entries + self._run.vaccinations if measure == VACCINATED else entries

    def _with_copies(self, names: list[str]) -> Flags:
        named = np.isin(self._names, names)
        return named | named[self._originals]
