"""The report on how much the answer depends on how the activity classes mix."""

import math
from collections.abc import Iterator

import pandas as pd

from selmix.report.blocks import Chapter, Column, ReportTable, Text, table
from selmix.report.intervals import Interval, bracket
from selmix.report.phrases import when
from selmix.report.section import Block, ReportSection
from selmix.report.wording import Style, as_written, number, percent
from selmix.study.results import Results
from selmix.study.steps.class_mixing import ClassMixingPart, H
from selmix.study.steps.partnership_runs import FITTED

_COLUMNS: dict[str, Column] = {
    "r0": ("R0", number),
    "r0_se": ("SE", lambda se: number(se, 1) if se else "exact"),
    "last_prevalence": ("Last prevalence", percent),
    "last_prevalence_se": ("SE", percent),
}


def _rows(frame: pd.DataFrame, own_h: float, *, calibrated_again: bool) -> pd.DataFrame:
    """With the study's own, which is of both kinds, in the order of h."""
    chosen = (frame["calibrated_again"] == calibrated_again) | (frame["h"] == own_h)
    return frame[chosen].sort_values("h", kind="stable")


def _own_h(found: ClassMixingPart) -> float:
    return float(found.outcomes["h"].iloc[0])


def _is_calibrated_again(found: ClassMixingPart) -> bool:
    return bool(found.outcomes["calibrated_again"].any())


def _is_drawn(results: Results) -> bool:
    """Whether the replicates vary h."""
    drawn = results.uncertainty.parameters if results.uncertainty else None
    return drawn is not None and H in drawn.index


def _span(values: pd.Series, style: Style) -> str:
    least = style(values.min())
    most = style(values.max())
    return f"stays at {least}" if least == most else f"lies between {least} and {most}"


def findings(found: ClassMixingPart, results: Results) -> Iterator[str]:
    held = _rows(found.outcomes, _own_h(found), calibrated_again=False)
    if len(held) < 2:
        return
    end = when(results, results.partnerships.curves[FITTED].index[-1])
    uncovered = "" if _is_drawn(results) else ", and no interval covers that"
    yield (
        f"The survey does not say how far active people choose each other{uncovered}. With {held['h'].min():.0%} to "
        f"{held['h'].max():.0%} of contacts kept within a class of activity, and transmission held, R0 "
        f"{_span(held['r0'], number)}. Prevalence {end} then {_span(held['last_prevalence'], percent)}."
    )
    if found.effects is not None and (results.calibration is None or _is_calibrated_again(found)):
        effects = _rows(found.effects, _own_h(found), calibrated_again=_is_calibrated_again(found))
        sentences = [
            f"Under “{name}”, the change in prevalence {_span(rows['share'], percent)} of the baseline's."
            for name, rows in effects.dropna(subset="share").groupby("scenario", sort=False)
        ]
        setting = "calibrated again for each" if _is_calibrated_again(found) else "with transmission held"
        if sentences:
            opening = f"The scenarios were run at those mixings too, {setting}."
            yield " ".join([opening, *sentences, "Some of that spread is the runs' chance."])


def body(found: ClassMixingPart, results: Results) -> Iterator[Chapter]:
    own_h = _own_h(found)
    uncovered = "" if _is_drawn(results) else ", and its intervals do not cover that choice"
    blocks: list[Block] = [
        Text(
            "A share h of each class's ties and contacts is kept within the class, and the rest mix proportionately. "
            f"Every h fits the survey equally well. The rest of this report has h = {own_h:g}{uncovered}. "
            "Errors here are those of the simulation alone."
        )
    ]
    held = _rows(found.outcomes, own_h, calibrated_again=False)
    blocks.append(_by_h("With transmission, and every other parameter, held at the study's values.", held, _COLUMNS))
    if _is_calibrated_again(found):
        again = _rows(found.outcomes, own_h, calibrated_again=True)
        columns: dict[str, Column] = {path: (path, number) for path in results.calibration.estimates.index}
        blocks.append(_by_h("Calibrated again to the observations, for each h.", again, columns | _COLUMNS))
    if found.effects is not None:
        blocks.append(_effects(found.effects, calibrated_again=_is_calibrated_again(found)))
    yield Chapter("How the classes mix", blocks)


def _by_h(caption: str, rows: pd.DataFrame, columns: dict[str, Column]) -> ReportTable:
    return table(caption, rows.set_index("h").rename(index="{:g}".format), "h", columns)


def _effects(effects: pd.DataFrame, *, calibrated_again: bool) -> ReportTable:
    def cell(row: pd.Series) -> str:
        if math.isnan(row["share"]):
            return "–"
        return percent(row["share"]) + bracket(row["share"], Interval(row["lower"], row["upper"]), percent, brief=True)

    cells = effects.assign(cell=effects.apply(cell, axis=1)).pivot(index="h", columns="scenario", values="cell")
    columns: dict[str, Column] = {name: (name, as_written) for name in effects["scenario"].unique()}
    setting = "calibrated again for each h" if calibrated_again else "with transmission held"
    caption = (
        f"Each scenario's change in everybody's last prevalence, as a share of the baseline's, {setting}. Brackets "
        "hold 95% intervals for the runs' chance."
    )
    return table(caption, cells.rename(index="{:g}".format), "h", columns)


SECTION = ReportSection(part="class_mixing", findings=findings, body=body)
