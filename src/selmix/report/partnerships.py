"""The report's section on partnerships over time, and its findings."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from selmix.report.blocks import Column, Drawing, Figures, Section, Table, Text, table
from selmix.report.figures.runs import bands, traces
from selmix.report.intervals import estimate, interval_of
from selmix.report.models import band_of_runs, has_other_layers, when
from selmix.report.wording import number, per_hundred, percent, whole
from selmix.study.results import Results
from selmix.study.steps.partnership_runs import PartnershipsPart

_PANEL = (2.3, 1.9)
_OWN = "fitted"
_VARIANTS = {
    "least concurrency": "as many ties but the least concurrency that they allow",
    "proportionate mixing": "the same numbers of partners but proportionate mixing",
}


def partnership_findings(results: Results) -> Iterator[str]:
    found = results.partnerships
    if found is None or found.outcomes is None:
        return
    own = found.outcomes.loc[_OWN]
    curve = found.curves[_OWN]["mean"]
    end = when(results, curve.index[-1])
    is_wave = own["last_prevalence"] < 0.5 * own["peak"] and own["peak"] > 2 * curve.iloc[0] and own["r0"] > 1

    def outcome(name: str) -> str:
        assert found.outcomes is not None
        column, style = ("final_size", per_hundred) if is_wave else ("last_prevalence", percent)
        key = f"{column.replace('_', ' ')} on partnerships: {name}"
        value = estimate(results, found.outcomes.at[name, column], key, style)
        if is_wave:
            return f"cases per 100 people come to {value}" + (" so far" if name in found.trends else "")
        return f"prevalence {end} is {value}" + (f" and still {found.trends[name]}" if name in found.trends else "")

    disease = results.epidemic.name if results.epidemic else "the infection"
    dated = f" at {results.timeline.date:g}" if results.timeline else ""
    r0 = estimate(results, own["r0"], "R0 on partnerships", number)
    if math.isnan(interval_of(results, "R0 on partnerships").lower) and own["r0_se"] > 0:
        r0 += f" (SE {number(own['r0_se'], 1)})"
    yield (
        f"For {disease} on partnerships that form and end, R0{dated} is {r0} and {outcome(_OWN)}."
        f"{_fate(results, found, own, is_wave)}"
    )
    where = "If the main layer had" if has_other_layers(results) else "With"
    compared = [f"{where} {meaning}, {outcome(name)}." for name, meaning in _VARIANTS.items() if name in found.curves]
    if compared:
        yield " ".join(compared)


def _fate(results: Results, found: PartnershipsPart, own: pd.Series, is_wave: bool) -> str:
    """A sentence on whether the infection dies out, or is cut short; or nothing."""
    gone = round(found.runs * own.get("died_out", float(own["last_prevalence"] == 0)))
    course = results.epidemic.selective if results.epidemic else None
    imported = course is not None and len(course.who_infected_whom) > len(course.groups)
    if not is_wave and not imported:
        if gone == found.runs:
            return f" It dies out in {'its one run' if gone == 1 else f'all {gone:,} runs'}."
        if gone:
            return f" It dies out in {gone:,} of {found.runs:,} runs by then, and those count in that mean."
        falls = own["last_prevalence"] < 0.5 * found.curves[_OWN]["mean"].iloc[0]
        if own["r0"] + 2 * own["r0_se"] < 1 and falls and not results.timeline:
            return " With R0 below one it dies out, although it has not gone by then."
    return " It has neither ended nor settled when the run stops." if _OWN in found.trends else ""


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
    caption = "The kinds of tie. The mean duration is that of ties as they form."
    if results.durations:
        caption += (
            " Long ties build up, so where durations differ between groups, those open at one moment are older on "
            f"average: in the survey, {number(results.durations.overall)} {results.durations.unit}."
        )
    overall = found.diagnostics[~found.diagnostics.index.str.contains("[", regex=False)]
    section = Section(
        "Partnerships over time",
        [
            Text(
                f"Among {found.sizes['size'].sum():,} people, ties form and end at rates that make the network model "
                f"their equilibrium.{assumed}"
            ),
            table(caption, found.layers, "Layer", layers),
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


def _trace_panels(found: PartnershipsPart, unit: str) -> list[Drawing]:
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


def _epidemic(
    found: PartnershipsPart, outcomes: pd.DataFrame, by_group: pd.DataFrame, unit: str
) -> list[Figures | Table]:
    columns: dict[str, Column] = {
        "concurrency": ("With two partners or more", percent),
        "r0": ("R0", number),
        "r0_se": ("SE", lambda se: number(se, 1) if se else "exact"),
        "extinction": ("One case dies out", percent),
        "died_out": ("Runs in which it has gone", percent),
        "last_prevalence": ("Last prevalence", percent),
        "last_prevalence_se": ("SE", percent),
    }
    caption = "The populations compared. Standard errors are those of the simulation alone."
    if len(found.layers) > 1:
        caption += " The share with two partners or more is that in the main layer."
    return [
        Figures(
            f"Prevalence with the same infection in each population. {band_of_runs(found.runs)}",
            [
                Drawing(
                    "Prevalence on partnerships", (5.6, 2.9), partial(bands, lines=found.curves, x=unit, y="prevalence")
                )
            ],
        ),
        table(
            caption,
            outcomes,
            "Population",
            columns,
        ),
        table(
            "Last prevalence by group.", by_group, "Group", {name: (name.capitalize(), percent) for name in by_group}
        ),
    ]
