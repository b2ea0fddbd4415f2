"""`History`: one run of partnerships, as its user sees it."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, Ints, amount
from selmix.core.display import Printable
from selmix.core.errors import SelmixError, choose
from selmix.networks.dynamics.diagnostics import over_time, summary
from selmix.networks.dynamics.formation_schedule import FormationSchedule
from selmix.networks.kernels import columns as col
from selmix.networks.layers.process import TieProcess
from selmix.networks.network import Network, numbered

if TYPE_CHECKING:
    from selmix.networks.kernels.tie_events import Snapshots


class SpellLog(NamedTuple):
    codes: Ints
    """Each person's group at the start."""
    spells: Floats
    moves: Floats


class _Stays(NamedTuple):
    """An entry for each stay of a person in a group, in the order of people's numbers."""

    person: Ints
    group: Ints
    start: Floats
    end: Floats


class History(Printable):
    """One run of partnerships. Make one with the `simulate` method of `partnerships`."""

    def __init__(
        self,
        process: TieProcess,
        schedule: FormationSchedule,
        snapshots: "Snapshots",
        log: SpellLog | None,
        *,
        start: float,
        until: float,
    ) -> None:
        self._process = process
        self._schedule = schedule
        self._snapshots = snapshots
        self._kept = log
        self._start = start
        self._until = until

    @property
    def spells(self) -> pd.DataFrame:
        """A row for each tie: its people u and v, its start, and its end or NaN. With several layers, its layer."""
        spells = self._log.spells
        names = self._process.names
        u, v = np.sort(spells[:, [col.SPELL_U, col.SPELL_V]], axis=1).astype(np.int64).T
        table = pd.DataFrame({"u": u, "v": v, "start": spells[:, col.SPELL_START], "end": spells[:, col.SPELL_END]})
        if len(names) > 1:
            table["layer"] = pd.Categorical.from_codes(spells[:, col.SPELL_LAYER].astype(int), list(names))
        return table

    @property
    def people(self) -> pd.DataFrame:
        """A row for each stay in a group: the person, the group, its start, and its end or NaN."""
        stays = self._stays
        groups = pd.Categorical.from_codes(stays.group, list(self._process.groups))
        return pd.DataFrame({"person": stays.person, "group": groups, "start": stays.start, "end": stays.end})

    def at(self, time: float, layer: str | None = None) -> Network:
        """The people and the ties at one moment, in one layer or in any."""
        moment = amount(time, "The time", most=self._until)
        spells = self._log.spells
        names = self._process.names
        if moment < self._start:
            raise SelmixError(f"The time is {moment:g}, but the run starts at {self._start:g}.")
        # What has not ended has NaN for its end, with which every comparison is false.
        is_open = (spells[:, col.SPELL_START] <= moment) & ~(spells[:, col.SPELL_END] <= moment)
        if layer is not None:
            is_open &= spells[:, col.SPELL_LAYER] == names.index(choose(layer, names, "layer"))
        stays = self._stays
        present = (stays.start <= moment) & ~(stays.end <= moment)
        numbers = spells[is_open, col.SPELL_U : col.SPELL_V + 1]
        edges = np.sort(np.searchsorted(stays.person[present], numbers), axis=1).astype(np.int32)
        if layer is None and len(names) > 1:
            edges = np.unique(edges, axis=0)
        return numbered(edges, stays.group[present], self._process.groups, stays.person[present])

    @cached_property
    def _over_time(self) -> pd.DataFrame:
        return over_time(self._process, self._schedule, self._snapshots, self._start)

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
    def _log(self) -> SpellLog:
        if self._kept is None:
            raise SelmixError("The spells were not kept. Simulate again with spells=True.")
        return self._kept

    @cached_property
    def _stays(self) -> _Stays:
        codes = self._log.codes
        moves = self._log.moves
        person = np.r_[np.arange(len(codes)), moves[:, col.MOVE_PERSON].astype(np.int64)]
        order = np.argsort(person, kind="stable")
        person = person[order]
        group = np.r_[codes, moves[:, col.MOVE_GROUP].astype(np.int32)][order]
        start = np.r_[np.full(len(codes), self._start), moves[:, col.MOVE_TIME]][order]
        end = np.r_[np.where(person[1:] == person[:-1], start[1:], np.nan), np.nan]
        stayed = group != col.NONE
        return _Stays(person[stayed], group[stayed], start[stayed], end[stayed])

    def _heading(self) -> str:
        return f"Partnerships among {self._process.sizes.sum():,} people, to time {self._until:g}"

    def _summary(self) -> pd.DataFrame:
        return self.diagnostics
