"""The report on how well the partnerships agree with the survey."""

from collections.abc import Iterator

import pandas as pd

from selmix.networks.survey_fit.survey_figures import RECENT
from selmix.report.blocks import Chapter, Column, Figures, Items, Text, table
from selmix.report.figures.goodness import KEY, goodness_panels
from selmix.report.section import Block, ReportSection
from selmix.report.wording import joined, percent
from selmix.study.results import Results
from selmix.study.steps.goodness_of_fit import GoodnessOfFitPart

TITLE = "The model beside the survey"
_MANY = "4+"
_COLUMNS: dict[str, Column] = {
    "survey": ("Survey", percent),
    "low": ("95% from", percent),
    "high": ("to", percent),
    "model": ("Model", percent),
}


def _recent(found: GoodnessOfFitPart) -> pd.DataFrame:
    """For everybody, who comes first, by level."""
    rows = found.table[found.table["measure"] == RECENT]
    return rows[rows["group"] == found.table["group"].iloc[0]].set_index("level")


def _window(found: GoodnessOfFitPart) -> str:
    return f"one {found.unit}" if found.window == 1 else f"{found.window:g} {found.unit}s"


def _missed(found: GoodnessOfFitPart) -> list[str]:
    """The measures that have a figure missed by more than chance explains, and whether any of those is everybody's."""
    outside = found.table[found.table["missed"] == 1]
    is_overall = (outside["group"] == found.table["group"].iloc[0]).groupby(outside["measure"], sort=False).any()
    return [f"{measure} {'overall' if overall else 'in some groups'}" for measure, overall in is_overall.items()]


def findings(found: GoodnessOfFitPart, results: Results) -> Iterator[str]:
    recent = _recent(found)
    sentences = []
    if len(recent):
        many = recent.loc[_MANY] if _MANY in recent.index else recent.iloc[-1]
        sentences.append(
            f"In the model, {percent(many['model'])} of people have {many.name.removesuffix('+')} or more partners in "
            f"{_window(found)}. In the survey, {percent(many['survey'])} do ({percent(many['low'])} to "
            f"{percent(many['high'])}, by its design)."
        )
        if many["model"] < many["low"]:
            sentences.append("Such people keep an infection going, so the model is likely to understate its spread.")
    if found.failures:
        sentences.append(f"The model misses the survey's {joined(_missed(found))}: see “{TITLE}”.")
    else:
        measures = joined(found.table["measure"].unique())
        sentences.append(f"The partnerships agree with the survey's {measures}, within its sampling error.")
    yield " ".join(sentences)


def body(found: GoodnessOfFitPart, results: Results) -> Iterator[Chapter]:
    text = "The model was fitted to these same answers, so agreement shows that it can describe them, and no more."
    if results.fit_partnerships is None:
        text = (
            "These partnerships were not fitted to the count of recent partners, so that is a test of them. "
            "[fit_partnerships] would fit it."
        )
    if found.simulated:
        text += " The model's figures come from a simulation."
    blocks: list[Block] = [Text(text)]
    if found.failures:
        blocks += [
            Text(f"Where it misses by more than chance explains, with ages in {found.unit}s:"),
            Items(found.failures),
        ]
    else:
        blocks.append(Text("It misses nothing by more than chance explains. Among many figures, a few lie outside."))
    recent = _recent(found)
    if len(recent):
        blocks.append(table(f"People with so many partners in {_window(found)}.", recent, "Partners", _COLUMNS))
    caption = f"{KEY} Tie ages are in {found.unit}s. goodness_of_fit.csv has every figure."
    blocks.append(Figures(caption, goodness_panels(found.table)))
    yield Chapter(TITLE, blocks)


SECTION = ReportSection(part="goodness_of_fit", findings=findings, body=body)
