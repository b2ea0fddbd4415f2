"""`History`: one run of partnerships, as its user sees it."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats, Ints, amount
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

    def present_at(self, time: float) -> Flags:
        return (self.start <= time) & ~(self.end <= time)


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
        moment = self._moment(time)
        spells = self._spells_in(layer)
        # What has not ended has NaN for its end, with which every comparison is false.
        is_open = (spells[:, col.SPELL_START] <= moment) & ~(spells[:, col.SPELL_END] <= moment)
        stays = self._stays
        present = stays.present_at(moment)
        numbers = spells[is_open, col.SPELL_U : col.SPELL_V + 1]
        edges = np.sort(np.searchsorted(stays.person[present], numbers), axis=1).astype(np.int32)
        if layer is None and len(self._process.names) > 1:
            edges = np.unique(edges, axis=0)
        return numbered(edges, stays.group[present], self._process.groups, stays.person[present])

    def partner_counts(self, start: float, end: float, layer: str | None = None) -> pd.DataFrame:
        """Each person's different partners from `start` to `end`, with one-off contacts, in one layer or in any.

        It has a row for everybody who is there at the end, as a survey then would, with their `group` at that time
        and their number of `partners`. Somebody who was a partner twice, or in two layers, counts once.
        """
        last = self._moment(end)
        first = self._moment(start)
        if first > last:
            raise SelmixError(f"The window starts at {first:g}, after its end at {last:g}.")
        spells = self._spells_in(layer)
        within = (spells[:, col.SPELL_START] <= last) & ~(spells[:, col.SPELL_END] <= first)
        low, high = np.sort(spells[within, col.SPELL_U : col.SPELL_V + 1], axis=1).astype(np.int64).T
        stays = self._stays
        numbers = int(stays.person.max()) + 1
        pairs = np.divmod(np.unique(low * numbers + high), numbers)
        counts = np.bincount(np.concatenate(pairs), minlength=numbers)
        present = stays.present_at(last)
        groups = pd.Categorical.from_codes(stays.group[present], list(self._process.groups))
        people = pd.Index(stays.person[present], name="person")
        return pd.DataFrame({"group": groups, "partners": counts[people]}, people)

    def _moment(self, time: float) -> float:
        moment = amount(time, "The time", most=self._until)
        if moment < self._start:
            raise SelmixError(f"The time is {moment:g}, but the run starts at {self._start:g}.")
        return moment

    def _spells_in(self, layer: str | None) -> Floats:
        spells = self._log.spells
        names = self._process.names
        return (
            spells
            if layer is None
            else spells[spells[:, col.SPELL_LAYER] == names.index(choose(layer, names, "layer"))]
        )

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
