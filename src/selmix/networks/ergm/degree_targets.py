"""The degree shares that a model is to have: from a table as it stands, or from a survey's, truncated."""

from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio
from selmix.core.cells import Cells
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import Labels, check_known, frame_labels, frame_numbers
from selmix.core.parameters import by_group, checked_rate
from selmix.survey.degrees import degree_labels
from selmix.survey.reconciliation.empirical_likelihood import observed_range, tilt

DegreeTargets = list[dict[int, float]]
"""For each group, the share of each degree that has a target."""


def from_table(table: pd.DataFrame | None, groups: Labels) -> DegreeTargets:
    """The table has a row for each degree and a column for each group. What is absent or NaN has no target."""
    if table is None:
        return [{} for _ in groups]
    rows, columns = frame_labels(table, "the degrees")
    check_known(columns, groups, "the degrees")
    given = table.notna().to_numpy()
    shares = frame_numbers(table.where(table.notna(), 0), "the degrees")
    found = {}
    for j, name in enumerate(columns):
        found[name] = {k: shares[i, j] for i, k in enumerate(degree_labels(rows)) if given[i, j]}
    return [found.get(name, {}) for name in groups]


def at_matrix_means(reported: pd.DataFrame, cells: Cells) -> Floats:
    """Group by degree: the likeliest shares, given a survey's, that have the matrix's means. NaN where none have."""
    groups = np.array(cells.rows)
    check_known(reported.columns, cells.rows, "the degrees")
    shares = reported.reindex(columns=groups).fillna(0).to_numpy().T
    reported_means = shares @ np.arange(shares.shape[1])
    means = ratio(cells.values.sum(axis=1), cells.require_sizes("A network"))
    lowest, highest = observed_range(shares)
    agreeing = np.isclose(means, reported_means, rtol=1e-9, atol=0)
    reachable = (lowest < means) & (means < highest)
    usable = shares.any(axis=1) & (agreeing | reachable)

    poisson = ~usable & (means > 0)
    if poisson.any():
        notice(
            f"The survey's degrees are not used for {listed(groups[poisson])}, which has no respondents, or none on "
            "both sides of its mean in the matrix. Its degrees are Poisson."
        )
    moved = usable & ~agreeing
    if moved.any():
        most = np.argmax(np.where(moved, np.abs(means - reported_means), 0))
        notice(
            "The survey's degrees were moved as little as would give them the matrix's means. The largest change is "
            f"in {quoted(groups[most])}, from {reported_means[most]:.3g} partners per person to {means[most]:.3g}."
        )
    found = np.full(shares.shape, np.nan)
    if usable.any():
        found[usable] = tilt(shares[usable], means[usable]).shares
    return found


def highest_degrees(truncate: Any, groups: Labels) -> Floats:
    """By group, the highest degree to target, or NaN for the default."""
    if truncate is None:
        return np.full(len(groups), np.nan)
    highest = by_group(checked_rate(truncate, "truncate"), groups, "truncate", others=np.nan)
    if (highest % 1 > 0).any():
        raise SelmixError(f"truncate is {quoted(truncate)}. Give the highest degree to target, as a whole number.")
    return highest


def truncated(shares: Floats, highest: Floats) -> DegreeTargets:
    """Shares by group and degree, up to each group's highest. A group whose shares are NaN has no targets."""
    return [_up_to(own, limit) for own, limit in zip(shares, highest, strict=True)]


def _up_to(shares: Floats, highest: float) -> dict[int, float]:
    if np.isnan(shares).any():
        return {}
    last = _default_highest(shares) if np.isnan(highest) else int(highest)
    return dict(enumerate(shares[: last + 1].tolist()))


def _default_highest(shares: Floats) -> int:
    """Stop before the first gap, and leave two degrees that were seen for the tail to stand for.

    A group that shows only two degrees has no tail to estimate, and keeps them both.
    """
    seen = np.flatnonzero(shares)
    before_gaps = seen[:-1][np.diff(seen) > 1]
    if len(seen) <= 2 and not len(before_gaps):
        return int(seen[-1])
    before_tail = seen[max(0, len(seen) - 3)]
    return int(min([before_tail, *before_gaps]))
