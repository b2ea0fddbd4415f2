"""What the spread of replicates says: intervals, and where the variance comes from."""

import numpy as np
import pandas as pd

from selmix.core.arrays import Floats
from selmix.study import results
from selmix.study.levels import level_of_replicates, outside

REPLICATED = ("baseline", "value", "difference", "share")
"""The columns of a scenario's effects that get intervals."""


def effect_name(scenario: str, group: str, measure: str, column: str) -> str:
    """As a headline number, such as `peak time difference: closure, (all)`."""
    return f"{measure.replace('_', ' ')} {column}: {scenario}, {group}"


def effect_names(effects: pd.DataFrame, column: str) -> list[str]:
    rows = zip(effects["scenario"], effects["group"], effects["measure"], strict=True)
    return [effect_name(scenario, group, measure, column) for scenario, group, measure in rows]


def middle(values: Floats, names: pd.Index) -> pd.DataFrame:
    """Ranks are (n + 1) p, so that the interval holds a further replicate 95% of the time if n is 39 or more.

    With fewer it runs from the least to the greatest, and `level` says how often that does.
    """
    rows = []
    for column in values.T:
        known = np.minimum(column[~np.isnan(column)], 1e300)
        found = np.quantile(known, [0.5, 0.025, 0.975], method="weibull") if len(known) else np.full(3, np.nan)
        rows.append([*np.where(found > 1e290, np.inf, found), len(known)])
    table = pd.DataFrame(rows, names, ["median", "lower", "upper", "replicates"])
    return table.assign(level=level_of_replicates(table["replicates"]))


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
    """Scenarios get the replicates' intervals and bands, in place of those of the runs' chance alone."""
    if scenarios is None or found is None:
        return scenarios
    assert scenarios.effects is not None
    averted = {name: _averted(name, table, found.intervals) for name, table in scenarios.averted.items()}
    curves = dict(scenarios.curves)
    for name, spread in found.scenario_prevalence.items():
        band = pd.DataFrame({"mean": curves[name]["mean"], "low": spread["lower"], "high": spread["upper"]})
        curves[name] = band.assign(level=spread["level"], outside=outside(band["mean"], band["low"], band["high"]))
    effects = _effects(scenarios.effects, found.intervals)
    return scenarios.model_copy(update={"averted": averted, "effects": effects, "curves": curves})


def _beside(estimates: pd.Series, names: list[str], intervals: pd.DataFrame) -> pd.DataFrame:
    """What the replicates say of each estimate. One that is missing gets no interval."""
    table = intervals.reindex(names)[["lower", "upper", "median", "level"]].set_axis(estimates.index)
    table = table.where(estimates.notna(), axis=0)
    return table.assign(outside=outside(estimates, table["lower"], table["upper"]))


def _averted(scenario: str, table: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    counts = _beside(table["averted"], [f"averted: {scenario}, {group}" for group in table.index], intervals)
    parts = _beside(table["share"], [f"share averted: {scenario}, {group}" for group in table.index], intervals)
    whole = pd.concat(
        [table.drop(columns=["se", "lower", "upper", "level"]), counts, parts.add_prefix("share_")], axis=1
    )
    first = ["averted", "lower", "upper", "share", "share_lower", "share_upper"]
    return whole[[*first, *whole.columns.drop(first)]]


def _effects(effects: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    parts = [effects[["scenario", "group", "measure", "since", "until"]]]
    for column in REPLICATED:
        parts.append(effects[[column]])
        parts.append(_beside(effects[column], effect_names(effects, column), intervals).add_prefix(f"{column}_"))
    return pd.concat(parts, axis=1)
