"""The report's section on the epidemic."""

from functools import partial

import pandas as pd

from selmix.report.blocks import Column, Drawing, Figures, Section, Text, table
from selmix.report.figures.common import PALETTE, curves
from selmix.report.figures.panels import heat_maps
from selmix.report.findings import noun
from selmix.report.models import by_matrix, moment
from selmix.report.wording import number, one_place, percent
from selmix.study.results import Results
from selmix.study.steps.epidemic import EpidemicPart

MOST_PANELS = 36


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
            "peak": own.groups["peak"],
            "even_peak": even.groups["peak"],
            "cases": 100 * own.groups["final_size"],
            "even_cases": 100 * even.groups["final_size"],
        }
    )
    columns: dict[str, Column] = {
        "peak": ("Highest prevalence", percent),
        "even_peak": ("If propor\u00adtionate", percent),
        "cases": ("Infections per 100 people", one_place),
        "even_cases": ("If propor\u00adtionate", one_place),
    }
    sources = 100 * own.who_infected_whom / (own.who_infected_whom.to_numpy().sum() or 1)
    outside = sources.iloc[len(own.groups) :].to_numpy().sum()
    assumed = "Illustrative parameters" if "disease parameters" in results.about.illustrative else "Parameters"
    end = moment(results, own.prevalence.index[-1])
    period = "over the whole run."
    if own.trend or even.trend:
        period = f"so far: by {end}, the infection has neither ended nor settled"
        period += "." if own.trend else " under proportionate mixing."
    model = by_matrix(results)
    aside = ""
    if model:
        aside = " The equations treat partnerships as very short. The study's own epidemic is in the next section."
    return Section(
        f"The epidemic{model}",
        [
            Text(
                f"The same infection is run twice: under the {epidemic.basis} mixing, and under proportionate mixing, "
                f"in which every group has as many {noun(results)} but no preferences.{aside}"
            ),
            Figures(f"Prevalence in the whole population{model}.", [overall]),
            Figures(f"Prevalence in {which}{model}. {key}", panels, small=True),
            table(
                f"Outcomes by group{model}, {period} Infections are per 100 people at the start, and include the "
                "first cases, reinfections and those of newcomers.",
                outcomes,
                "Group",
                columns,
            ),
            Figures(
                f"Who infected whom under the {epidemic.basis} mixing{model}, as a percentage of all infections."
                + f" A further {number(outside)}% came from outside." * bool(outside),
                heat_maps(_sides(results), sources.iloc[: len(own.groups)], "Infections", roles=("from", "to")),
            ),
            table(f"{assumed} of {epidemic.name}.", epidemic.parameters, "Parameter", {"value": ("Value", str)}),
        ],
    )


def _curves(epidemic: EpidemicPart, unit: str) -> tuple[Drawing, list[Drawing]]:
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


def _sides(results: Results) -> dict[str, list[str]]:
    """Those of the matrix that the epidemic ran on."""
    return (results.reconciliation or results.closure or results.data).sides
