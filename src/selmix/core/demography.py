"""`Demography`: how people enter, leave and change group, whatever their health."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from selmix.core.arrays import Flags, Floats, amount, ratio
from selmix.core.bands import parse_bands
from selmix.core.errors import SelmixError, choose, listed, notice, quoted
from selmix.core.labels import SEPARATOR, Labels, as_labels, check_known, distinct, parts
from selmix.core.parameters import Rate, by_group, checked_rate, checked_table

_MOST_NAMED = 12
"""A remedy gives a number for each group if there are at most so many."""
_SLIGHT = 0.005
"""A group may drift by this share without a notice, as it does when sizes are rounded to whole people."""


class Turnover(NamedTuple):
    """A demography, matched to the groups of a population."""

    entry: Floats
    exit: Floats
    moves: Floats

    @staticmethod
    def none(groups: int) -> "Turnover":
        return Turnover(np.zeros(groups), np.zeros(groups), np.zeros((groups, groups)))

    def keeping(self, sizes: Floats, slope: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The entry, and the further rate of exit, with which these sizes would change at this slope."""
        needed = slope + sizes * (self.exit + self.moves.sum(axis=1)) - sizes @ self.moves
        return np.maximum(needed, 0), np.maximum(-needed, 0) / np.maximum(sizes, 1e-9 * sizes.sum())

    @property
    def active(self) -> bool:
        return any(each.any() for each in self)


@dataclass(frozen=True, eq=False)
class Demography:
    """Entry, exit and movement between groups.

    Args:
        entry: People per unit time, all susceptible. By group; or a total, which is shared out in proportion
            to the starting sizes; or `"steady"`, for as many as would keep every group's size without the disease.
            A group that more people move into than leave then has no entry, and grows, with a notice.
        exit: The rate of leaving, one number or by group.
        moves: Rates of moving from the row's group to the column's. People keep their compartment.

    Groups that a mapping or table does not name get zero.
    """

    entry: Rate | str | None = None
    exit: Rate | None = None
    moves: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        if isinstance(self.entry, str):
            choose(self.entry, ["steady"], "kind of entry")
        elif self.entry is not None:
            object.__setattr__(self, "entry", checked_rate(self.entry, "entry"))
        if self.exit is not None:
            object.__setattr__(self, "exit", checked_rate(self.exit, "exit"))
        if self.moves is not None:
            moves = checked_table(self.moves, "moves")
            if staying := [name for name in moves.index if name in moves.columns and moves.at[name, name]]:
                raise SelmixError(f"moves leads from {listed(staying)} to itself. Set the diagonal to zero.")
            object.__setattr__(self, "moves", moves)
        if self.entry == "steady" and not self.exit and self.moves is None:
            notice(
                'entry="steady" has no effect here. It replaces those who exit or move, but not those who die of a '
                "disease. Give an exit rate, or entry as a number of people."
            )

    @staticmethod
    def ageing(
        groups: Sequence[str], year: float = 1.0, entry: Rate | str | None = None, exit: Rate | None = None
    ) -> "Demography":
        """People move up the age bands in the groups' labels, each at one over its width.

        They leave from the top of the last band, unless it is open. `year` is a year in the model's unit of
        time, such as 365 for days. `exit` is any further rate of leaving.
        """
        labels = as_labels(groups, "the groups")
        length = amount(year, "year", positive=True)
        attributes = parts(labels)
        banded = [(k, bands) for k, values in enumerate(attributes) if (bands := parse_bands(values))]
        if len(banded) != 1:
            raise SelmixError(
                f"Ageing needs one attribute in bands such as 15-24, but the groups are {listed(labels)}."
            )
        ((which, bands),) = banded
        others = [SEPARATOR.join(v[i] for k, v in enumerate(attributes) if k != which) for i in range(len(labels))]
        starts = {(other, band.low): i for i, (other, band) in enumerate(zip(others, bands, strict=True))}
        moves = np.zeros((len(labels), len(labels)))
        leaving = by_group(checked_rate(0.0 if exit is None else exit, "exit"), labels, "exit", others=0.0)
        for i, (other, band) in enumerate(zip(others, bands, strict=True)):
            rate = 0.0 if band.high == math.inf else 1 / ((band.high - band.low) * length)
            if (other, band.high) in starts:
                moves[i, starts[other, band.high]] = rate
            elif any(key == other and low > band.low for key, low in starts):
                raise SelmixError(
                    f"No band starts where {quoted(labels[i])} ends. Ageing needs bands such as 15-24 and "
                    "25-34, with no gap or overlap."
                )
            else:
                leaving[i] += rate
        demography = Demography(
            entry, pd.Series(leaving, index=list(labels)), pd.DataFrame(moves, list(labels), list(labels))
        )
        youngest = [name for name, inflow in zip(labels, moves.sum(axis=0), strict=True) if not inflow]
        if isinstance(demography.entry, float) and demography.entry and moves.any():
            births = dict.fromkeys(youngest, demography.entry / len(youngest))
            notice(
                f"entry={demography.entry:g} is shared among all ages, in proportion to their sizes. If these are "
                f"births, give them to the youngest, as in entry={_as_written(births)}."
            )
        return demography


