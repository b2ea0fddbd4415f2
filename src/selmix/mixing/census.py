"""Nobody is their own partner, so a group of N people holds N (N − 1) ordered pairs. That matters when N is small."""

import numpy as np

from selmix.core.arrays import Flags, Floats
from selmix.core.cells import Cells
from selmix.core.errors import listed, notice

SMALL_GROUP = 10
"""Up to this size, a tenth or more of N² is people paired with themselves."""


def is_census(cells: Cells) -> bool:
    """Whether the table counts the partnerships among just those people who make up its sizes.

    Otherwise the sizes may be a sample's, or in thousands, and stand for groups in which N² is as good as exact.
    """
    if cells.sizes is None or not _whole_people_on_one_side(cells):
        return False
    if (cells.values.diagonal() > cells.sizes * (cells.sizes - 1)).any():
        return False
    if cells.sample is not None:
        return not cells.sample.sizes_are_respondents and np.array_equal(cells.sample.respondents, cells.sizes)
    from_both_ends = cells.balanced and not (cells.values % 1).any()
    return cells.observed and (cells.kind == "ties" or from_both_ends)


def without_self_pairs(pairs: Floats, sizes: Floats) -> Floats:
    """From N_i N_j / N to N_i (N_j − δ_ij) / N."""
    distinct = pairs.copy()
    np.fill_diagonal(distinct, sizes * (sizes - 1) / sizes.sum())
    return distinct


def notice_small_groups(cells: Cells, what: str, remedy: str) -> None:
    """For a method that takes a group to hold N² pairs."""
    small = _small_groups(cells)
    if small.any():
        notice(
            f"{what} counts each person among their own possible partners. With {SMALL_GROUP} people or fewer, as in "
            f"{listed(np.array(cells.groups)[small])}, that understates the preference for the own group by a tenth "
            f"or more. {remedy}"
        )


def notice_small_census(cells: Cells, what: str) -> None:
    if is_census(cells):
        notice_small_groups(cells, what, "Merge such groups, or fit a log-linear model with the offset.")


def _whole_people_on_one_side(cells: Cells) -> bool:
    """With two sides, nobody is in both a cell's row and its column."""
    return cells.halves is None and cells.sizes is not None and bool((cells.sizes % 1 == 0).all())


def _small_groups(cells: Cells) -> Flags:
    if cells.sizes is None or not _whole_people_on_one_side(cells):
        return np.zeros(len(cells.groups), dtype=bool)
    return (cells.sizes > 0) & (cells.sizes <= SMALL_GROUP)
