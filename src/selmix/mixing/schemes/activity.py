"""Each group's ties, from sizes and partner rates: the margins that an assumed matrix must have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import Cells
from selmix.core.construction import checked_sides, from_counts
from selmix.core.errors import SelmixError, choose, listed, notice
from selmix.core.labels import SEPARATOR, ByGroup, Labels, labelled_amounts
from selmix.core.matrix import MixingMatrix, wrap
from selmix.core.parameters import Rate, by_group, checked_rate
from selmix.io.matrices import read_sizes
from selmix.io.text import PathLike


@dataclass(frozen=True, eq=False)
class Activity:
    cells: Cells
    """The groups, with no totals yet."""
    rows: Floats
    columns: Floats
    """The ties of each row and column group, C_i N_i. The two have the same sum."""

    @property
    def total(self) -> float:
        return float(self.rows.sum())

    def matrix(self, totals: Floats) -> MixingMatrix:
        return wrap(self.cells.estimate(totals))

    def require_diagonal(self, what: str) -> None:
        if self.cells.rows != self.cells.columns:
            raise SelmixError(
                f"{what} needs the same groups on both sides, but they are {listed(self.cells.rows)} and "
                f'{listed(self.cells.columns)}. Give both the same labels, or use the scheme "phi".'
            )


def proportional(rows: Floats, columns: Floats) -> Floats:
    """x_ij = x_i· x_·j / x_··, so that π_ij = P̄_j."""
    return np.outer(rows, ratio(columns, columns.sum()))


def read_activity(
    sizes: ByGroup | PathLike,
    rates: Rate,
    sides: Sequence[str] | None,
    anchor: str | None,
    kind: str | None,
    attributes: Sequence[str] | None,
) -> Activity:
    given = read_sizes(sizes)
    people, pair = labelled_amounts(given, "the sizes"), checked_sides(sides)
    if not people:
        raise SelmixError("There are no groups in the sizes. Give the number of people in each group.")
    rows, columns = _split(tuple(people), pair) if pair else (tuple(people),) * 2
    cells = from_counts(pd.DataFrame(0.0, index=list(rows), columns=list(columns)), people, pair, kind, attributes)
    ties = cells.require_sizes("A scheme") * by_group(checked_rate(rates, "the rates"), cells.groups, "the rates")
    activity = Activity(cells, ties[: len(rows)], ties[-len(columns) :])
    if not (activity.rows.any() and activity.columns.any()):
        raise SelmixError(f"Nobody {'on one side ' * bool(pair)}has a partner. Give some group a size and a rate.")
    if pair is None and anchor is not None:
        raise SelmixError("In one population every group keeps its rate, so there is no anchor. Leave it out.")
    return _agreed(activity, pair, anchor) if pair else activity


def _split(groups: Labels, sides: tuple[str, str]) -> tuple[Labels, Labels]:
    split = [name.partition(SEPARATOR) for name in groups]
    if strays := [name for name, (head, _, tail) in zip(groups, split, strict=True) if head not in sides or not tail]:
        raise SelmixError(
            f"In the sizes, {listed(strays)} is on neither side. Label them {sides[0]}:<group> and {sides[1]}:<group>."
        )
    first, second = (tuple(tail for head, _, tail in split if head == side) for side in sides)
    if not (first and second):
        raise SelmixError(f"The sizes have no group of {listed([sides[bool(first)]])}. Give sizes for both sides.")
    return first, second


def _agreed(activity: Activity, sides: tuple[str, str], anchor: str | None) -> Activity:
    """Every tie has an end on each side, so the sides' totals must be the same."""
    wanted = np.array([activity.rows.sum(), activity.columns.sum()])
    total = np.sqrt(wanted.prod()) if anchor is None else wanted[sides.index(choose(anchor, sides, "side"))]
    first, second = total / wanted
    if abs(first / second - 1) > 1e-9:
        notice(
            f"The two sides' rates give {wanted[0]:,.6g} and {wanted[1]:,.6g} ties, which must be equal. They were "
            f"scaled: {sides[0]} × {first:.4g}, {sides[1]} × {second:.4g}."
            + " Set anchor to let one side keep its own."
            * (anchor is None)
        )
    return replace(activity, rows=activity.rows * first, columns=activity.columns * second)