def turnover(demography: Demography | None, groups: Labels, sizes: Floats) -> Turnover:
    if demography is None:
        demography = Demography()
    if not isinstance(demography, Demography):
        raise SelmixError(f"Expected a Demography, not a {type(demography).__name__}.")
    leaving = by_group(demography.exit or 0.0, groups, "exit", others=0.0)
    moves = np.zeros((len(groups), len(groups)))
    if demography.moves is not None:
        check_known(distinct([*demography.moves.index, *demography.moves.columns]), groups, "moves")
        moves = demography.moves.reindex(index=list(groups), columns=list(groups), fill_value=0.0).to_numpy()
    entry = demography.entry or 0.0
    if isinstance(entry, str):
        return Turnover(_steady_entry(groups, sizes, leaving, moves), leaving, moves)
    if isinstance(entry, float):
        return Turnover(entry * sizes / sizes.sum(), leaving, moves)
    # People, unlike rates, cannot be handed to every group of an attribute's value without multiplying them.
    check_known(dict(entry), groups, "entry")
    return Turnover(by_group(entry, groups, "entry", others=0.0), leaving, moves)


def reachable(rates: Floats) -> Flags:
    """Whether these rates lead from the row's state to the column's, in any number of steps or none."""
    # Given a dense array that is not in C order, scipy returns wrong distances without raising.
    return np.isfinite(csgraph.shortest_path(sparse.csr_array(rates > 0), unweighted=True))


def _steady_entry(groups: Labels, sizes: Floats, leaving: Floats, moves: Floats) -> Floats:
    inflow = sizes @ moves
    needed = sizes * (leaving + moves.sum(axis=1)) - inflow
    entry = np.maximum(needed, 0)
    growing = needed < -1e-9 * inflow
    if not growing.any():
        return entry
    names = np.array(groups)
    cause = f"No entry can keep {listed(names[growing])} steady, since more people move in than leave."
    if (empty := growing & (sizes == 0)).any():
        raise SelmixError(f"{cause} Give {listed(names[empty])} a size above zero, or give entry as numbers of people.")
    further = {str(names[g]): _rounded_up(-needed[g] / sizes[g]) for g in np.flatnonzero(growing)}
    rates = _as_written(further) if len(further) <= _MOST_NAMED else f"{max(further.values()):g} for every group"
    remedy = f"To hold every size, raise exit by {rates}."

    reaches = reachable(moves)
    affected = reaches[growing].any(axis=0)
    if (endless := affected & ~reaches[:, leaving > 0].any(axis=1)).any():
        raise SelmixError(f"{cause} With no way out, {listed(names[endless])} would grow without end. {remedy}")
    outflow = np.diag(leaving + moves.sum(axis=1)) - moves.T
    gain = np.zeros(len(sizes))
    gain[affected] = np.linalg.solve(outflow[np.ix_(affected, affected)], (entry - needed)[affected])
    drift = ratio(gain, sizes)
    if drift.max() < _SLIGHT:
        return entry
    notice(
        f"{cause} Nobody enters there, and the sizes drift: in the long run {quoted(names[drift.argmax()])} grows "
        f"most, by {drift.max():.1%}, and the population by {gain.sum() / sizes.sum():.1%}. {remedy}"
    )
    return entry


def _rounded_up(rate: float) -> float:
    """To three significant figures."""
    unit = 10.0 ** (math.floor(math.log10(rate)) - 2)
    return math.ceil(rate / unit - 1e-9) * unit


def _as_written(by_label: dict[str, float]) -> str:
    """As a user would type it."""
    entries = [f"{json.dumps(name, ensure_ascii=False)}: {value:g}" for name, value in by_label.items()]
    return "{" + ", ".join(entries) + "}"
