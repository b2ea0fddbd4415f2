"""The body of the report. Each section is a function of the results, and is left out if it has nothing to say."""

from functools import partial

import pandas as pd

from selmix.core.errors import counted
from selmix.report.blocks import Column, Drawing, Figures, Items, Section, Text, table
from selmix.report.figures import PALETTE, curves
from selmix.report.findings import noun
from selmix.report.panels import heat_maps
from selmix.report.wording import fixed, number, p_value, percent
from selmix.study.results import Epidemic, Results

THIN_CELL = 10
"""A cell that fewer respondents than this contribute to is marked."""
MOST_PANELS = 36

_whole, _one_place, _two_places, _three_places = (partial(fixed, places=places) for places in range(4))


def _per_person(results: Results) -> str:
    unit = results.about.time_unit
    return f"{noun(results).capitalize()} per person" + (
        f" per {unit}" if unit and results.data.kind == "contacts" else ""
    )


def data_section(results: Results) -> Section:
    data, about = results.data, results.about
    section = Section("Data and notices", [Text(f"Source: {about.source}")] if about.source else [])
    columns: dict[str, Column] = {
        "size": ("People" + " (illustrative)" * ("group sizes" in about.illustrative), _whole),
        "respondents": ("Respon\u00addents", _whole),
        "per_person": ("Per person", number),
    }
    if "size" not in data.groups:
        columns["partners"] = (noun(results).capitalize(), _whole)
    section.blocks.append(table(f"The groups, and their reported {noun(results)}.", data.groups, "Group", columns))
    if data.ledger is not None:
        columns = {"table": ("Rows of", str), "status": ("Were", str), "reason": ("Why", str), "rows": ("Rows", _whole)}
        read = data.ledger.groupby("table", sort=False)["rows"].sum()
        caption = (
            f"What became of the survey's {read['respondents']:,} respondents and {read['partners']:,} partner rows."
        )
        section.blocks.append(table(caption, data.ledger, None, columns))
    if results.notices:
        section.blocks.extend(
            [Text(f"The run gave {counted(len(results.notices), 'notice')}:"), Items(results.notices)]
        )
    else:
        section.blocks.append(Text("The run gave no notices: nothing was left out or filled in."))
    return section


def matrix_section(results: Results) -> Section:
    data = results.data
    counts = data.per_person is None or (data.observed and "group sizes" in results.about.illustrative)
    shown = data.totals if counts or data.per_person is None else data.per_person
    title = noun(results).capitalize() if counts else _per_person(results)
    caption = f"{title}, as reported."
    marked = None if data.cell_respondents is None else (data.cell_respondents < THIN_CELL) & shown.notna()
    if marked is not None:
        caption += f" An orange dot marks a cell in which fewer than {THIN_CELL} respondents named a partner."
    if shown.isna().any(axis=None):
        caption += " Grey cells are missing."
    section = Section("Who mixes with whom", [Figures(caption, heat_maps(data, shown, title, marked=marked))])
    if data.per_person_se is not None:
        caption = "Standard errors of those numbers, under the survey's design."
        section.blocks.append(Figures(caption, heat_maps(data, data.per_person_se, "Standard errors")))
    for name, rates in data.settings.items():
        section.blocks.append(Figures(f"{_per_person(results)}: {name}.", heat_maps(data, rates, name)))
    return section


def degrees_section(results: Results) -> Section | None:
    section = Section("Partners at one time")
    if results.degrees:
        columns: dict[str, Column] = {
            "mean": ("Mean", _two_places),
            "mean_se": ("SE", _two_places),
            "concurrency": ("Two or more", percent),
            "concurrency_se": ("SE", percent),
            "kappa": ("κ", _two_places),
            "kappa_se": ("SE", _two_places),
        }
        caption = (
            "Current partners per person. κ is the mean number of other partners that someone's partner in "
            "this group has."
        )
        section.blocks.append(table(caption, results.degrees.summary, "Group", columns))
    if results.durations:
        columns = {
            "ties": ("Partnerships", _whole),
            "mean": ("Mean", number),
            "mean_se": ("SE", partial(number, digits=2)),
        }
        caption = (
            f"The age of open partnerships, in {results.durations.unit}. If they end at a constant rate, it "
            "estimates their mean duration."
        )
        section.blocks.append(table(caption, results.durations.summary, "Group", columns))
    return section if section.blocks else None


