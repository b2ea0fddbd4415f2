"""The report's section on scenarios, and its findings."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from selmix.report.blocks import Column, Drawing, Figures, Section, Text, table
from selmix.report.run_figures import bands
from selmix.report.uncertainty import covered
from selmix.report.wording import number, percent
from selmix.study.results import Results

_EVERYBODY = "(all)"


def _span(ends: pd.Series, style: Callable[[float], str]) -> str:
    return f" ({style(ends.min())} to {style(ends.max())})" if ends.min() < ends.max() else ""


def scenario_findings(results: Results) -> Iterator[str]:
    if results.scenarios is None:
        return
    for name in results.scenarios.averted:
        row = results.scenarios.averted[name].loc[_EVERYBODY]
        verb, row = ("adds", -row) if row["averted"] < 0 else ("averts", row)
        yield (
            f"“{name}” {verb} {number(row['averted'])}{_span(row[['lower', 'upper']], number)} infections in a "
            "population "
            f"that starts at {results.scenarios.people:,.0f}, which is {percent(row['share'])}"
            f"{_span(row.reindex(['share_lower', 'share_upper']), percent)} of the baseline's."
        )


def scenarios_section(results: Results) -> Section | None:
    found = results.scenarios
    if found is None:
        return None
    stochastic = found.engine == "partnerships"
    covers = (
        covered(results.uncertainty)
        if results.uncertainty
        else "the chance in the runs' mean, and not the survey's error"
    )
    section = Section(
        "Scenarios",
        [
            Text(
                f"Each scenario runs on the {found.engine}, with the same "
                f"inputs{' and random numbers' * stochastic} as "
                "the baseline, so that differences are paired."
                + f" The 95% intervals cover {covers}."
                * bool(results.uncertainty or stochastic)
            ),
            table("What each changes.", found.changes, "Scenario", {"changes": ("Changes", str)}),
            Figures(
                "Prevalence." + f" Lines are means of {found.runs:,} runs, and bands hold the middle 80%." * stochastic,
                [
                    Drawing(
                        "Prevalence by scenario",
                        (5.6, 2.9),
                        partial(bands, lines=found.curves, x=f"{results.about.time_unit}s", y="prevalence"),
                    )
                ],
            ),
        ],
    )
    columns: dict[str, Column] = {
        "averted": ("Averted", number),
        "lower": ("95% from", number),
        "upper": ("to", number),
        "share": ("Of the baseline's", percent),
    }
    for name in found.averted:
        rows = found.averted[name].dropna(axis=1, how="all")
        section.blocks.append(
            table(f"Infections averted by “{name}”. A negative number is an increase.", rows, "Group", columns)
        )
    return section
