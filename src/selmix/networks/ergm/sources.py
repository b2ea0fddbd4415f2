"""A matrix, a reconciliation or an observed network, as totals and degree shares to aim at."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats, ratio, whole_number
from selmix.core.cells import Cells
from selmix.core.construction import disagreement
from selmix.core.errors import SelmixError, listed, notice, quoted
from selmix.core.labels import Labels, check_known, frame_labels, frame_numbers
from selmix.core.matrix import unwrap
from selmix.core.parameters import by_group, checked_rate
from selmix.networks.network import Network
from selmix.survey.degrees import Degrees, degree_labels
from selmix.survey.reconciliation.empirical_likelihood import observed_range, tilt
from selmix.survey.reconciliation.result import Reconciliation

Shares = list[dict[int, float]]


def mean_values(source: Any, degrees: Any, truncate: Any) -> tuple[Cells, Shares]:
    estimated = isinstance(source, Reconciliation) or isinstance(degrees, Degrees | Reconciliation)
    if truncate is not None and not estimated:
        raise SelmixError(
            "truncate is for a result of reconcile, or a survey's degrees. Otherwise, give only the degrees that are "
            "to be targeted."
        )
    if isinstance(source, Network):
        cells, observed = unwrap(source.matrix), source.degrees
        if isinstance(degrees, pd.DataFrame) or not isinstance(degrees, Iterable | None):
            raise SelmixError("An observed network has its own shares. List the degrees to fit, as in degrees=[0, 1].")
        chosen = [whole_number(k, "A degree", least=0) for k in (() if degrees is None else degrees)]
        return cells, _from_table(observed.reindex(chosen, fill_value=0.0), cells.rows) if chosen else [
            {} for _ in cells.rows
        ]
    cells = unwrap(source.matrix if isinstance(source, Reconciliation) else source).square()
    cells.require_complete("A network")
    if not cells.balanced:
        raise SelmixError(
            f"The two ends of the matrix's ties differ by {disagreement(cells)}. Use balance or reconcile first."
        )
    if cells.kind == "contacts":
        notice("The matrix counts contacts per unit time. The network takes one unit's contacts as ties open at once.")
    if not estimated:
        return cells, [{} for _ in cells.rows] if degrees is None else _from_table(degrees, cells.rows)
    if isinstance(source, Reconciliation) and degrees is not None:
        raise SelmixError("A reconciliation has its own degrees. Set truncate, or pass its matrix with other degrees.")
    highest = np.full(len(cells.rows), np.nan)
    if truncate is not None:
        highest = by_group(checked_rate(truncate, "truncate"), cells.rows, "truncate", others=np.nan)
        if (highest % 1 > 0).any():
            raise SelmixError(f"truncate is {quoted(truncate)}. Give the highest degree to target, as a whole number.")
    if degrees is None:
        shares = source.degrees.to_numpy().T
    else:
        shares = _at_matrix_means(degrees.shares if isinstance(degrees, Degrees) else degrees.degrees, cells)
    return cells, [_truncated(each, top) for each, top in zip(shares, highest, strict=True)]


def _at_matrix_means(reported: pd.DataFrame, cells: Cells) -> Floats:
    """Group by degree: the likeliest shares, given a survey's, that have the matrix's means. NaN where none have."""
    groups = np.array(cells.rows)
    check_known(reported.columns, cells.rows, "the degrees")
    shares = reported.reindex(columns=groups).fillna(0).to_numpy().T
    own = shares @ np.arange(shares.shape[1])
    means = ratio(cells.values.sum(axis=1), cells.require_sizes("A network"))
    lowest, highest = observed_range(shares)
    agreeing = np.isclose(means, own, rtol=1e-9, atol=0)
    usable = shares.any(axis=1) & (agreeing | ((lowest < means) & (means < highest)))
    if (poisson := ~usable & (means > 0)).any():
        notice(
            f"The survey's degrees are not used for {listed(groups[poisson])}, which has no respondents, or none on "
            "both sides of its mean in the matrix. Its degrees are Poisson."
        )
    if (moved := usable & ~agreeing).any():
        most = np.argmax(np.where(moved, np.abs(means - own), 0))
        notice(
            "The survey's degrees were moved as little as would give them the matrix's means. The largest change is "
            f"in {quoted(groups[most])}, from {own[most]:.3g} partners per person to {means[most]:.3g}."
        )
    found = np.full(shares.shape, np.nan)
    found[usable] = tilt(shares[usable], means[usable]).shares if usable.any() else np.nan
    return found


def _from_table(degrees: pd.DataFrame, groups: Labels) -> Shares:
    rows, columns = frame_labels(degrees, "the degrees")
    check_known(columns, groups, "the degrees")
    given, values = degrees.notna().to_numpy(), frame_numbers(degrees.where(degrees.notna(), 0), "the degrees")
    found = {
        name: {k: values[i, j] for i, k in enumerate(degree_labels(rows)) if given[i, j]}
        for j, name in enumerate(columns)
    }
    return [found.get(name, {}) for name in groups]


def _truncated(shares: Floats, highest: float) -> dict[int, float]:
    """By default, stop before the first gap, and leave two degrees that were seen for the tail to stand for.

    A group that shows only two degrees has no tail to estimate, and keeps them both.
    """
    if np.isnan(shares).any():
        return {}
    seen = np.flatnonzero(shares)
    if np.isnan(highest):
        gaps = seen[:-1][np.diff(seen) > 1]
        highest = seen[-1] if len(seen) <= 2 and not len(gaps) else min([seen[max(0, len(seen) - 3)], *gaps])
    return dict(enumerate(shares[: int(highest) + 1].tolist()))
