"""What the spread of replicates says: intervals, and where the variance comes from."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats
from selmix.study import results


def middle(values: Floats, names: pd.Index) -> pd.DataFrame:
    """Ranks are (n + 1) p, so that the interval holds a further replicate 95% of the time even when n is small."""
    rows = []
    for column in values.T:
        known = np.minimum(column[~np.isnan(column)], 1e300)
        found = np.quantile(known, [0.5, 0.025, 0.975], method="weibull") if len(known) else np.full(3, np.nan)
        rows.append([*np.where(found > 1e290, np.inf, found), len(known)])
    return pd.DataFrame(rows, names, ["median", "lower", "upper", "replicates"])


def shares(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each table varies the source that it is named for and all later ones, with the same draws of parameters."""
    tables = {name: table.replace([np.inf, -np.inf], np.nan) for name, table in tables.items()}
    whole = next(iter(tables.values()))
    tables = {name: table.reindex(columns=whole.columns) for name, table in tables.items()}
    chance = tables["chance"].var() if "chance" in tables else 0.0
    parts = {"chance": chance} if "chance" in tables else {}
    if "parameters" in tables:
        parts["parameters"] = tables["parameters"].var() - chance
    if "survey" in tables:
        parts["survey"] = (
            (whole - tables["parameters"]).var() - 2 * chance if "parameters" in tables else whole.var() - chance
        )
    variances = pd.DataFrame(parts)[list(tables)].clip(lower=0)
    varies = whole.std() > 1e-5 * whole.abs().mean()
    return variances.div(variances.sum(axis=1, skipna=False).where(varies), axis=0)


def with_intervals(scenarios: results.Scenarios | None, found: results.Uncertainty | None) -> results.Scenarios | None:
    """Infections averted get the replicates' intervals, in place of those of the runs' chance alone."""
    if scenarios is None or found is None:
        return scenarios
    tables = {}
    for name, table in scenarios.averted.items():
        counts, parts = (
            found.intervals.reindex([f"{key}: {name}, {group}" for group in table.index]).set_axis(table.index)[
                ["lower", "upper"]
            ]
            for key in ("averted", "share averted")
        )
        tables[name] = pd.concat([table["averted"], counts, table["share"], parts.add_prefix("share_")], axis=1)
    return scenarios.model_copy(update={"averted": tables})
