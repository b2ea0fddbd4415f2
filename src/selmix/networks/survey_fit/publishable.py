"""Which sums of a table's cells may be shown, so that no sum or difference rests on one or two respondents.

Each group's cells lie in one order. A cut lies before a cell, and the cuts that are made divide the row into bins. A
figure may be shown if it is made of whole bins. Every bin holds nobody, or enough respondents.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from selmix.core.arrays import Flags, Ints
from selmix.core.limits import FEWEST_RESPONDENTS


class Cuts(NamedTuple):
    """A flag for each place from before the first cell to after the last. With no flags, nothing may be shown."""

    overall: Flags
    by_group: Flags


def allows(cuts: Flags, cells: Flags) -> bool:
    """Whether these cells are made of whole bins."""
    edges = np.diff(np.r_[False, cells, False].astype(int)) != 0
    return bool(cuts[0] and cuts[edges].all())


def choose_cuts(owner: Ints, group: Ints, cell: Ints, groups: int, wanted: Sequence[int]) -> Cuts:
    """The arrays have an entry for each answer. `wanted` lists every place between two cells, the most useful first.

    Groups that cannot bear all the overall cuts get fewer. The overall figures less the other groups' would give their
    sum in full, so further groups join them until that sum can bear it.
    """
    cells = len(wanted) + 1
    respondents, first_answer, respondent = np.unique(owner, return_index=True, return_inverse=True)
    answered = np.zeros((len(respondents), cells), dtype=bool)
    answered[respondent, cell] = True
    group_of = group[first_answer]

    def bearing(cuts: Flags) -> Ints:
        """Group by bin: the respondents."""
        bins = [answered[:, start:stop].any(axis=1) for start, stop in pairwise(np.flatnonzero(cuts))]
        return np.column_stack([np.bincount(group_of[inside], minlength=groups) for inside in bins])

    overall = _most_cuts(wanted, lambda cuts: _enough(bearing(cuts).sum(axis=0)).all())
    by_group = np.tile(overall, (groups, 1))
    if not overall.any():
        return Cuts(overall, by_group)
    counts = bearing(overall)
    coarse = np.asarray(~_enough(counts).all(axis=1))
    for smallest in np.argsort(counts.sum(axis=1), kind="stable"):
        if _enough(counts[coarse].sum(axis=0)).all():
            break
        coarse[smallest] = True
    if coarse.any():
        by_group[coarse] = _most_cuts(wanted, lambda cuts: overall[cuts].all() and _enough(bearing(cuts)[coarse]).all())
    return Cuts(overall, by_group)


def _enough(respondents: Ints) -> Flags:
    return (respondents == 0) | (respondents >= FEWEST_RESPONDENTS)


def _most_cuts(wanted: Sequence[int], bearable: Callable[[Flags], bool | np.bool_]) -> Flags:
    cuts = np.zeros(len(wanted) + 2, dtype=bool)
    cuts[[0, -1]] = True
    if not bearable(cuts):
        return np.zeros_like(cuts)
    for place in wanted:
        cuts[place] = True
        cuts[place] = bearable(cuts)
    return cuts
