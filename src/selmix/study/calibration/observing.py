"""What an outbreak implies for each observation: a number of events, or a share of the living."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from selmix.core.arrays import Flags, Floats, ratio
from selmix.core.errors import SelmixError, choose, located, notice, quoted, suggestion
from selmix.core.labels import Labels, distinct, parts
from selmix.core.parameters import by_group, group_keys
from selmix.epidemics.disease import Disease
from selmix.epidemics.outbreak import Outbreak
from selmix.study.calibration.data import EVERYBODY, Data

TOTALS = ("infections", "deaths")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class Observer:
    """Entries into a compartment are integrated by Gauss's rule, over at least `panels` pieces of the series' span."""

    def __init__(self, data: Data, panels: int = 32) -> None:
        self.data, self.panels = data, panels
        entries = ~data.survey & ~np.isin(data.measure, TOTALS)
        nodes, weights = _quadrature(np.unique(np.r_[data.start[entries], data.end[entries]]), panels)
        self.times = np.unique(np.r_[data.start, data.end, nodes])
        self._weights = np.zeros(len(self.times))
        np.add.at(self._weights, np.searchsorted(self.times, nodes), weights)
        self._first, self._last = np.searchsorted(self.times, [data.start, data.end])
        self.integrates = bool(entries.any())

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
                curve = course.share(measure, inside) if survey else course.so_far(measure, self._weights) @ inside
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


def _quadrature(edges: Floats, panels: int) -> tuple[Floats, Floats]:
    if not len(edges):
        return np.zeros(0), np.zeros(0)
    # Each interval gets more pieces as `panels` rises, however short it is, so that refining always shows the error.
    pieces = np.ceil(panels * np.maximum(np.diff(edges) / np.ptp(edges), 1 / 32)).astype(int)
    half = np.repeat(np.diff(edges) / pieces, pieces)[:, None] / 2
    starts = edges[0] + 2 * (np.cumsum(half, axis=0) - half)
    return (starts + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _members(name: str, groups: Labels) -> Flags:
    known = distinct([*groups, *(value for values in parts(groups) for value in values)])
    if name in known:
        return np.array(group_keys([name], groups, "the data")) == name
    if name.casefold() != EVERYBODY:
        raise SelmixError(f"Unknown group {quoted(name)}. {suggestion(name, [*known, EVERYBODY])}")
    return np.ones(len(groups), dtype=bool)


class _Course:
    """An outbreak as arrays, with a row for each time."""

    def __init__(self, outbreak: Outbreak) -> None:
        self._outbreak, self._infections = outbreak, outbreak.infections
        self._disease, self._names = outbreak.disease, list(outbreak.disease.compartments)
        self.groups = tuple(self._infections.columns)

    @cached_property
    def _counts(self) -> Floats:
        """Time, by group, by compartment."""
        counts = self._outbreak.to_frame()["count"].to_numpy()
        return counts.reshape(-1, *self._infections.shape, len(self._names)).mean(axis=0)

    def share(self, measure: str, inside: Flags) -> Floats:
        """Of the living who are infected, or in any of the compartments of a sum such as `I + R`."""
        named = [measure] if measure in self._names else [name.strip() for name in measure.split("+")]
        chosen = [choose(name, ["prevalence", *self._names], "measure for a survey:") for name in named]
        positive = np.isin(self._names, [*chosen, *(self._disease.infected if "prevalence" in chosen else ())])
        counts = self._counts[:, inside].sum(axis=1)
        return np.minimum(ratio(counts @ positive, counts.sum(axis=1)), 1)

    def so_far(self, measure: str, weights: Floats) -> Floats:
        """Events up to each time, by group, give or take a constant."""
        totals: dict[str, Callable[[], Floats]] = {
            "infections": self._infections.to_numpy,
            "deaths": lambda: self._outbreak.deaths.to_numpy(),
        }
        if choose(measure, [*totals, *self._names], "measure for a series:") in totals:
            return totals[measure]()
        flow = np.zeros(self._infections.shape)
        for source, target, rate in self._disease.transitions:
            if target == measure:
                rates = by_group(rate, self.groups, f"the rates of {source} → {target}")
                flow += self._counts[:, :, self._names.index(source)] * rates
        entries = np.cumsum(flow * weights[:, None], axis=0)
        return entries + self._infections.to_numpy() * _entered_by_infection(self._disease, measure)


def _entered_by_infection(disease: Disease, compartment: str) -> bool:
    targets = {target for _, target, _ in disease.infections}
    if compartment in targets and len(targets) > 1:
        raise SelmixError(
            f"Infection leads to {quoted(compartment)} and to other compartments, and a run does not count them "
            "apart. Fit the measure infections, or a later compartment."
        )
    return compartment in targets
