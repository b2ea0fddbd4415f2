"""`Demography`: how people enter, leave and change group, whatever their health."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, amount
from selmix.core.bands import parse_bands
from selmix.core.errors import SelmixError, choose, listed, quoted
from selmix.core.labels import SEPARATOR, Labels, as_labels, check_known, distinct, parts
from selmix.core.parameters import Rate, by_group, checked_rate, checked_table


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
        return Demography(
            entry, pd.Series(leaving, index=list(labels)), pd.DataFrame(moves, list(labels), list(labels))
        )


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


def _steady_entry(groups: Labels, sizes: Floats, leaving: Floats, moves: Floats) -> Floats:
    inflow = sizes @ moves
    entry = sizes * (leaving + moves.sum(axis=1)) - inflow
    if (growing := entry < -1e-9 * inflow).any():
        raise SelmixError(
            f"No entry can keep {listed(np.array(groups)[growing])} steady, since more people move in than leave. "
            "Raise the exit rate there, or give entry as numbers of people."
        )
    return np.maximum(entry, 0)
