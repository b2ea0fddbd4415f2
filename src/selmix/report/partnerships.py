"""The report's section on partnerships over time, and its findings."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from selmix.report.blocks import Column, Drawing, Figures, Section, Table, Text, table
from selmix.report.intervals import around
from selmix.report.run_figures import bands, traces
from selmix.report.wording import number, percent, whole
from selmix.study.results import Partnerships, Results

_PANEL = (2.3, 1.9)


def partnership_findings(results: Results) -> Iterator[str]:
    found, unit = results.partnerships, results.about.time_unit
    if found is None or found.outcomes is None:
        return
    outcomes, end = found.outcomes, f"{np.ptp(found.curves['fitted'].index):g} {unit}s"
    waves = outcomes.at["fitted", "last_prevalence"] < 0.5 * outcomes.at["fitted", "peak"] and outcomes["r0"].max() > 1
    key, style = ("final size", lambda share: number(100 * share)) if waves else ("last prevalence", percent)
    values = {
        name: style(value)
        + around(results, key if name == "matrix equations" else f"{key} on partnerships: {name}", style)
        for name, value in outcomes[key.replace(" ", "_")].items()
    }
    measure = f"infections per 100 people in {end} come to" if waves else f"prevalence after {end} is"
    r0, se = outcomes.loc["fitted", ["r0", "r0_se"]]
    spread = around(results, "R0 on partnerships", number) or f" (SE {number(se, 1)})" * bool(se)
    others = {
        "least concurrency": "the same ties and the least concurrency that they allow",
        "proportionate mixing": "the same numbers of partners and proportionate mixing",
        "matrix equations": "the matrix equations, which treat partnerships as very short",
    }
    yield f"When partnerships last, R0 is {number(r0)}{spread} and {measure} {values['fitted']}."
    if compared := [f"{values[name]} with {meaning}" for name, meaning in others.items() if name in values]:
        yield f"That compares with {'; '.join(compared)}."


def partnerships_section(results: Results) -> Section | None:
    found, unit = results.partnerships, f"{results.about.time_unit}s"
    if found is None:
        return None
    assumed = " The durations are illustrative." * ("durations" in results.about.illustrative)
    layers: dict[str, Column] = {
        "ties": ("Open ties", whole),
        "forming": (f"Formed each {results.about.time_unit}", number),
        "duration": (f"Mean duration, {unit}", number),
        "transmission": ("Relative transmission", number),
    }
    checks: dict[str, Column] = {
        "target": ("Target", number),
        "mean": ("Mean", number),
        "se": ("SE", partial(number, digits=2)),
    }
    overall = found.diagnostics[~found.diagnostics.index.str.contains("[", regex=False)]
    section = Section(
        "Partnerships over time",
        [
            Text(
                f"Among {found.sizes['size'].sum():,} people, ties form and end so that at every moment they are a "
                f"draw from the network model.{assumed}"
            ),
            table("The kinds of tie.", found.layers, "Layer", layers),
            Figures(
                "One run without the infection, against its targets, which are dashed. The lines in each group's "
                "panel are the shares with no, one and two partners.",
                _trace_panels(found, unit),
            ),
            table("That run's means.", overall, "Statistic", checks),
        ],
    )
    if found.outcomes is not None and found.last_prevalence is not None:
        section.blocks.extend(_epidemic(found, found.outcomes, found.last_prevalence, unit))
    return section


def _trace_panels(found: Partnerships, unit: str) -> list[Drawing]:
    shown = {"Ties": {"": "ties"}, "Mean duration": {"": "duration"}}
    for group in found.sizes.index[:: -(-len(found.sizes) // 10)]:
        shown[group] = {str(k): f"degree[{group}, {k}]" for k in range(3)}
    panels = []
    for title, names in shown.items():
        if present := {label: name for label, name in names.items() if name in found.trace}:
            values, targets = (
                each[list(present.values())].set_axis(list(present), axis=1)
                for each in (found.trace, found.trace_targets)
            )
            panels.append(
                Drawing(
                    f"{title} over time", _PANEL, partial(traces, values=values, targets=targets, title=title, x=unit)
                )
            )
    return panels


def _epidemic(found: Partnerships, outcomes: pd.DataFrame, by_group: pd.DataFrame, unit: str) -> list[Figures | Table]:
    columns: dict[str, Column] = {
        "concurrency": ("With two partners or more", percent),
        "r0": ("R0", number),
        "r0_se": ("SE", lambda se: number(se, 1) if se else "exact"),
        "extinction": ("One case dies out", percent),
        "last_prevalence": ("Last prevalence", percent),
        "last_prevalence_se": ("SE", percent),
    }
    return [
        Figures(
            f"Prevalence with the same infection in each population: the mean of {found.runs:,} runs, and the band "
            "that holds the middle 80% of them.",
            [
                Drawing(
                    "Prevalence on partnerships", (5.6, 2.9), partial(bands, lines=found.curves, x=unit, y="prevalence")
                )
            ],
        ),
        table(
            "The populations compared. Standard errors are those of the simulation alone.",
            outcomes,
            "Population",
            columns,
        ),
        table(
            "Last prevalence by group.", by_group, "Group", {name: (name.capitalize(), percent) for name in by_group}
        ),
    ]
