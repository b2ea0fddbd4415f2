"""A layer's durations, matched to the pairs of groups that have ties."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Flags, Floats
from selmix.core.errors import SelmixError, counted, notice, quoted
from selmix.core.labels import Labels, check_known, distinct, parts
from selmix.core.limits import FEWEST_RESPONDENTS
from selmix.core.parameters import group_keys
from selmix.core.period import Period
from selmix.networks.layers.layer import Duration
from selmix.survey.durations import Durations


def mean_durations(duration: Duration, groups: Labels, tied: Flags) -> Floats:
    """Symmetric. Pairs that have no ties, and no duration, get the others' mean rate, for ties that movers carry."""
    if isinstance(duration, Period):
        return np.full(tied.shape, duration.mean)
    if not isinstance(duration, pd.DataFrame | Durations):
        return np.full(tied.shape, duration)
    if isinstance(duration, Durations):
        table = _square(duration.by_pair, groups, tied)
        table = _without_thin_pairs(table, duration, groups, tied)
        table = _without_gaps(table, duration, tied)
    else:
        table = _square(duration, groups, tied)
    _refuse(tied & np.isnan(table), groups, "is missing. Give one for every pair of groups that has ties")
    _refuse(tied & (table == 0), groups, "is zero. One-off contacts need a layer of their own, with duration=0")
    if not tied.any():
        return np.where(table > 0, table, 1.0)
    with np.errstate(divide="ignore"):
        return np.where(table > 0, table, 1 / np.mean(1 / table[tied]))


def _refuse(faulty: Flags, groups: Labels, fault: str) -> None:
    if faulty.any():
        g, h = np.argwhere(faulty)[0]
        raise SelmixError(f"The duration of ties between {quoted(groups[g])} and {quoted(groups[h])} {fault}.")


def _without_gaps(table: Floats, found: Durations, tied: Flags) -> Floats:
    unknown = tied & ~(table > 0)
    if unknown.any():
        notice(
            f"The survey gives no duration for {counted(np.triu(unknown).sum(), 'pair')} of groups with ties, which "
            f"get the overall mean of {found.overall:.4g}."
        )
    return np.where(unknown, found.overall, table)


def _without_thin_pairs(table: Floats, found: Durations, groups: Labels, tied: Flags) -> Floats:
    """One odd record must not set the duration of all of a pair's ties."""
    thin = tied & (table > 0) & (_square(found.ties_by_pair, groups, tied) < FEWEST_RESPONDENTS)
    if thin.any():
        notice(
            f"For {counted(np.triu(thin).sum(), 'pair')} of groups, the survey's duration rests on fewer than "
            f"{FEWEST_RESPONDENTS} ties, so they get the overall mean of {found.overall:.4g}. To pool each with its "
            f"own two groups, give durations fewest={FEWEST_RESPONDENTS}."
        )
    return np.where(thin, found.overall, table)


def _square(table: pd.DataFrame, groups: Labels, tied: Flags) -> Floats:
    """One triangle or one quadrant is enough. The groups may be named in full, or by one attribute."""
    keys = list(group_keys(distinct([*table.index, *table.columns]), groups, "the durations"))
    check_known([*table.index, *table.columns], distinct(keys), "the durations")
    values = table.reindex(index=keys, columns=keys).to_numpy(dtype=float)
    clash = tied & ~np.isnan(values + values.T) & ~np.isclose(values, values.T, rtol=1e-9, atol=0)
    sides = np.array(parts(groups)[0]) if parts(groups) else np.array(groups)
    two_sided = len(set(sides)) == 2 and not tied[np.equal.outer(sides, sides)].any()
    if clash.any() and keys != list(groups) and two_sided:
        # Short labels on two sides: rows are the first side and columns the second, as in the matrix itself.
        values = np.where((sides == sides[0])[:, None], values, np.nan)
    elif clash.any():
        g, h = np.argwhere(clash)[0]
        raise SelmixError(
            f"Ties between {quoted(groups[g])} and {quoted(groups[h])} have two durations, {values[g, h]:.4g} and "
            f"{values[h, g]:.4g}. Make the table symmetric, or leave one triangle missing."
        )
    return np.fmax(values, values.T)
