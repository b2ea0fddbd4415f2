"""The findings of a study, in sentences."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from selmix.core.cells import ROUNDING
from selmix.mixing.loglinear.formula import parse_terms
from selmix.report.calibration import calibration_findings
from selmix.report.epidemic_findings import epidemic_findings
from selmix.report.intervals import estimate
from selmix.report.models import by_matrix
from selmix.report.network import network_findings
from selmix.report.partnerships import partnership_findings
from selmix.report.scenario_findings import scenario_findings
from selmix.report.timeline import timeline_findings
from selmix.report.uncertainty import uncertainty_findings
from selmix.report.wording import fixed, joined, number, p_value, percent, rounded
from selmix.study.results import Results
from selmix.study.steps.mixing import MixingPart


def noun(results: Results) -> str:
    return "partnerships" if results.data.kind == "ties" or results.data.sides else "contacts"


def _within(results: Results) -> Iterator[str]:
    for attribute, row in results.data.within.iterrows():
        alike = "in the same group" if attribute == "group" else f"in the same {attribute} group"
        yield (
            f"{estimate(results, row['reported'], f'within: {attribute}', percent)} of the reported "
            f"{noun(results)} are between people {alike}. "
            f"If partners were chosen without regard to it, that would be {percent(row['proportionate'])}."
        )


def _disagreement(results: Results) -> Iterator[str]:
    data = results.data
    if (
        not (results.reconciliation or results.closure)
        and data.sides
        and data.imbalance > ROUNDING
        and "size" in data.groups
    ):
        totals = {name: data.groups.loc[groups, "partners"].sum(skipna=False) for name, groups in data.sides.items()}
        (low, fewer), (high, more) = sorted(totals.items(), key=lambda item: item[1])
        if 0 < fewer < more:
            yield (
                f"Both sides report the same {noun(results)}, but these come to {rounded(more)} by the “{high}” "
                f"side's reports and {rounded(fewer)} by the “{low}” side's. "
                f"The first is {percent(more / fewer - 1)} more."
            )


def _p(p: float) -> str:
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def _more(p: float) -> str:
    """How a difference stands to what chance would explain."""
    return "more" if p < 0.05 else "no more"


def explained(mixing: MixingPart) -> pd.Series:
    """For each model, its share of the departure from proportionate mixing."""
    return (1 - mixing.comparison["deviance"] / max(mixing.independence_deviance, 1e-9)).clip(lower=0)


def _model(results: Results) -> Iterator[str]:
    mixing = results.mixing
    if mixing is None:
        return
    row, share = mixing.comparison.loc[mixing.chosen], explained(mixing)[mixing.chosen]
    how = f"The model “{mixing.chosen}”"
    if mixing.chosen_by != "name":
        best = "is the closest" if mixing.chosen_by == "deviance" else f"does best by {mixing.chosen_by.upper()}"
        how = f"Of {len(mixing.comparison)} models, “{mixing.chosen}” {best}. It"
    test = (
        "" if np.isnan(row["fit_p"]) else f" (G² {fixed(row['deviance'], 1)} on {row['df']:.0f} df, {_p(row['fit_p'])})"
    )
    ranked = mixing.comparison["aic"].dropna()
    if mixing.chosen_by == "name" and len(ranked) and ranked.min() < row["aic"] - 1e-6:
        yield f"The study names the model “{mixing.chosen}”, although “{ranked.idxmin()}” does better by AIC."
    if not row["df"]:
        yield f"{how} has no degrees of freedom left, so it reproduces the table."
    elif mixing.chosen == "independence":
        if test:
            yield (f"Mixing differs from proportionate by {_more(row['fit_p'])} than chance would explain{test}.")
    else:
        short = " What it leaves is more than chance, so it is a summary and not the whole pattern." * bool(
            row["fit_p"] < 0.05
        )
        yield (
            f"{how} accounts for {'over 99.9%' if share > 0.999 else percent(share)} of the departure from "
            f"proportionate mixing{test}.{short}"
        )


def _reconciliation(results: Results) -> Iterator[str]:
    found = results.reconciliation
    if found is None:
        return
    sides, tests = found.moved_by_side, found.disagreement
    if len(sides) == 2:
        p, among = (
            tests["p"].get("total", np.nan),
            " among the sampled groups" if found.groups["reported"].hasnans else "",
        )
        verdict = "" if np.isnan(p) else f", a gap that is {_more(p)} than chance would explain ({_p(p)})"
        accounts = [f"{rounded(row['reported'])} by the “{name}” side" for name, row in sides.iterrows()]
        moves = [
            f"the “{name}” side by {'+' if row['change'] > 0 else ''}{percent(row['change'])}"
            for name, row in sides.iterrows()
        ]
        total = sides["reconciled"].iloc[0]
        reconciled = rounded(total) + among if among else estimate(results, total, "reconciled total", rounded)
        yield (
            f"The two sides' reports give {accounts[0].replace(' by', f' {noun(results)} by', 1)} "
            f"and {accounts[1]}{verdict}. "
            f"Reconciled, there are {reconciled}, which moves {joined(moves)}."
        )
    elif not np.isnan(p := tests["p"].iloc[-1]):
        yield (
            f"The two ends' reports differ by {_more(p)} than chance would explain ({_p(p)}). "
            f"Reconciling them moves no group's mean by more than {percent(found.groups['change'].abs().max())}."
        )


def _closure(results: Results) -> Iterator[str]:
    found = results.closure
    if found is None:
        return
    sizes = [
        f"{rounded(found.groups.at[name, 'size'])} (SE {rounded(found.groups.at[name, 'size_se'])}) in {name}"
        for name in found.outside
    ]
    yield (
        f"Beside {rounded(found.groups['size'].drop(found.outside).sum())} sexually active people in the target "
        "groups, "
        f"there are an estimated {joined(sizes)}."
    )
    if found.epidemics is not None:
        alone, closed = found.epidemics.iloc[0], found.epidemics.iloc[1:]
        rates = found.sweep_rates.index
        yield (
            f"If the outside groups are ignored, R0{by_matrix(results)} is {number(alone['r0'])}. With them it is "
            f"{_span(closed['r0'], number)}, "
            f"for an assumed outside rate of {_span(rates, '{:g}'.format)}, which the data cannot check."
        )


def _span(values: Any, style: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([style(values.min()), style(values.max())]))


_EFFECTS = {
    "uniform": "being in the same {group}",
    "distance": "each step from one {group} to the next",
}
"""`upper` has no plain reading: beside free margins it can measure the shape of the fall-off, and not a direction."""


def _effects(results: Results) -> Iterator[str]:
    """The coefficients that have a plain reading."""
    if results.mixing is None:
        return
    table = results.mixing.coefficients
    with np.errstate(over="ignore"):
        factors = np.exp(table[["estimate", "lower", "upper"]])
    names = factors.index.str.extract(r"^(\w+)(?:\((.+?)\))?(?:\[(.+)\])?$").fillna("")
    factors[["term", "attribute", "level"]] = names.to_numpy()
    terms = parse_terms(results.mixing.chosen)
    unread = [term for term in terms if term.name != "independence"]
    effects = []
    for (name, attribute), rows in factors.groupby(["term", "attribute"], sort=False):
        if rows["estimate"].hasnans:
            # Where one coefficient cannot be told from the others, they have taken up its effect.
            continue
        ordered = rows.sort_values("estimate")
        low = ordered.iloc[0]
        high = ordered.iloc[-1]
        if name == "differential" and len(rows) > 1:
            effects.append(
                f"between {_factor(low)} within “{low['level']}” and {_factor(high)} within “{high['level']}”"
            )
        elif name == "differential":
            effects.append(f"{_factor(low)} within “{low['level']}”")
        elif name in _EFFECTS and len(rows) == 1 and not low["level"]:
            effects.append(f"{_factor(low)} for {_EFFECTS[name].format(group=f'{attribute} group'.strip())}")
        else:
            continue
        unread = [term for term in unread if (term.name, term.attribute or "") != (name, attribute)]
    if not effects:
        return
    text = (
        f"In that model, after allowing for each group's activity, {noun(results)} are multiplied by "
        f"{'; by '.join(effects)}."
    )
    if unread:
        others = joined(f"“{term}”" for term in unread)
        text += f" That is beyond the factors for {others}, which also apply, so it is not the whole preference."
    elif len(effects) > 1:
        text += " Where several of these apply, they multiply."
    if factors["lower"].notna().any():
        text += " These brackets hold the model's own 95% intervals."
    yield text


def _factor(row: pd.Series) -> str:
    return number(row["estimate"]) + (
        "" if np.isnan(row["lower"]) else f" ({number(row['lower'])} to {number(row['upper'])})"
    )


def _concurrency(results: Results) -> Iterator[str]:
    table = (
        results.reconciliation.groups
        if results.reconciliation
        else results.degrees.summary
        if results.degrees
        else None
    )
    if table is not None and len(shares := table["concurrency"].dropna()) > 1 and shares.any():
        low, high = (
            estimate(results, shares[name], f"concurrency: {name}", percent)
            for name in (shares.idxmin(), shares.idxmax())
        )
        spread = f"is {low} in every group" if low == high else f"runs from {low} to {high} across the groups"
        yield f"The share with two or more partners at once {spread}."
    if found := results.durations:
        yield (
            f"Open partnerships have lasted {number(found.overall)} {found.unit} on average (SE "
            f"{number(found.overall_se, 2)})."
        )


def findings(results: Results) -> list[str]:
    of_the_data = [_within, _disagreement, _model, _effects, _reconciliation, _concurrency, _closure, network_findings]
    on_the_matrix = [timeline_findings, epidemic_findings]
    if results.partnerships is None:
        parts = [*of_the_data, calibration_findings, *on_the_matrix, scenario_findings, uncertainty_findings]
    else:
        on_partnerships = [partnership_findings, scenario_findings, calibration_findings]
        parts = [*on_partnerships, *on_the_matrix, *of_the_data, uncertainty_findings]
    sentences = [sentence for part in parts for sentence in part(results)]
    return sentences or [
        f"The table has {len(results.data.groups)} groups and {fixed(results.data.totals.sum().sum(), 0)} "
        f"{noun(results)}."
    ]


def caveat(results: Results) -> str | None:
    assumed = results.about.illustrative
    if not assumed:
        return None
    return (
        f"The {joined(assumed)} are illustrative. "
        + (
            "The epidemic shows what this pattern of mixing can do; it is not a forecast for any real group."
            if results.epidemic
            else ""
        )
    ).strip()
