"""The findings of a study, in sentences."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from selmix.report.wording import fixed, joined, number, p_value, percent, rounded
from selmix.study.results import Course, Results


def noun(results: Results) -> str:
    return "partnerships" if results.data.kind == "ties" or results.data.sides else "contacts"


def _within(results: Results) -> Iterator[str]:
    for attribute, row in results.data.within.iterrows():
        alike = "in the same group" if attribute == "group" else f"in the same {attribute} group"
        yield (
            f"{percent(row['reported'])} of {noun(results)} are between people {alike}. "
            f"If partners were chosen without regard to it, that would be {percent(row['proportionate'])}."
        )


def _disagreement(results: Results) -> Iterator[str]:
    data = results.data
    if data.sides and data.imbalance > 1e-9 and "size" in data.groups:
        totals = {name: data.groups.loc[groups, "partners"].sum(skipna=False) for name, groups in data.sides.items()}
        (low, fewer), (high, more) = sorted(totals.items(), key=lambda item: item[1])
        if 0 < fewer < more:
            yield (
                f"Both sides report the same {noun(results)}, but these come to {rounded(more)} by the “{high}” "
                f"side's reports and {rounded(fewer)} by the “{low}” side's, a gap of {percent(more / fewer - 1)}."
            )


def _model(results: Results) -> Iterator[str]:
    mixing = results.mixing
    if mixing is None:
        return
    row = mixing.comparison.loc[mixing.chosen]
    how = f"The model “{mixing.chosen}”"
    if mixing.chosen_by != "name":
        how = f"Of {len(mixing.comparison)} models, “{mixing.chosen}” does best by {mixing.chosen_by.upper()}. It"
    if not row["df"]:
        yield f"{how} has no degrees of freedom left, so it reproduces the table."
        return
    explained = 1 - row["deviance"] / mixing.independence_deviance if mixing.independence_deviance > 1e-9 else 0
    p = p_value(row["fit_p"])
    test = "" if np.isnan(row["fit_p"]) else f", p {p if '<' in p else '= ' + p}"
    share = "over 99.9%" if explained > 0.999 else percent(max(explained, 0))
    sentence = (
        f"{how} accounts for {share} of the departure from proportionate mixing "
        f"(G² {fixed(row['deviance'], 1)} on {row['df']:.0f} df{test})."
    )
    yield (
        sentence
        + " What it leaves is more than chance, so it is a summary and not the whole pattern."
        * bool(row["fit_p"] < 0.05)
    )


_EFFECTS = {
    "uniform": "being in the same {group}",
    "distance": "each step from one {group} to the next",
    "upper": "the {column} being in a later {group} than the {row}",
}


def _effects(results: Results) -> Iterator[str]:
    """The coefficients that have a plain reading."""
    if results.mixing is None:
        return
    table = results.mixing.coefficients
    factors = np.exp(table.loc[table["estimate"].abs() < 100, ["estimate", "lower", "upper"]].clip(upper=700))
    names = factors.index.str.extract(r"^(\w+)(?:\((.+?)\))?(?:\[(.+)\])?$").fillna("")
    factors[["term", "attribute", "level"]] = names.to_numpy()
    row, column = [f"“{name}” partner" for name in results.data.sides] or ["respondent", "partner"]
    effects = []
    for (term, attribute), rows in factors.groupby(["term", "attribute"], sort=False):
        group, ordered = f"{attribute} group".strip(), rows.sort_values("estimate")
        low, high = ordered.iloc[0], ordered.iloc[-1]
        if term == "differential" and len(rows) > 1:
            effects.append(
                f"{_factor(low)} for both being {low['level']}, rising to {_factor(high)} for both being "
                f"{high['level']}"
            )
        elif term == "differential":
            effects.append(f"{_factor(low)} for both being {low['level']}")
        elif term in _EFFECTS and not low["level"]:
            effects.append(f"{_factor(low)} for {_EFFECTS[term].format(group=group, row=row, column=column)}")
    if effects:
        brackets = " Brackets hold 95% intervals." * bool(factors["lower"].notna().any())
        yield (
            f"In that model, after allowing for each group's activity, {noun(results)} are multiplied by "
            f"{'; by '.join(effects)}.{brackets}"
        )


def _factor(row: pd.Series) -> str:
    return number(row["estimate"]) + (
        "" if np.isnan(row["lower"]) else f" ({number(row['lower'])} to {number(row['upper'])})"
    )


def _concurrency(results: Results) -> Iterator[str]:
    if results.degrees and len(shares := results.degrees.summary["concurrency"].dropna()) > 1 and shares.any():
        yield (
            f"The share with two or more partners at once runs from {percent(shares.min())} to "
            f"{percent(shares.max())} across the groups."
        )
    if found := results.durations:
        yield (
            f"Open partnerships have lasted {number(found.overall)} {found.unit} on average (SE "
            f"{number(found.overall_se, 2)})."
        )


def passes(course: Course) -> bool:
    """Whether the epidemic is a wave that has clearly fallen from its peak."""
    overall = course.overall_prevalence["prevalence"]
    return bool(overall.iloc[-1] < 0.8 * overall.max() and overall.idxmax() > 0)


def _epidemic(results: Results) -> Iterator[str]:
    epidemic, unit = results.epidemic, results.about.time_unit
    if epidemic is None:
        return
    own, even = epidemic.selective, epidemic.proportionate
    curve, flat = own.overall_prevalence["prevalence"], even.overall_prevalence["prevalence"]
    end = f"{unit} {curve.index[-1]:g}"
    opening = (
        f"For {epidemic.name}, R0 is {number(own.r0)} under the {epidemic.basis} mixing and {number(even.r0)} "
        "under proportionate mixing."
    )
    if passes(own):
        yield (
            f"{opening} Prevalence peaks at {percent(curve.max())} in {unit} {curve.idxmax():g}, "
            f"against {percent(flat.max())} in {unit} {flat.idxmax():g}."
        )
        measure, values, others = (
            f"Infections per 100 people by {end} run",
            own.groups["final_size"],
            even.groups["final_size"],
        )
        yield _spread(measure, values, others, lambda share: number(100 * share))
    else:
        yield f"{opening} Prevalence in {end} is {percent(curve.iloc[-1])}, against {percent(flat.iloc[-1])}."
        yield _spread(f"Prevalence in {end} runs", own.prevalence.iloc[-1], even.prevalence.iloc[-1], percent)
    gaps = (own.prevalence - even.prevalence).abs()
    group = gaps.max().idxmax()
    time = gaps[group].idxmax()
    if time != curve.index[-1] and gaps[group].max() > 2 * gaps.iloc[-1].max() + 0.001:
        yield (
            f"Mixing matters most in {unit} {time:g}, when prevalence in {group} is "
            f"{percent(own.prevalence.at[time, group])}, "
            f"against {percent(even.prevalence.at[time, group])} under proportionate mixing."
        )


def _spread(measure: str, values: pd.Series, others: pd.Series, style: Callable[[float], str]) -> str:
    if style(values.min()) == style(values.max()):
        return f"{measure} at {style(values.max())} in every group."
    return (
        f"{measure} from {style(values.min())} ({values.idxmin()}) to {style(values.max())} ({values.idxmax()}). "
        f"Under proportionate mixing the range is {style(others.min())} to {style(others.max())}."
    )


def findings(results: Results) -> list[str]:
    parts = (_within, _disagreement, _model, _effects, _concurrency, _epidemic)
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
