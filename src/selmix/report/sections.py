"""The body of the report. Each section is a function of the results, and is left out if it has nothing to say."""

from functools import partial

from selmix.core.errors import counted
from selmix.report.blocks import Column, Drawing, Figures, Items, Section, Text, table
from selmix.report.figures.panels import heat_maps
from selmix.report.figures.scores import scores
from selmix.report.findings import explained, noun
from selmix.report.wording import number, one_place, p_value, percent, three_places, two_places, whole
from selmix.study.results import Results

THIN_CELL = 10
"""A cell that fewer respondents than this contribute to is marked."""


def _per_person(results: Results) -> str:
    unit = results.about.time_unit
    return f"{noun(results).capitalize()} per person" + (
        f" per {unit}" if unit and results.data.kind == "contacts" else ""
    )


def _ends(results: Results) -> tuple[str, str]:
    rows, columns = results.data.roles or ("respondent", "partner")
    return rows, columns


def data_section(results: Results) -> Section:
    data, about = results.data, results.about
    section = Section("Data and notices", [Text(f"Source: {about.source}")] if about.source else [])
    if results.notices:
        section.blocks.extend(
            [Text(f"The run gave {counted(len(results.notices), 'notice')}:"), Items(results.notices)]
        )
    else:
        section.blocks.append(Text("The run gave no notices."))
    columns: dict[str, Column] = {
        "size": ("People" + " (illustrative)" * ("group sizes" in about.illustrative), whole),
        "respondents": ("Respon\u00addents", whole),
        "per_person": ("Per person" + "".join(f", {role}" for role in data.roles[:1]), number),
    }
    if "size" not in data.groups:
        columns["partners"] = (noun(results).capitalize(), whole)
    caption = f"The groups, and their reported {noun(results)}."
    if data.ledger is not None:
        caption += " Those with people outside these groups, such as beyond the last age band, are not counted."
    section.blocks.append(table(caption, data.groups, "Group", columns))
    if data.ledger is not None:
        columns = {"table": ("Rows of", str), "status": ("Were", str), "reason": ("Why", str), "rows": ("Rows", whole)}
        read = data.ledger.groupby("table", sort=False)["rows"].sum()
        caption = (
            f"What became of the survey's {read['respondents']:,} respondents and {read['partners']:,} partner rows."
        )
        section.blocks.append(table(caption, data.ledger, None, columns))
    return section


def matrix_section(results: Results) -> Section:
    data = results.data
    counts = (
        data.per_person is None or bool(data.roles) or (data.observed and "group sizes" in results.about.illustrative)
    )
    shown = data.totals if counts or data.per_person is None else data.per_person
    title = noun(results).capitalize() if counts else _per_person(results)
    caption = f"{title}, as reported."
    marked = None if data.cell_respondents is None else (data.cell_respondents < THIN_CELL) & shown.notna()
    if marked is not None:
        caption += f" An orange dot marks a cell in which fewer than {THIN_CELL} respondents named a partner."
    if shown.isna().any(axis=None):
        caption += " Grey cells are missing."
    section = Section(
        "Who mixes with whom",
        [Figures(caption, heat_maps(data.sides, shown, title, marked=marked, roles=_ends(results)))],
    )
    if data.per_person_se is not None:
        caption = "Standard errors of those numbers, under the survey's design."
        section.blocks.append(Figures(caption, heat_maps(data.sides, data.per_person_se, "Standard errors")))
    for name, rates in data.settings.items():
        section.blocks.append(Figures(f"{_per_person(results)}: {name}.", heat_maps(data.sides, rates, name)))
    return section


def degrees_section(results: Results) -> Section | None:
    section = Section("Partners at one time")
    if results.degrees:
        columns: dict[str, Column] = {
            "mean": ("Mean", two_places),
            "mean_se": ("SE", two_places),
            "concurrency": ("Two or more", percent),
            "concurrency_se": ("SE", percent),
            "kappa": ("κ", two_places),
            "kappa_se": ("SE", two_places),
        }
        caption = (
            "Current partners per person, including any outside the groups. The matrix leaves those out, so its means "
            "can be lower. κ is the mean number of other partners that someone's partner in this group has."
        )
        section.blocks.append(table(caption, results.degrees.summary, "Group", columns))
    if results.durations:
        columns = {
            "ties": ("Partnerships", whole),
            "mean": ("Mean", number),
            "mean_se": ("SE", partial(number, digits=2)),
        }
        caption = (
            f"The age of open partnerships, in {results.durations.unit}. If they end at a constant rate, it "
            "estimates their mean duration."
        )
        if results.partnerships:
            caption += " Long ties build up among the open ones, so the mean duration of new ties can be shorter."
        section.blocks.append(table(caption, results.durations.summary, "Group", columns))
    return section if section.blocks else None


def models_section(results: Results) -> Section | None:
    mixing = results.mixing
    if mixing is None:
        return None
    columns: dict[str, Column] = {
        "deviance": ("G²", one_place),
        "df": ("df", whole),
        "fit_p": ("p of fit", p_value),
        "aic": ("AIC", one_place),
        "bic": ("BIC", one_place),
        "conditional_deviance": ("Change in G²", one_place),
        "p": ("p of change", p_value),
    }
    if mixing.inference == "design":
        columns["design_effect"] = ("Design effect", two_places)
    caption = (
        "Lower G², AIC and BIC are better; a small p of fit means that the model misses something. "
        "Each change is from the nearest model above that this one contains, or is contained in."
    )
    comparison = mixing.comparison
    if mixing.inference is None:
        caption = (
            "The share of the departure from proportionate mixing that each model accounts for. These data "
            "allow no tests."
        )
        comparison, columns = (
            comparison.assign(share=explained(mixing)),
            {"df": ("df", whole), "share": ("Accounts for", percent)},
        )
    section = Section("Models of mixing", [table(caption, comparison, "Model", columns, mixing.chosen)])
    selection = mixing.coefficients[~mixing.coefficients.index.str.match(r"intercept(?:@|$)|(?:row|column|group)\[")]
    if 0 < len(selection) <= 60:
        columns = {
            name: (title, three_places)
            for name, title in zip(selection, ("Estimate", "SE", "95% from", "to"), strict=True)
        }
        section.blocks.append(
            table(f"The selection terms of “{mixing.chosen}”, on the log scale.", selection, "Term", columns)
        )
    if mixing.scores is not None:
        caption = "The groups' estimated scores. An end group that lies off the dotted line is an edge effect."
        section.blocks.append(Figures(caption, [Drawing("Scores", (4.6, 2.8), partial(scores, table=mixing.scores))]))
    caption = (
        f"Residuals of “{mixing.chosen}”. Red cells have more {noun(results)} than the model gives, and blue "
        "cells fewer."
    )
    if tested := mixing.coefficients["se"].notna().any():
        caption += " They are in standard errors, so chance alone rarely takes one beyond ±2."
    else:
        caption += " They are relative to the model, so 0.1 is a tenth more."
    section.blocks.append(
        Figures(
            caption,
            heat_maps(
                results.data.sides,
                mixing.residuals,
                "Residuals",
                signed=True,
                roles=_ends(results),
                floor=4 if tested else 1,
            ),
        )
    )
    return section
