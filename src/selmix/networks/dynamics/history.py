"""`History`: one run of partnerships, as its user sees it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, Ints, amount
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, choose
from selmix.networks.dynamics.diagnostics import over_time, summary
from selmix.networks.dynamics.formation_schedule import Pace
from selmix.networks.layers.process import Process
from selmix.networks.network import Network, numbered


class Log(NamedTuple):
    codes: Ints
    """Each person's group at the start."""
    spells: Floats
    changes: Floats


class History(Printable):
    """One run of partnerships. Make one with the `simulate` method of `partnerships`."""

    def __init__(self, process: Process, pace: Pace, span: tuple[float, float], looks: Any, log: Log | None) -> None:
        self._process, self._pace, (self._origin, self._until), self._looks, self._kept = (
            process,
            pace,
            span,
            looks,
            log,
        )

    @property
    def spells(self) -> pd.DataFrame:
        """A row for each tie: its people u and v, its start, and its end or NaN. With several layers, its layer."""
        rows, names = self._log.spells, self._process.names
        u, v = np.sort(rows[:, :2], axis=1).astype(np.int64).T
        table = pd.DataFrame({"u": u, "v": v, "start": rows[:, 3], "end": rows[:, 4]})
        if len(names) > 1:
            table["layer"] = pd.Categorical.from_codes(rows[:, 2].astype(int), list(names))
        return table

    @property
    def people(self) -> pd.DataFrame:
        """A row for each stay in a group: the person, the group, its start, and its end or NaN."""
        person, group, start, end = self._stays
        groups = pd.Categorical.from_codes(group, list(self._process.groups))
        return pd.DataFrame({"person": person, "group": groups, "start": start, "end": end})

    def at(self, time: float, layer: str | None = None) -> Network:
        """The people and the ties at one moment, in one layer or in any."""
        moment, rows = amount(time, "The time", most=self._until), self._log.spells
        if moment < self._origin:
            raise SelmixError(f"The time is {moment:g}, but the run starts at {self._origin:g}.")
        open_ties = (rows[:, 3] <= moment) & ~(rows[:, 4] <= moment)
        if layer is not None:
            open_ties &= rows[:, 2] == self._process.names.index(choose(layer, self._process.names, "layer"))
        person, group, start, end = self._stays
        present = (start <= moment) & ~(end <= moment)
        edges = np.sort(np.searchsorted(person[present], rows[open_ties, :2]), axis=1).astype(np.int32)
        if layer is None and len(self._process.names) > 1:
            edges = np.unique(edges, axis=0)
        return numbered(edges, group[present], self._process.groups, person[present])

    @cached_property
    def _over_time(self) -> pd.DataFrame:
        return over_time(self._process, self._pace, self._looks, self._origin)

    @property
    def trace(self) -> pd.DataFrame:
        """Ties, degree shares and durations at each recorded time, in the columns time, layer, statistic, value and
        target. A duration is the time that ties were open since the time before, over the number that ended."""
        return self._over_time[["time", "layer", "statistic", "value", "target"]].copy()

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Each statistic's target and its mean over the run, their relative `gap`, and the mean's `se`."""
        table = summary(self._over_time)
        return table if len(self._process.names) > 1 else table.droplevel("layer")

    @property
    def _log(self) -> Log:
        if self._kept is None:
            raise SelmixError("The spells were not kept. Simulate again with spells=True.")
        return self._kept

    @cached_property
    def _stays(self) -> tuple[Ints, Ints, Floats, Floats]:
        """In the order of people's numbers."""
        codes, changes = self._log.codes, self._log.changes
        person = np.r_[np.arange(len(codes)), changes[:, 1].astype(np.int64)]
        order = np.argsort(person, kind="stable")
        person, group = person[order], np.r_[codes, changes[:, 2].astype(np.int32)][order]
        start = np.r_[np.full(len(codes), self._origin), changes[:, 0]][order]
        end = np.r_[np.where(person[1:] == person[:-1], start[1:], np.nan), np.nan]
        return person[group >= 0], group[group >= 0], start[group >= 0], end[group >= 0]

    def _heading(self) -> str:
        return f"Partnerships among {self._process.sizes.sum():,} people, to time {self._until:g}"

    def _summary(self) -> pd.DataFrame:
        return self.diagnostics
