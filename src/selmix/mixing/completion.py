"""`complete`: the rest of a partly known matrix (Gail, Preston and Piantadosi, as described by Morris 1993)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from selmix.core.arrays import Flags, Floats, Ints, amount, indicators, ratio
from selmix.core.errors import SelmixError, as_list, choose, located, notice, quoted
from selmix.core.labels import ByGroup, Labels, as_labels, check_known, frame_labels, frame_numbers
from selmix.core.matrix import MixingMatrix
from selmix.core.parameters import Rate
from selmix.io.text import PathLike
from selmix.mixing.loglinear.rank import find_rank
from selmix.mixing.loglinear.solution import solve
from selmix.mixing.schemes.activity import Activity, proportional, read_activity

VALUES = ("totals", "per_person", "shares")
_TOLERANCE = 1e-9


def complete(
    known: pd.DataFrame | None,
    sizes: ByGroup | PathLike,
    rates: Rate,
    *,
    blocks: Sequence[tuple[Any, Any, float]] | None = None,
    values: str = "totals",
    sides: Sequence[str] | None = None,
    anchor: str | None = None,
    kind: str | None = None,
    attributes: Sequence[str] | None = None,
) -> MixingMatrix:
    """The balanced matrix that agrees with what is known and is nearest, by Kullback–Leibler, to proportionate.

    Args:
        known: Cells, with NaN for those that are unknown. Rows and columns of which nothing is known may be absent.
        sizes, rates, sides, anchor: As for `assume`. They fix the margins.
        blocks: Known sums, each as (row groups, column groups, sum).
        values: What the known cells and sums are: `"totals"`, partners `"per_person"` of the rows, or `"shares"` of
            the rows' ties.
    """
    choose(values, VALUES, "kind of values")
    activity = read_activity(sizes, rates, sides, anchor, kind, attributes)
    if values != "totals" and known is None and blocks is None:
        notice("values has no effect, since there are no known cells or blocks. Leave it out.")
    people = activity.cells.margin_sizes("Completion")[0]
    unit = {"totals": None, "per_person": people, "shares": activity.rows}[values]
    fixed = _known_cells(known, activity, unit).ravel()
    sums, targets, names = _constraints(activity, blocks, unit)
    seed, totals = proportional(activity.rows, activity.columns).ravel(), np.nan_to_num(fixed)
    left = targets - sums @ totals
    if (over := left < -_TOLERANCE * targets).any():
        k = over.argmax()
        raise SelmixError(
            f"The known cells of {names[k]} come to {targets[k] - left[k]:,.10g} ties, but it has only "
            f"{targets[k]:,.10g}. Correct the cells, or the sizes and rates."
        )
    left[left <= _TOLERANCE * targets] = 0
    free = np.isnan(fixed) & (seed > 0) & (sums.T @ (left == 0) == 0)
    if (stuck := (left > 0) & (sums @ free == 0)).any():
        k = stuck.argmax()
        raise SelmixError(
            f"{left[k]:,.6g} of the ties of {names[k]} have no cell left to go to. Leave one more cell unknown, or "
            "correct the cells, sizes and rates."
        )
    if free.any():
        design = sparse.diags_array(1 / targets[left > 0]) @ sums[left > 0][:, free]
        totals[free] = _nearest(seed[free], sparse.csr_array(design), (left / np.where(left > 0, targets, 1))[left > 0])
    table = totals.reshape(activity.cells.values.shape)
    return activity.matrix(table if activity.cells.sides else (table + table.T) / 2)


def _known_cells(known: pd.DataFrame | None, activity: Activity, unit: Floats | None) -> Floats:
    """Totals, with NaN where they are unknown. In one population a cell gives its mirror image too."""
    cells = activity.cells
    totals = np.full(cells.values.shape, np.nan)
    if known is not None:
        what = "the known cells"
        rows, columns = frame_labels(known, what)
        numbers = np.where(known.isna(), np.nan, frame_numbers(known.astype(object).where(known.notna(), 0), what))
        totals[np.ix_(_places(rows, cells.rows, what), _places(columns, cells.columns, what))] = numbers
        totals *= 1 if unit is None else unit[:, None]
    if cells.sides is not None:
        return totals
    if len(clashes := np.argwhere(abs(totals - totals.T) > _TOLERANCE * totals)):
        i, j = clashes[0]
        raise SelmixError(
            f"The known cells give {quoted(cells.rows[i])} and {quoted(cells.rows[j])} {totals[i, j]:,.10g} ties from "
            f"one end and {totals[j, i]:,.10g} from the other. Make them agree, or leave one unknown."
        )
    return np.fmin(totals, totals.T)


def _places(given: Labels, groups: Labels, what: str) -> Ints:
    check_known(given, groups, what)
    return pd.Index(groups).get_indexer(list(given))


def _constraints(activity: Activity, blocks: Any, unit: Floats | None) -> tuple[sparse.csr_array, Floats, list[str]]:
    """Each margin and block as a sum of cells, with what it must come to and its name."""
    cells = activity.cells
    shape = cells.values.shape
    i, j = (index.ravel() for index in np.indices(shape))
    sums, targets = [indicators(i, shape[0]).T], [activity.rows]
    if cells.sides is not None:
        sums, targets = [*sums, indicators(j, shape[1]).T], [*targets, activity.columns]
    names = [quoted(group) for group in cells.groups]
    for number, block in enumerate([] if blocks is None else as_list(blocks, "blocks"), 1):
        names.append(f"block {number}")
        with located(f"Block {number}"):
            inside, target = _block(block, activity, unit)
        sums.append(sparse.csr_array(inside.reshape(1, -1).astype(float)))
        targets.append(np.array([target]))
    matrix = sparse.csr_array(sparse.vstack(sums, format="csr"))
    # Sums that treat a cell and its mirror image alike have a symmetric solution.
    return matrix if cells.sides else (matrix + matrix[:, j * shape[0] + i]) / 2, np.concatenate(targets), names


def _block(block: Any, activity: Activity, unit: Floats | None) -> tuple[Flags, float]:
    if not isinstance(block, list | tuple) or len(block) != 3:
        raise SelmixError(f'It is {quoted(block)}. Give blocks as a list such as [(["a", "b"], ["c"], 120)].')
    inside = np.zeros(activity.cells.values.shape, dtype=bool)
    rows, columns = (
        _places(as_labels(as_list(given, what), what), groups, what)
        for given, groups, what in zip(
            block[:2], (activity.cells.rows, activity.cells.columns), ("its rows", "its columns"), strict=True
        )
    )
    inside[np.ix_(rows, columns)] = True
    return inside, amount(block[2], "Its sum") * (1 if unit is None else unit[rows].sum())


def _nearest(seed: Floats, sums: sparse.csr_array, targets: Floats) -> Floats:
    """The answer is the seed times a factor for each sum.

    That is a log-linear model, and its fit to any one table that has those sums is the same. A linear programme finds
    such a table, or shows that there is none; iterative scaling would only crawl in that case.
    """
    room = ratio(1, sums.max(axis=0).toarray().ravel())
    options = {"primal_feasibility_tolerance": _TOLERANCE / 10}
    found = optimize.linprog(np.zeros(len(seed)), A_eq=sums @ sparse.diags_array(room), b_eq=targets, options=options)
    if found.success:
        design, any_table = sparse.csr_array(sums.T), np.where(found.x > 1e-13, found.x, 0.0) * room
        totals = solve(design[:, find_rank(design).kept], any_table, np.log(seed), None).means
        if np.abs(sums @ totals - targets).max() < 100 * _TOLERANCE:
            return totals
    raise SelmixError(
        "No matrix has these margins, cells and blocks all at once: they leave some groups with more ties than their "
        "possible partners have. Leave out one known cell or block at a time to find the conflict."
    )
