"""What the spread of replicates says: intervals, and where the variance comes from."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats
from selmix.study.levels import level_of_replicates

_HUGE = 1e300
"""It stands in for an infinite value, which quantiles cannot be taken between."""


def middle(values: Floats, names: pd.Index) -> pd.DataFrame:
    """Ranks are (n + 1) p, so that the interval holds a further replicate 95% of the time if n is 39 or more.

    With fewer it runs from the least to the greatest, and `level` says how often that does.
    """
    rows = []
    for column in values.T:
        known = np.minimum(column[~np.isnan(column)], _HUGE)
        found = np.quantile(known, [0.5, 0.025, 0.975], method="weibull") if len(known) else np.full(3, np.nan)
        rows.append([*np.where(found > 1e-10 * _HUGE, np.inf, found), len(known)])
    table = pd.DataFrame(rows, names, ["median", "lower", "upper", "replicates"])
    return table.assign(level=level_of_replicates(table["replicates"]))


def variance_shares(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table varies the source that it is named for and all later ones, with the same draws of parameters."""
    tables = {source: table.replace([np.inf, -np.inf], np.nan) for source, table in tables.items()}
    whole = next(iter(tables.values()))
    tables = {source: table.reindex(columns=whole.columns) for source, table in tables.items()}
    chance = tables["chance"].var() if "chance" in tables else 0.0
    parts = {"chance": chance}
    if "parameters" in tables:
        parts["parameters"] = tables["parameters"].var() - chance
        # The two share their parameters, which cancel in the difference. Each brings chance of its own.
        parts["survey"] = (whole - tables["parameters"]).var() - 2 * chance
    else:
        parts["survey"] = whole.var() - chance
    variances = pd.DataFrame({source: parts[source] for source in tables}).clip(lower=0)
    varies = whole.std() > 1e-5 * whole.abs().mean()
    return variances.div(variances.sum(axis=1, skipna=False).where(varies), axis=0)