def models_section(results: Results) -> Section | None:
    mixing = results.mixing
    if mixing is None:
        return None
    columns: dict[str, Column] = {
        "deviance": ("G²", _one_place),
        "df": ("df", _whole),
        "fit_p": ("p of fit", p_value),
        "aic": ("AIC", _one_place),
        "bic": ("BIC", _one_place),
        "conditional_deviance": ("Change in G²", _one_place),
        "p": ("p of change", p_value),
    }
    if mixing.inference == "design":
        columns["design_effect"] = ("Design effect", _two_places)
    caption = (
        "Lower G², AIC and BIC are better; a small p of fit means that the model misses something. "
        "Each change is from the nearest model above that this one contains, or is contained in."
    )
    section = Section("Models of mixing", [table(caption, mixing.comparison, "Model", columns, mixing.chosen)])
    selection = mixing.coefficients[~mixing.coefficients.index.str.match(r"intercept(@|$)|row\[|column\[")]
    if 0 < len(selection) <= 60:
        columns = {
            name: (title, _three_places)
            for name, title in zip(selection, ("Estimate", "SE", "95% from", "to"), strict=True)
        }
        section.blocks.append(
            table(f"The selection terms of “{mixing.chosen}”, on the log scale.", selection, "Term", columns)
        )
    caption = (
        f"Residuals of “{mixing.chosen}”. Red cells have more {noun(results)} than the model gives, and blue "
        "cells fewer."
    )
    if mixing.coefficients["se"].notna().any():
        caption += " They are in standard errors, so chance alone rarely takes one beyond ±2."
    section.blocks.append(Figures(caption, heat_maps(results.data, mixing.residuals, "Residuals", signed=True)))
    return section


def epidemic_section(results: Results) -> Section | None:
    epidemic = results.epidemic
    if epidemic is None:
        return None
    own, even = epidemic.selective, epidemic.proportionate
    overall, panels = _curves(epidemic, f"{results.about.time_unit}s")
    key = f"The solid blue line is the {epidemic.basis} mixing, and the dashed orange line proportionate mixing."
    which = "each group" if len(panels) == len(own.groups) else f"{len(panels)} of the groups, evenly spaced"
    outcomes = pd.DataFrame(
        {
            "peak": own.prevalence.max(),
            "even_peak": even.prevalence.max(),
            "cases": 100 * own.groups["final_size"],
            "even_cases": 100 * even.groups["final_size"],
        }
    )
    columns: dict[str, Column] = {
        "peak": ("Highest prevalence", percent),
        "even_peak": ("If propor\u00adtionate", percent),
        "cases": ("Infections per 100 people", _one_place),
        "even_cases": ("If propor\u00adtionate", _one_place),
    }
    sources = 100 * own.who_infected_whom / (own.who_infected_whom.to_numpy().sum() or 1)
    outside = sources.iloc[len(own.groups) :].to_numpy().sum()
    assumed = "Illustrative parameters" if "disease parameters" in results.about.illustrative else "Parameters"
    return Section(
        "The epidemic",
        [
            Text(
                f"The same infection is run twice: under the {epidemic.basis} mixing, and under proportionate mixing, "
                f"in which every group has as many {noun(results)} but no preferences."
            ),
            Figures("Prevalence in the whole population.", [overall]),
            Figures(f"Prevalence in {which}. {key}", panels, small=True),
            table("Outcomes by group, over the whole run. Reinfections count.", outcomes, "Group", columns),
            Figures(
                f"Who infected whom under the {epidemic.basis} mixing, as a percentage of all infections."
                + f" A further {number(outside)}% came from outside." * bool(outside),
                heat_maps(
                    results.data, sources.iloc[: len(own.groups)], "Infections", roles=("from", "to"), square=True
                ),
            ),
            table(f"{assumed} of {epidemic.name}.", epidemic.parameters, "Parameter", {"value": ("Value", str)}),
        ],
    )


def _curves(epidemic: Epidemic, unit: str) -> tuple[Drawing, list[Drawing]]:
    own, even = epidemic.selective, epidemic.proportionate
    names = (f"{epidemic.basis} mixing", "proportionate mixing")
    draw = partial(curves, x=unit, styles={names[1]: {"color": PALETTE[1], "linestyle": (0, (4, 2)), "linewidth": 1.4}})
    whole = dict(zip(names, (course.overall_prevalence["prevalence"] for course in (own, even)), strict=True))
    top = max(own.prevalence.max(axis=None), even.prevalence.max(axis=None))
    panels = [
        Drawing(
            f"Prevalence over time in {group}",
            (1.95, 1.75),
            partial(
                draw,
                lines={names[0]: own.prevalence[group], names[1]: even.prevalence[group]},
                title=group,
                top=top,
                legend=False,
            ),
        )
        for group in own.prevalence.columns[:: -(-len(own.groups) // MOST_PANELS)]
    ]
    return Drawing(
        "Prevalence over time in the whole population", (4.6, 2.6), partial(draw, lines=whole, y="prevalence")
    ), panels
